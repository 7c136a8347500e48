# SPDX-License-Identifier: GPL-2.0
"""Many clients, each with an address of its own, that use several services at once."""

import ipaddress
import itertools
from typing import Any, Iterable, Optional, Sequence

import harness
from lab.hosts import Host, endpoint
from lab.pace import Pace
from lab.site import Service, Site, configuration
from lab.traffic import Connection, Talkers

# On the link of the client, and aligned, so that neighbours share a short mask.
_FIRST = {"ipv4": "203.0.113.64", "ipv6": "2001:db8:c::1:0"}

# A service's name and a client's address.
Client = tuple[str, str]
# The name of each one's backend.
Places = dict[Client, str]


class Crowd:
    """`pace` learns for how long a client went without a new connection."""

    def __init__(self, site: Site, services: Sequence[Service], count: int = 16,
                 pace: Optional[Pace] = None):
        self.site = site
        self.services = {service.name: service for service in services}
        self._pace = pace or Pace()
        # No port comes twice, so that each UDP flow is a new one too.
        self._ports = itertools.count(10000)
        self.addresses = {family: [str(ipaddress.ip_address(first) + n) for n in range(count)]
                          for family, first in _FIRST.items()}
        self.clients = [(service.name, address) for service in services
                        for address in self.addresses[service.family]]
        site.client.ip(*(f"address add {address} dev eth0" + " nodad" * (family == "ipv6")
                         for family, addresses in self.addresses.items() for address in addresses))

    def connect(self, client: Client, port: int = 0) -> Connection:
        service = self.services[client[0]]
        return Connection(self.site.client, service.protocol, service.address, port or service.port,
                          client[1], next(self._ports))

    def open(self) -> list[Connection]:
        return [self.connect(client) for client in self.clients]

    def visit(self, clients: Optional[Iterable[Client]] = None, port: int = 0) -> Places:
        """Where a new connection of each goes."""
        places = {}
        for client in self.clients if clients is None else clients:
            with self._pace.talking(client), self.connect(client, port) as connection:
                places[client] = connection.ask().backend
        return places

    def expect_new_on(self, talkers: Talkers, *names: str) -> None:
        """Adds a connection of each, which must use just these backends, and has all talk."""
        connections = self.open()
        talkers.add(connections)
        places = dict(zip(self.clients, map(talkers.backends.__getitem__, connections)))
        harness.equal(by_service(places), {name: set(names) for name in self.services})
        talkers.talk()
        harness.equal(talkers.broken, {})

    def mark(self, verb: str, host: Host, *flags: str) -> None:
        """Runs `mplb backend VERB` for this host in each service."""
        for name, service in self.services.items():
            self.site.balancer.mplb(["backend", verb, name, service.backend(host), *flags])

    def _look_up(self, *flags: Any) -> Places:
        places: Places = {}
        for name, service in self.services.items():
            hosts = {service.backend(host): host.name for host in self.site.backends}
            addresses = self.addresses[service.family]
            lines = "".join(endpoint(address, 1) + "\n" for address in addresses)
            answers = self.site.balancer.mplb(["lookup", *flags, name, "-"], lines).stdout.split()
            for address, answer in zip(addresses, answers, strict=True):
                places[name, address] = hosts[answer]
        return places

    def predicted(self) -> Places:
        """What the running balancer says, for services with `hash source`."""
        return self._look_up()

    def hashed(self) -> Places:
        """Where their hash alone would send them, with the services as they are now."""
        file = harness.scratch() / "mplb.conf"
        file.write_text(configuration(*self.services.values()))
        return self._look_up("--config", file)

    def remembered(self, balancer: Optional[Host] = None) -> set[Client]:
        """Those that a balancer holds a pin for."""
        listed = (balancer or self.site.balancer).mplb_json("connections")["connections"]
        return {(each["service"], each["client"]) for each in listed
                if each["held_by"] == "persist"}

    def set_backends(self, hosts: Sequence[Host], **weights: int) -> str:
        """Changes the services' description, and returns it. `weights` go by a host's name."""
        for service in self.services.values():
            service.backends = [host for host in hosts if host.name not in weights]
            service.settings = [
                *(line for line in service.settings if not line.startswith("backend ")),
                *(f"backend {service.backend(host)} weight {weights[host.name]}"
                  for host in hosts if host.name in weights)]
        return "".join(map(str, self.services.values()))


def crowd_on(site: Site, backends: int, services: Sequence[Service], count: int = 16,
             pace: Optional[Pace] = None) -> Crowd:
    """Makes all of the site's backends ready, and gives the services the first so many."""
    crowd = Crowd(site, services, count, pace)
    for service in services:
        site.prepare(service, site.backends)
    crowd.set_backends(site.backends[:backends])
    return crowd


def differing(one: Places, other: Places) -> set[Client]:
    return {client for client in one if one[client] != other[client]}


def by_service(places: Places) -> dict[str, set[str]]:
    """The backends that each service used."""
    used: dict[str, set[str]] = {}
    for (name, _), backend in places.items():
        used.setdefault(name, set()).add(backend)
    return used
