# SPDX-License-Identifier: GPL-2.0
"""A host is a network namespace. Sockets and sysctls in it cost no new process."""

import contextlib
import ctypes
import json
import os
import shlex
import socket
import subprocess
from pathlib import Path
from typing import Any, Iterable, Iterator, Optional, Sequence, Union

import harness
from lab.waiting import PATIENCE, wait_for

FAMILIES = ["ipv4", "ipv6"]
DOMAINS = {"ipv4": socket.AF_INET, "ipv6": socket.AF_INET6}
PROTOCOLS = {"tcp": socket.IPPROTO_TCP, "udp": socket.IPPROTO_UDP, "sctp": socket.IPPROTO_SCTP}

# A string is split into words as by a shell, but no shell runs it.
Command = Union[str, Sequence[Any]]
Result = subprocess.CompletedProcess[str]

_CLONE_NEWNET = 0x40000000
_MS_BIND = 0x1000
_MNT_DETACH = 2
_OWN_NAMESPACE = "/proc/thread-self/ns/net"
_libc = ctypes.CDLL(None, use_errno=True)


def _call(function: str, *args: Any) -> None:
    if getattr(_libc, function)(*args):
        raise OSError(ctypes.get_errno(), f"{function}: {os.strerror(ctypes.get_errno())}")


@contextlib.contextmanager
def _returning_to_this_namespace() -> Iterator[None]:
    home = os.open(_OWN_NAMESPACE, os.O_RDONLY)
    try:
        yield
    finally:
        _call("setns", home, _CLONE_NEWNET)
        os.close(home)


def _words(command: Command) -> list[str]:
    return shlex.split(command) if isinstance(command, str) else [str(w) for w in command]


def family_of(address: str) -> str:
    return "ipv6" if ":" in address else "ipv4"


def endpoint(address: str, port: Union[int, str]) -> str:
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"


def run(command: Command, stdin: str = "", check: bool = True, **options: Any) -> Result:
    """Runs a command to its end. With `check`, it must succeed."""
    result = subprocess.run(_words(command), input=stdin, capture_output=True, text=True,
                            **options)
    if check and result.returncode:
        raise AssertionError(f"{command!r} ended with {result.returncode}:\n"
                             f"{result.stdout}{result.stderr}\nIts input was:\n{stdin[:2000]}")
    return result


def stop(process: subprocess.Popen[Any]) -> None:
    process.terminate()
    try:
        process.wait(PATIENCE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
        raise


class Host:
    """`ip netns exec NAME` works too, and is needed only for /sys/class/net."""

    def __init__(self, name: str):
        self.name = name
        # Those of its first link, by family.
        self.address: dict[str, str] = {}
        self.mac = ""
        self._path = Path("/run/netns", name)
        self._resources = harness.enter(contextlib.ExitStack())
        self._path.parent.mkdir(exist_ok=True)
        self._path.touch(exist_ok=False)
        self._resources.callback(self._path.unlink)
        with _returning_to_this_namespace():
            _call("unshare", _CLONE_NEWNET)
            _call("mount", _OWN_NAMESPACE.encode(), bytes(self._path), None, _MS_BIND, None)
        self._resources.callback(_call, "umount2", bytes(self._path), _MNT_DETACH)
        self._fd = os.open(self._path, os.O_RDONLY)
        self._resources.callback(os.close, self._fd)
        # Addresses are usable at once, and the links stay quiet.
        self.sysctl("net.ipv6.conf.default.accept_dad", 0)
        self.sysctl("net.ipv6.conf.default.router_solicitations", 0)

    def __repr__(self) -> str:
        return self.name

    def delete(self) -> None:
        """Ends its processes, closes its sockets and lets go of the namespace."""
        self._resources.close()

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Moves the calling thread into the namespace."""
        with _returning_to_this_namespace():
            _call("setns", self._fd, _CLONE_NEWNET)
            yield

    def run(self, command: Command, stdin: str = "", check: bool = True,
            **options: Any) -> Result:
        with self.entered():
            return run(command, stdin, check, **options)

    def start(self, command: Command, **options: Any) -> subprocess.Popen[Any]:
        """Runs a command in the background. The options are Popen's."""
        with self.entered():
            process = self._resources.enter_context(subprocess.Popen(_words(command), **options))
        self._resources.callback(stop, process)
        return process

    def ip(self, *commands: str) -> str:
        """Runs any number of ip(8) commands in one process."""
        return self.run("ip -batch -", "\n".join(commands) + "\n").stdout

    def nft(self, rules: str) -> None:
        self.run("nft -f -", rules)

    def sysctl(self, name: str, value: Any) -> None:
        with self.entered(), open("/proc/sys/" + name.replace(".", "/"), "w") as file:
            file.write(str(value))

    def forward(self, on: bool = True) -> None:
        self.sysctl("net.ipv4.conf.all.forwarding", int(on))
        self.sysctl("net.ipv6.conf.all.forwarding", int(on))

    def proc_net(self, name: str) -> str:
        with self.entered():
            return Path("/proc/thread-self/net", name).read_text()

    def open(self, domain: int, kind: int, protocol: int = 0) -> socket.socket:
        """A socket on which no call waits for ever."""
        with self.entered():
            made = self._resources.enter_context(socket.socket(domain, kind, protocol))
        made.settimeout(PATIENCE)
        return made

    def socket(self, family: str, protocol: str = "tcp") -> socket.socket:
        kind = socket.SOCK_DGRAM if protocol == "udp" else socket.SOCK_STREAM
        made = self.open(DOMAINS[family], kind, PROTOCOLS[protocol])
        # UDP sockets that have this option may be given the same port by the kernel.
        if protocol != "udp":
            made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if family == "ipv6":
            made.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        return made

    def mplb(self, arguments: Command, stdin: str = "", check: bool = True) -> Result:
        return self.run(["mplb", *_words(arguments)], stdin, check)

    def mplb_json(self, arguments: Command, stdin: str = "") -> Any:
        return json.loads(self.mplb([*_words(arguments), "--json"], stdin).stdout)

    def apply(self, configuration: str, *flags: str, check: bool = True) -> Result:
        return self.mplb(["apply", *flags, "-"], configuration, check)

    def show(self, service: str) -> Any:
        """One service of `mplb show --json`."""
        return self.mplb_json(["show", service])["services"][0]

    def drops(self) -> dict[str, int]:
        """The reasons for which packets were dropped here, with their counts."""
        return {why: count for why, count in self.mplb_json("show")["drops"].items() if count}

    def expect_drops(self, **counts: int) -> None:
        """Waits until there are that many, since a packet may still be on its way."""
        with contextlib.suppress(AssertionError):
            wait_for(lambda: self.drops() == counts, "drops")
            return
        harness.equal(self.drops(), counts, "dropped packets")

    def lookup(self, service: str, clients: Iterable[tuple[str, int]],
               destination: Optional[str] = None) -> list[str]:
        """The backend for each address and port, as `mplb lookup` prints it."""
        lines = "".join(endpoint(*client) + "\n" for client in clients)
        arguments = ["lookup", service, "-", *([destination] if destination else [])]
        return self.mplb(arguments, lines).stdout.split()
