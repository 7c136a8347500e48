# SPDX-License-Identifier: GPL-2.0
"""Which service a packet belongs to."""

import harness
from lab.hosts import FAMILIES, endpoint
from lab.packets import Capture, Flow
from lab.site import SERVICE_NETS, Site
from lab.traffic import Connection, serve

START = {"ipv4": "192.0.2.", "ipv6": "2001:db8:5::"}
BITS = {"ipv4": 32, "ipv6": 128}


def address(family, number):
    return START[family] + (str(number) if family == "ipv4" else f"{number:x}")


def lines(name, prefix, ports, backends, family, protocol="tcp"):
    return (f"service {name} {protocol} {endpoint(prefix, ports)}\n"
            + "".join(f"backend {host.address[family]}\n" for host in backends))


def service_taking(site, family):
    """A function that sends a packet, and names the service that counted it."""
    wire = site.wire()
    capture = Capture(site.backends, lambda packet: packet.source == site.client.address[family])

    def take(number, port):
        wire.send(Flow(site.client.address[family], 999, address(family, number), port).tcp())
        return site.backends.index(capture.one()[0])

    return take


@harness.cases(family=FAMILIES)
def test_the_longest_prefix_wins_then_the_narrowest_range(family):
    site = Site(backends=6)
    wide, narrow = (f"{address(family, 0)}/{BITS[family] - bits}" for bits in (8, 4))
    matches = [(wide, "any"), (wide, 8050), (narrow, "8000-8099"), (narrow, "8010-8019"),
               (narrow, 8015), (address(family, 5), "8000-9000")]
    services = [lines(f"s{n}", *match, [site.backends[n]], family)
                for n, match in enumerate(matches)]
    site.apply(*services)
    take = service_taking(site, family)
    expected = {(255, 1): 0, (16, 65535): 0, (16, 8015): 0, (16, 8050): 1, (15, 8050): 2,
                (0, 7999): 0, (0, 8000): 2, (0, 8009): 2, (0, 8010): 3, (0, 8014): 3,
                (0, 8015): 4, (0, 8016): 3, (0, 8019): 3, (0, 8020): 2, (0, 8099): 2,
                (0, 8100): 0, (5, 8015): 5, (5, 9000): 5, (5, 9001): 0, (4, 8015): 4}
    harness.equal({target: take(*target) for target in expected}, expected)

    site.apply(*services[:3], services[4])
    harness.equal([take(0, 8010), take(5, 8015), take(5, 9000)], [2, 4, 0])


@harness.cases(family=FAMILIES)
def test_connections_to_a_prefix_on_any_port(family):
    site = Site(backends=2)
    site.apply(lines("all", SERVICE_NETS[family], "any", site.backends, family))
    for host in site.backends:
        host.ip(f"route add local {SERVICE_NETS[family]} dev lo")
        for port in 1, 65535:
            serve(host, "tcp", "::" if family == "ipv6" else "0.0.0.0", port)
    names = {host.address[family]: host.name for host in site.backends}
    for target in [(address(family, 7), 1), (address(family, 200), 65535)]:
        connections = [Connection(site.client, "tcp", *target) for _ in range(12)]
        predicted = site.balancer.lookup("all", [c.source for c in connections], endpoint(*target))
        harness.equal([(a.backend, a.address, a.port) for a in map(Connection.ask, connections)],
                      [(names[backend], *target) for backend in predicted])


@harness.cases(family=FAMILIES)
def test_each_of_a_thousand_services_gets_its_own(family):
    site = Site(backends=3)
    targets = [(n % 250, 1000 + n) for n in range(1000)]
    site.apply(*(lines(f"s{port}", address(family, number), port, [site.backends[port % 3]], family)
                 for number, port in targets))
    take = service_taking(site, family)
    harness.equal([take(*target) for target in targets[::7]],
                  [port % 3 for _, port in targets[::7]])
