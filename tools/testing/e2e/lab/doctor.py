# SPDX-License-Identifier: GPL-2.0
"""Asking `mplb doctor`, and a balancer with nothing around it to ask about."""

import json
from typing import Any, Optional

import harness
from lab.daemon import sanitized
from lab.hosts import Host, run
from lab.site import MODES, VIP, Service, Site, configuration

BACKEND = {"ipv4": "198.51.100.1", "ipv6": "2001:db8:1::1"}


def findings(host: Optional[Host], checked: bool = False) -> dict[str, Any]:
    """By id. None is the guest's own namespace. `checked` runs the slower, sanitized tool."""
    command = [*(sanitized() if checked else ["mplb"]), "doctor", "--json"]
    result = (host.run if host else run)(command, check=False)
    harness.equal(result.stderr, "")
    report = json.loads(result.stdout)
    errors = any(finding["severity"] == "error" for finding in report["findings"])
    harness.equal((result.returncode, report["ok"]), (int(errors), not errors))
    return {finding["id"]: finding for finding in report["findings"]}


def healthy(host: Optional[Host]) -> None:
    harness.equal(findings(host), {})


def only(host: Optional[Host], name: str, cause: str, severity: str = "") -> str:
    """Expects one finding, whose cause has that text. Returns the cure."""
    found = findings(host)
    harness.equal(list(found), [name], str(found))
    assert cause in found[name]["cause"], found
    harness.equal(found[name]["severity"], severity or found[name]["severity"])
    return str(found[name]["cure"])


def command_of(cure: str) -> str:
    """For a cure that starts with a command."""
    return cure.split(",")[0]


def cured_by(host: Host, cure: str) -> None:
    host.run(["sh", "-c", command_of(cure)])
    healthy(host)


def balancer(*lines: str) -> Host:
    """It has the link of BACKEND, a gateway to 203.0.113.0/24, and no default route."""
    run("modprobe mplb")
    host = Host("lb")
    host.ip("link set lo up", "link add eth0 up type dummy",
            "address add 198.51.100.254/24 dev eth0", "address add 2001:db8:1::fe/64 dev eth0",
            "route add 203.0.113.0/24 via 198.51.100.253")
    host.apply(configuration(*lines))
    return host


def web(family: str, mode: str, *settings: str, protocol: str = "tcp") -> str:
    """The lines of a service on VIP, port 80, with BACKEND."""
    assert mode in MODES
    return str(Service([], family, mode, protocol,
                       settings=[*settings, f"backend {BACKEND[family]}"]))


class NatSite:
    """A fullnat service for UDP, of which real packets tell whether the firewall lets it pass."""

    def __init__(self, family: str):
        site = Site(backends=1)
        self.balancer, = site.balancers
        backend, = site.backends
        nat = Service([backend], family, "fullnat", "udp")
        # Its packets pass no forward chain, so one of them can follow one that may be dropped.
        direct = Service([backend], family, "direct", "udp", "marker", VIP[family] + "1")
        site.set_up(direct, backend)
        site.apply(nat, direct)
        self.balancer.forward()
        self._addresses = nat.address, direct.address
        self._client, self._family = site.client, family
        self._server = backend.socket(family, "udp")
        self._server.bind(("", 80))
        assert self.delivers()

    def delivers(self) -> bool:
        client = self._client.socket(self._family, "udp")
        client.sendto(b"nat", (self._addresses[0], 80))
        client.sendto(b"marker", (self._addresses[1], 80))
        return list(iter(lambda: self._server.recv(9), b"marker")) == [b"nat"]

    def verdict(self, checked: bool = False) -> tuple[bool, bool]:
        """Whether a packet is lost, and whether the doctor says so."""
        return not self.delivers(), "firewall-drops" in findings(self.balancer, checked)
