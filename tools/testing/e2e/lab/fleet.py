# SPDX-License-Identifier: GPL-2.0
"""Balancers that are peers, and the programs that bring traffic to them: BIRD and keepalived."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import Any, Callable, Iterable, Optional, Sequence

import harness
from lab.daemon import Daemon
from lab.hosts import Host
from lab.site import KEY, SERVICE_NETS, VIP, Service, Site
from lab.waiting import PATIENCE, wait_for

PEER_KEY = "f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff"
PEER_PORT = 9753


class Fleet:
    """The balancers of a site, with one file. With `peers` false it lacks the peer lines.

    Where a method takes hosts, none means all whose daemon runs.
    """

    def __init__(self, site: Site, *services: Service, peers: bool = True, family: str = "ipv4",
                 program: Sequence[Any] = ("mplb",)):
        self.site = site
        self.services = list(services)
        self.peers = peers
        self.family = family
        self.daemons: dict[Host, Daemon] = {}
        self._program = program

    def address(self, host: Host) -> str:
        return host.address[self.family]

    def file(self, *lines: str, key: str = KEY, peer_keys: Iterable[str] = (PEER_KEY,),
             named: Optional[Iterable[Host]] = None) -> str:
        """With the services as they are now. The peer lines name all balancers, or `named`."""
        head = [f"key {key}", *lines]
        if self.peers:
            head += [f"peer {self.address(host)}" for host in named or self.site.balancers]
            head += [f"peer-key {peer_key}" for peer_key in peer_keys]
        return "\n".join(head) + "\n" + "".join(map(str, self.services))

    def apply(self, *hosts: Host) -> None:
        for host in hosts or list(self.daemons):
            host.apply(self.file())

    def start(self, *hosts: Host) -> None:
        for host in hosts:
            self.daemons[host] = Daemon(host, program=self._program)

    def boot(self, *hosts: Host) -> None:
        """Gives these, or all balancers, the file and a daemon, and waits until they are ready."""
        hosts = hosts or tuple(self.site.balancers)
        self.apply(*hosts)
        self.start(*hosts)
        self.wait_in_step()
        self.wait(lambda: all(is_ready(host) for host in hosts), "all to be ready")

    def stop(self, *hosts: Host) -> None:
        """The daemons must end cleanly, which the sanitized one does only without a leak."""
        for host in hosts or list(self.daemons):
            self.daemons.pop(host).stop()

    def crash(self, host: Host) -> None:
        """Leaves it as a reboot would: with no daemon, service, pin or route."""
        self.daemons.pop(host).kill()
        host.apply("", "--force")
        host.mplb("withdraw")
        host.mplb("announce")

    def wait(self, condition: Callable[[], Any], what: str, limit: float = PATIENCE) -> Any:
        """As `wait_for`, and a failure shows what each member knows."""
        try:
            return wait_for(condition, what, limit)
        except AssertionError:
            for host, daemon in self.daemons.items():
                harness.note(f"{host}:\n{host.mplb('peers', check=False).stdout}"
                             f"{host.mplb('show', check=False).stdout}{daemon.log()[-1500:]}")
            raise

    def member(self, host: Host, other: Host) -> dict[str, Any]:
        """What `mplb peers` on `host` says of `other`; nothing if it is unknown."""
        return next((dict(peer) for peer in host.mplb_json("peers")["peers"]
                     if peer["address"] == self.address(other)), {})

    def wait_state(self, host: Host, other: Host, state: str) -> None:
        self.wait(lambda: self.member(host, other).get("state") == state,
                  f"{host} to see {other} {state}")

    def wait_in_step(self, *hosts: Host, limit: float = PATIENCE) -> None:
        def in_step(host: Host) -> bool:
            if host.mplb("peers", check=False).returncode:
                return False
            report = host.mplb_json("peers")
            return ({peer["address"] for peer in report["peers"] if peer["state"] == "in-step"} >=
                    {self.address(other) for other in members if other != host} and
                    all(service["in_step"] for service in report["services"]))

        members = hosts or tuple(self.daemons)
        for host in members if self.peers else []:
            self.wait(lambda: in_step(host), f"{host} to be in step", limit)

    def wait_shared(self, *hosts: Host) -> None:
        """Until all hold the same pins, of which there must be some. A move then breaks nothing."""
        def shared() -> bool:
            first, *others = [pins(host) for host in hosts or self.daemons]
            return bool(first) and all(other == first for other in others)

        if self.peers:
            self.wait(shared, "all members to hold the same pins")

    def wait_settled(self, limit: float, pinless: bool = False) -> None:
        def settled(host: Host) -> bool:
            return all(service["settled"] and not (pinless and service["pins"])
                       for service in host.mplb_json("show")["services"])

        self.wait(lambda: all(map(settled, self.daemons)), "all members to settle", limit)


def is_ready(host: Host) -> bool:
    return not host.mplb("ready", check=False).returncode


def pins(host: Host) -> int:
    return int(host.mplb_json("show")["pins"])


def packets(host: Host) -> int:
    """How many it has forwarded."""
    return sum(backend["packets"] for service in host.mplb_json("show")["services"]
               for backend in service["backends"])


def listening_ports(host: Host) -> list[int]:
    return [int(line.split()[1].split(":")[1], 16) for name in ["tcp", "tcp6"]
            for line in host.proc_net(name).splitlines() if line.split()[3] == "0A"]


def _start_bird(host: Host, text: str) -> subprocess.Popen[Any]:
    folder = harness.scratch()
    (folder / "bird.conf").write_text(text)
    return host.start("bird -f -c bird.conf -s control", cwd=folder, stderr=subprocess.DEVNULL)


def balancer_bird(site: Site, host: Host, patient: bool = True) -> subprocess.Popen[Any]:
    """Runs dist/bird.conf."""
    text = (harness.TOP / "dist/bird.conf").read_text()
    if patient:
        # A busy guest could miss the example's hold time, and lose the session.
        text = re.sub(r"hold time \d+", "hold time 240", text)
    for name, value in [("OUR_ADDRESS", host.address["ipv4"]),
                        ("ROUTER4", site.router.address["ipv4"]),
                        ("ROUTER6", site.router.address["ipv6"])]:
        text = re.sub(f"{name} = .*;", f"{name} = {value};", text)
    return _start_bird(host, text)


def router_bird(site: Site) -> None:
    """Runs the configuration in docs/fleet.md, in place of the router's static routes."""
    page = (harness.TOP / "docs/fleet.md").read_text()
    text, = re.findall(r"<!-- router -->\s*```\n(.*?)```", page, re.DOTALL)
    for family, network in SERVICE_NETS.items():
        site.router.ip(f"route del {network}")
        site.router.sysctl(f"net.{family}.fib_multipath_hash_policy", 1)
    _start_bird(site.router, text)


def next_hops(site: Site, family: str) -> int:
    """How many balancers the router has learnt the service's address from."""
    return site.router.run(f"ip -{family[-1]} route show {VIP[family]}").stdout.count("via")


def start_keepalived(site: Site, host: Host) -> subprocess.Popen[Any]:
    """Runs dist/keepalived.conf. The router then finds the service's address by ARP."""
    folder = Path("/run", f"keepalived-{host.name}")
    if not folder.exists():
        # keepalived runs no program from a folder that others can write to.
        folder.mkdir(0o700)
        harness.defer(shutil.rmtree, folder)
        shutil.copy(str(shutil.which("mplb")), folder)
    text = (harness.TOP / "dist/keepalived.conf").read_text()
    (folder / "conf").write_text(text.replace("/usr/sbin/", f"{folder}/"))
    site.router.ip(f"route replace {SERVICE_NETS['ipv4']} dev lan")
    with (folder / "log").open("a") as log:
        return host.start(["keepalived", "--dont-fork", "--vrrp", "--log-console", "--no-syslog",
                           "--use-file", folder / "conf", "--pid", folder / "pid",
                           "--vrrp_pid", folder / "vrrp.pid"], stdout=log, stderr=log)


def holds_vip(host: Host) -> bool:
    return f"{VIP['ipv4']}/32" in host.run("ip address show dev eth0").stdout
