# SPDX-License-Identifier: GPL-2.0
"""A real dnsmasq on a host of the lab, with records that a test can replace.

It answers for the domain `test`, where a name without records does not exist, and refuses all
other names. It asks no other server. A record is a line of dnsmasq's configuration.
"""

import subprocess
from typing import Any, Optional

import harness
from lab.hosts import Host, stop
from lab.waiting import wait_for


def address(name: str, *addresses: str) -> str:
    """A and AAAA records."""
    return "\n".join(f"host-record={name},{each}" for each in addresses)


def srv(name: str, target: str, port: int, priority: int = 0, weight: int = 1) -> str:
    return f"srv-host={name},{target},{port},{priority},{weight}"


def cname(name: str, target: str) -> str:
    return f"cname={name},{target}"


class Dnsmasq:
    """Listens on all addresses of its host, over UDP and TCP."""

    def __init__(self, host: Host, *records: str, port: int = 53, ttl: int = 1):
        self.host = host
        self.port = port
        self.ttl = ttl
        self._folder = harness.scratch()
        self._process: Optional[subprocess.Popen[Any]] = None
        self.replace(*records)

    def replace(self, *records: str) -> None:
        """dnsmasq reads its records only when it starts, so it is away for a moment."""
        self.stop()
        lines = ["no-resolv", "no-hosts", "local=/test/", "log-queries", "log-facility=-",
                 f"port={self.port}", f"local-ttl={self.ttl}", *records]
        (self._folder / "conf").write_text("\n".join(lines) + "\n")
        self.start()

    def start(self) -> None:
        """With the records that it had. It answers from now on."""
        with (self._folder / "log").open("w") as log:
            process = self.host.start(
                ["dnsmasq", "--no-daemon", f"--conf-file={self._folder / 'conf'}"],
                stdin=subprocess.DEVNULL, stderr=log)
        self._process = process
        wait_for(lambda: "started" in self.log() or process.poll() is not None, "dnsmasq")
        harness.equal(process.poll(), None, self.log())

    def stop(self) -> None:
        if self._process:
            stop(self._process)
        self._process = None

    def log(self) -> str:
        """Since it last started."""
        return (self._folder / "log").read_text()

    def queries(self, name: str, kind: str = "A") -> int:
        """How often it was asked for that since it last started."""
        return self.log().count(f"query[{kind}] {name} ")
