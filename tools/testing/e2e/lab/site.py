# SPDX-License-Identifier: GPL-2.0
"""The network that most tests run in. Every link has both families.

    client ------------- router ------------- far1, far2, ...
    203.0.113.10           |                  198.18.0.N
    2001:db8:c::10         |                  2001:db8:2::N
              +------------+-----------+
        lb1, lb2, ...            be1, be2, ...
        198.51.100.20N           198.51.100.N
        2001:db8:1::20N          2001:db8:1::N

The router is .254 and ::254 on its devices `wan`, `lan` and `far`, and has a device
named after each other host, whose own end is `eth0`. It sends SERVICE_NETS to the balancers.
"""

import dataclasses
import itertools
import subprocess
from pathlib import Path
from typing import Any, Iterable, Optional, Sequence

import harness
from lab import manual, platforms, traffic
from lab.hosts import FAMILIES, Host, endpoint, family_of, run
from lab.packets import Capture, Flow, Wire, packed

KEY = "000102030405060708090a0b0c0d0e0f"
VIP = {"ipv4": "192.0.2.10", "ipv6": "2001:db8:5::10"}
SERVICE_NETS = {"ipv4": "192.0.2.0/24", "ipv6": "2001:db8:5::/64"}
# Sources for traffic.flood. The router discards the replies.
FLOOD_SOURCE = {"ipv4": "198.19.0.0", "ipv6": "2001:db8:f::"}
TUNNELS = ["ipip", "gue"]
DSR_MODES = ["direct", *TUNNELS]
# "nat stateless" as one word, so that it can be part of a name.
STATELESS = "nat-stateless"
# Pins hold the connections of these, and conntrack those of the next.
PINNED_MODES = [*DSR_MODES, STATELESS]
NAT_MODES = ["nat", "fullnat"]
MODES = [*DSR_MODES, *NAT_MODES, STATELESS]
# GRE differs from ipip by four bytes, so only the tests that it can affect include it.
ALL_TUNNELS = [*TUNNELS, "gre"]
ALL_MODES = ["direct", *ALL_TUNNELS, *NAT_MODES, STATELESS]
PREFIX_LENGTH = {"ipv4": 24, "ipv6": 64}

_LINKS = {
    "wan": {"ipv4": "203.0.113.", "ipv6": "2001:db8:c::"},
    "lan": {"ipv4": "198.51.100.", "ipv6": "2001:db8:1::"},
    "far": {"ipv4": "198.18.0.", "ipv6": "2001:db8:2::"},
}
# The kernel is slow to notice a veth's carrier if both ends have the same index.
_indexes = itertools.count(1000)


def addresses(link: str, number: int) -> dict[str, str]:
    return {family: f"{prefix}{number}" for family, prefix in _LINKS[link].items()}


def address_commands(device: str, by_family: dict[str, str]) -> list[str]:
    return [f"address add {by_family['ipv4']}/24 dev {device}",
            f"address add {by_family['ipv6']}/64 dev {device} nodad"]


def default_routes(gateway: dict[str, str]) -> list[str]:
    return [f"route replace default via {address}" for address in gateway.values()]


@dataclasses.dataclass
class Service:
    """`str` gives its lines of a configuration file."""
    backends: Sequence[Host]
    family: str = "ipv4"
    mode: str = "direct"
    protocol: str = "tcp"
    name: str = "web"
    address: str = ""
    port: int = 80
    settings: Sequence[str] = ()
    # These default to the service's own.
    backend_family: str = ""
    backend_port: int = 0
    # A list of ports, as in a file. Clients connect to `port`.
    ports: str = ""
    # With a mark, the protocol, address and port only tell `mark_rules` and clients what to use.
    mark: int = 0

    def __post_init__(self) -> None:
        self.address = self.address or VIP[self.family]
        self.family = family_of(self.address)
        self.backend_family = self.backend_family or self.family

    def __str__(self) -> str:
        mode = "nat stateless" if self.mode == STATELESS else self.mode
        lines = [f"service {self.name} {self.match}", f"mode {mode}", *self.settings,
                 *(f"backend {self.backend(host)}" for host in self.backends)]
        return "\n    ".join(lines) + "\n"

    @property
    def match(self) -> str:
        if self.mark:
            return f"fwmark {self.mark}" + " ipv6" * (self.family == "ipv6")
        return f"{self.protocol} {endpoint(self.address, self.ports or self.port)}"

    def backend(self, host: Host) -> str:
        """How files, commands and `mplb lookup` name a host as its backend."""
        address = host.address[self.backend_family]
        return endpoint(address, self.backend_port) if self.backend_port else address


def each_kind(backends: Sequence[Host], modes: Sequence[str], protocol: str = "tcp",
              **options: Any) -> list[Service]:
    """A service for each mode and family, each on a port of its own."""
    return [Service(backends, family, mode, protocol, f"{mode}-{family}", port=80 + n, **options)
            for n, mode in enumerate(modes) for family in FAMILIES]


def mark_rules(*services: Service) -> str:
    """An nftables table that marks these services' packets, also those of the host itself."""
    rules = "".join(f"{'ip6' if each.family == 'ipv6' else 'ip'} daddr {each.address} "
                    f"{each.protocol} dport {each.port} meta mark set {each.mark}; "
                    for each in services if each.mark)
    return ("table inet marks {}\ndelete table inet marks\ntable inet marks {\n"
            f"chain in {{ type filter hook prerouting priority mangle; {rules}}}\n"
            f"chain out {{ type route hook output priority mangle; {rules}}}\n}}\n")


def configuration(*services: object) -> str:
    return f"key {KEY}\n" + "".join(map(str, services))


class Site:
    def __init__(self, backends: int = 3, balancers: int = 1, far: int = 0):
        if not Path("/sys/module/mplb").exists():
            run("modprobe mplb")
        self.servers: dict[tuple[Host, str, str, int], subprocess.Popen[Any]] = {}
        self.router = Host("router")
        self.router.forward()
        self.router.address = addresses("lan", 254)
        self.router.mac = "02:00:00:00:00:fe"
        self._ports = itertools.count(20000)
        self._links: set[str] = set()
        self._done: set[tuple[Host, str]] = set()
        self._pending: dict[Host, list[str]] = {self.router: [
            "link set lo up", f"route add blackhole {FLOOD_SOURCE['ipv4']}/16",
            f"route add blackhole {FLOOD_SOURCE['ipv6']}/64"]}

        self.client = self._plan("client", "wan", 10)
        self.balancers = [self._plan(f"lb{n + 1}", "lan", 201 + n) for n in range(balancers)]
        self.balancer = self.balancers[0]
        self.backends = [self._plan(f"be{n + 1}", "lan", 1 + n) for n in range(backends)]
        self.far = [self._plan(f"far{n + 1}", "far", 1 + n) for n in range(far)]
        self._pending[self.router] += self._service_routes(self.balancers)
        self._build()
        for host in self.backends + self.far:
            # As many distributions have it; the manual's commands must cope.
            host.sysctl("net.ipv4.conf.all.rp_filter", 1)
            host.sysctl("net.ipv4.conf.default.rp_filter", 1)

    def _plan(self, name: str, link: str, number: int) -> Host:
        commands = self._pending.setdefault(self.router, [])
        gateway = addresses(link, 254)
        if link not in self._links:
            self._links.add(link)
            commands += [f"link add {link} address {self.router.mac} up "
                         "type bridge mcast_snooping 0", *address_commands(link, gateway)]
        host = Host(name)
        index = next(_indexes)
        host.address = addresses(link, number)
        host.mac = "02:00:" + index.to_bytes(4, "big").hex(":")
        commands.append(f"link add {name} index {index} master {link} up "
                        f"type veth peer name eth0 address {host.mac} netns {name}")
        self._pending[host] = ["link set lo up", "link set eth0 up",
                               *address_commands("eth0", host.address), *default_routes(gateway)]
        return host

    def _build(self) -> None:
        for host, commands in self._pending.items():
            host.ip(*commands)
        self._pending.clear()

    def add_host(self, name: str, link: str, number: int) -> Host:
        """One more host, on wan, lan or far."""
        host = self._plan(name, link, number)
        self._build()
        return host

    @staticmethod
    def _service_routes(balancers: Iterable[Host]) -> list[str]:
        return [f"route replace {SERVICE_NETS[family]} " +
                " ".join(f"nexthop via {host.address[family]}" for host in balancers)
                for family in FAMILIES]

    def route(self, *balancers: Host) -> None:
        """Has the router send the services' traffic to these, spread by flow."""
        for family in FAMILIES:
            # By addresses, protocol and ports. The usual policy for that takes the
            # hash of the sender's socket along a veth, which changes after a timeout.
            if platforms.HAS_HASH_FIELDS:
                self.router.sysctl(f"net.{family}.fib_multipath_hash_fields", 0x37)
            self.router.sysctl(f"net.{family}.fib_multipath_hash_policy",
                               3 if platforms.HAS_HASH_FIELDS else 1)
        self.router.ip(*self._service_routes(balancers))

    def set_up(self, service: Service, host: Host) -> None:
        """Runs the manual's commands for a backend, each block once."""
        scripts = manual.backend_scripts(service.mode, service.address,
                                         host.address[service.backend_family])
        if service.mode in ("nat", STATELESS) and host not in self.balancers:
            scripts.append(f"ip route replace default via {self.balancer.address[service.family]}")
        new = [script for script in scripts if (host, script) not in self._done]
        self._done.update((host, script) for script in new)
        if new:
            host.run(["sh", "-ec", "\n".join(new)])

    def serve(self, service: Service, host: Host) -> None:
        """Starts the server of a backend that has been set up, unless it runs."""
        if service.protocol == "tcp":
            address = "::" if service.family == "ipv6" else "0.0.0.0"
        else:
            address = host.address[service.family] if "nat" in service.mode else service.address
        server = (host, service.protocol, address, service.backend_port or service.port)
        if server not in self.servers or self.servers[server].poll() is not None:
            self.servers[server] = traffic.serve(*server)

    def prepare(self, service: Service, hosts: Optional[Iterable[Host]] = None) -> None:
        """Makes hosts ready to be a service's backends; by default, those that it has."""
        for host in service.backends if hosts is None else hosts:
            self.set_up(service, host)
            self.serve(service, host)
        if "nat" in service.mode:
            for balancer in self.balancers:
                balancer.forward()
                if service.protocol == "udp" and service.mode in NAT_MODES:
                    self._remember_udp_flows(balancer)

    def _remember_udp_flows(self, balancer: Host) -> None:
        """A slow guest can leave a flow silent for longer than conntrack's default timeouts."""
        if (balancer, "udp timeouts") in self._done:
            return
        self._done.add((balancer, "udp timeouts"))
        if not Path("/sys/module/nf_conntrack").exists():
            run("modprobe nf_conntrack")
        for name in "udp_timeout", "udp_timeout_stream":
            balancer.sysctl(f"net.netfilter.nf_conntrack_{name}", harness.TIME_LIMIT)

    def apply(self, *services: object) -> None:
        """Gives all balancers a file of these services, or lines."""
        for balancer in self.balancers:
            balancer.apply(configuration(*services))

    def deploy(self, *services: Service) -> None:
        for service in services:
            self.prepare(service)
        if any(service.mark for service in services):
            self.mark(*services)
        self.apply(*services)

    def mark(self, *services: Service) -> None:
        """Has all balancers' firewalls mark the packets of these services, and no others."""
        for balancer in self.balancers:
            balancer.nft(mark_rules(*services))

    def connect(self, service: Service, host: Optional[Host] = None,
                **options: Any) -> traffic.Connection:
        """From the client, unless another host is given."""
        return traffic.Connection(host or self.client, service.protocol, service.address,
                                  service.port, **options)

    def predict(self, service: Service, sources: Iterable[tuple[str, int]]) -> list[Host]:
        """The backends that `mplb lookup` names for new connections."""
        hosts = {service.backend(host): host for host in self.backends + self.far + self.balancers}
        destination = endpoint(service.address, service.port)
        names = self.balancer.lookup(service.name, sources,
                                     destination if service.mark or service.ports else None)
        return [hosts[name] for name in names]

    def check(self, service: Service, count: int = 24,
              host: Optional[Host] = None) -> list[traffic.Answer]:
        """Makes connections, which must reach every backend and go where `mplb lookup` says."""
        # Fixed ports, so that it is no matter of luck whether each backend gets one.
        ports = itertools.islice(self._ports, count)
        connections = [self.connect(service, host, source_port=port) for port in ports]
        answers = [connection.ask() for connection in connections]
        names = [answer.backend for answer in answers]
        predicted = self.predict(service, [connection.source for connection in connections])
        harness.equal(names, [backend.name for backend in predicted], "the backends")
        harness.equal(set(names), {backend.name for backend in service.backends})
        for connection in connections:
            connection.close()
        return answers

    def flow(self, service: Service, source_port: int = 40000) -> Flow:
        """One of the client's, to make packets of."""
        return Flow(self.client.address[service.family], source_port, service.address,
                    service.port)

    def flows(self, service: Service, count: int) -> list[Flow]:
        return [self.flow(service, 40000 + n) for n in range(count)]

    def owners(self, service: Service, flows: Iterable[Flow]) -> list[Host]:
        return self.predict(service, [(flow.source, flow.source_port) for flow in flows])

    def wire(self, balancer: Optional[Host] = None) -> Wire:
        """From the router to a balancer."""
        return Wire(self.router, "lan", (balancer or self.balancer).mac)

    def errors(self) -> Capture:
        """The ICMP errors that reach the client."""
        return Capture([self.client], lambda packet: packet.error)

    def capture(self, service: Service) -> Capture:
        """What reaches a service's backends with its address, in a tunnel or not."""
        address = packed(service.address)
        return Capture(service.backends, lambda packet: address in packet.data[:120] and
                       packet.source != service.address)
