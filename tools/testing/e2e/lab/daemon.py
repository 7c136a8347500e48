# SPDX-License-Identifier: GPL-2.0
"""A running `mplb daemon`, and cheap backends for it to check."""

import re
import socket
import subprocess
from pathlib import Path
from typing import Any, Sequence

import harness
from lab import platforms
from lab.hosts import Host, family_of, run, stop
from lab.waiting import wait_for

# A check that decides within a second, and that a slow guest does not time out.
QUICK = "interval 200ms timeout 20s rise 2 fall 2"
METRICS_PORT = 9752
LISTEN = ("--listen", f"127.0.0.1:{METRICS_PORT}")


def sanitized() -> list[Any]:
    """Only this machine's architecture has such a build."""
    return [platforms.program("mplb" if platforms.KERNEL in platforms.FOREIGN else "asan/mplb")]


class Daemon:
    def __init__(self, host: Host, *arguments: str, program: Sequence[Any] = ("mplb",)):
        self._log = harness.scratch() / "log"
        with self._log.open("w") as log:
            self.process = host.start([*program, "daemon", *arguments], stderr=log,
                                      stdin=subprocess.DEVNULL)
        self.wait_log("is running")

    def log(self) -> str:
        return self._log.read_text()

    def wait_log(self, text: str, times: int = 1) -> None:
        try:
            wait_for(lambda: self.log().count(text) >= times, f"the daemon to log '{text}'")
        except AssertionError:
            harness.note(self.log()[-3000:])
            raise

    def stop(self) -> None:
        """It must end cleanly."""
        stop(self.process)
        harness.equal(self.process.returncode, 0, self.log()[-3000:])

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


def lone_balancer() -> Host:
    """A host on which each address of 198.18.0.0/15 and 2001:db8:1::1 can be a backend."""
    if not Path("/sys/module/mplb").exists():
        run("modprobe mplb")
    host = Host("lb")
    host.ip("link set lo up", "address add 198.18.0.0/15 dev lo",
            "address add 2001:db8:1::1 dev lo")
    return host


def listen(host: Host, address: str, port: int = 8080) -> socket.socket:
    """Passes `health tcp` until it is closed."""
    listener = host.socket(family_of(address))
    listener.bind((address, port))
    listener.listen(4096)
    return listener


def states(host: Host, service: str = "web") -> list[str]:
    return [backend["state"] for backend in host.show(service)["backends"]]


def routes(host: Host, table: int = 6752) -> list[str]:
    lines = host.run("ip route show table all type blackhole").stdout.splitlines()
    return [line.split()[1] for line in lines if f" table {table} " in line]


def samples(page: str) -> dict[str, int]:
    """The metrics of a page, by their names with labels."""
    return {name: int(value) for name, value in re.findall(r"^(mplb\S+) (\d+)$", page, re.M)}


def request(host: Host, text: str, port: int = METRICS_PORT) -> tuple[int, str]:
    """Sends an HTTP request to the host itself. Returns the status and the body."""
    with host.socket("ipv4") as client:
        client.connect(("127.0.0.1", port))
        client.sendall(text.encode())
        head, body = client.makefile("rb").read().decode().split("\r\n\r\n", 1)
    return int(head.split()[1]), body


def scrape(host: Host) -> dict[str, int]:
    """The metrics of a daemon that was started with LISTEN."""
    status, page = request(host, "GET /metrics HTTP/1.0\r\n\r\n")
    harness.equal(status, 200, page[:200])
    return samples(page)
