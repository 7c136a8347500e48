# SPDX-License-Identifier: GPL-2.0
"""XDP routes each reply of stateless NAT by itself, and must choose what the hook chooses."""

import harness
from lab import platforms
from lab.frames import DOT1Q, ethernet
from lab.hosts import FAMILIES
from lab.packets import ACK, SYN, Flow
from lab.site import STATELESS, VIP, addresses
from lab.twins import BALANCER, CLIENT, GATEWAY, Twins, framed, join, mac, on_link, services_to

KERNELS = platforms.WITH_XDP
BACKEND = on_link(1, 1)


def two_armed(family):
    """The backend is behind eth1. Link 2 is a VLAN of eth0."""
    twins = Twins(ports=2)
    twins.ip("link add two link eth0 type vlan id 2", *join("two", 2))
    twins.wait_running("two")
    twins.apply(*services_to(BACKEND, kinds=[(STATELESS, family, family)]))
    return twins


def replies(client, count=1, flags=ACK, **options):
    backend = BACKEND["ipv6" if ":" in client else "ipv4"]
    return [ethernet(mac(1, 1), mac(1, BALANCER),
                     Flow(backend, 80, client, 40000 + n).tcp(flags, **options), ())
            for n in range(count)]


def next_hops(frames):
    return {frame.data[:6].hex(":") for frame in frames}


@harness.cases(family=FAMILIES)
def test_each_kind_of_route_to_the_client(family):
    def expect(client, *hops):
        left = twins.forwards("sent", replies(client, 24), "eth1")
        harness.equal((next_hops(left), {frame.packet.source for frame in left}),
                      (set(hops), {VIP[family]}))

    twins, client, far = two_armed(family), CLIENT[family], addresses("far", 1)[family]
    gateways = [on_link(link, GATEWAY)[family] for link in range(3)]
    expect(client, mac(0, GATEWAY))
    expect(on_link(0, 2)[family], mac(0, 2))
    expect(on_link(2, 2)[family], mac(2, 2))
    twins.ip(f"nexthop add id 7 via {gateways[2]} dev two", f"route add {far} nhid 7")
    expect(far, mac(2, GATEWAY))
    twins.sysctl(f"net.{family}.fib_multipath_hash_policy", 1)
    twins.ip(f"route add {client} nexthop via {gateways[0]} nexthop via {gateways[1]}")
    expect(client, mac(0, GATEWAY), mac(1, GATEWAY))
    for twin in twins.both:
        twin.run(["sh", "-ec", f"ip -{family[-1]} rule add from {VIP[family]} table 7; "
                               f"ip route add default via {gateways[2]} table 7"])
    expect(client, mac(2, GATEWAY))
    for twin in twins.both:
        twin.run(["sh", "-ec", f"ip -{family[-1]} rule add table 8 suppress_prefixlength 0; "
                               f"ip route add default via {gateways[0]} table 8"])
    expect(client, mac(2, GATEWAY))


@harness.cases(family=FAMILIES)
def test_what_is_left_to_the_hook(family):
    twins, client = two_armed(family), CLIENT[family]
    twins.expect("ttl", replies(client, ttl=1), "eth1")
    twins.expect("no_service", replies(on_link(0, BALANCER)[family]), "eth1")
    twins.ignores("neighbour", replies(on_link(0, 77)[family]), "eth1")
    # These come from the clients' side, and the host does not forward.
    forged = Flow(BACKEND[family], 80, client, 40000).tcp(ACK)
    twins.ignores("route", [framed(forged), framed(forged, (DOT1Q, 2))])
    twins.ignores("route", replies(client, flags=SYN), "eth1")
    if family == "ipv6":
        twins.sysctl("net.ipv6.conf.eth0.mtu", 1400)
        error, = twins.expect("too_big", replies(client, data=bytes(1400)), "eth1")
        harness.equal(error.packet.mtu, 1400)
    twins.ip(f"route add {client} via {on_link(0, GATEWAY)[family]} mtu 1300")
    twins.forwards("sent", replies(client, data=bytes(1200)), "eth1")
    error, = twins.expect("too_big", replies(client, data=bytes(1300)), "eth1")
    harness.equal((error.packet.mtu, error.packet.destination), (1300, BACKEND[family]))
    twins.ip(f"route replace unreachable {client}")
    twins.ignores("route", replies(client), "eth1")


@harness.cases(family=FAMILIES)
def test_a_client_of_the_backend_itself_is_left_alone(family):
    twins, client = two_armed(family), CLIENT[family]
    twins.sysctl(f"net.{family}.conf.all.forwarding", 1)
    direct = Flow(client, 40000, BACKEND[family], 80)
    twins.forwards("no_service", [framed(direct.tcp())])
    left, = twins.forwards("no_service", replies(client), "eth1")
    harness.equal(left.packet.source, BACKEND[family])
    twins.forwards("sent", [framed(direct._replace(destination=VIP[family]).tcp())])
    left, = twins.forwards("sent", replies(client), "eth1")
    harness.equal(left.packet.source, VIP[family])
