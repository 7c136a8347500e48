# SPDX-License-Identifier: GPL-2.0
"""XDP follows the host's routes, neighbours, addresses and MTUs, and the services' settings."""

import os
import socket

import harness
from lab import packets, platforms
from lab.hosts import FAMILIES, family_of
from lab.packets import ACK, HEADER_SIZES
from lab.site import address_commands, addresses
from lab.twins import (BALANCER, GATEWAY, KINDS, Twins, flow_to, framed, frames_to, mac, neighbours,
                       on_link, services_to)
from lab.waiting import wait_for

KERNELS = platforms.WITH_XDP
BACKEND, FAR = on_link(0, 1), addresses("far", 1)
DIRECT, TUNNELS = KINDS[:2], KINDS[2:]


def deployed(backend, kinds=KINDS, ports=1):
    twins, services = Twins(ports), services_to(backend, kinds=kinds)
    twins.apply(*services)
    twins.forwards("sent", frames_to(services))
    return twins, services


def next_hops(frames):
    return {(frame.device, frame.destination) for frame in frames}


def fates(twins, frames):
    """What the XDP twin does with them, for what it follows only after a moment."""
    twins.xdp.counters.take()
    twins.xdp.exchange(frames)
    return set(twins.xdp.counters.take())


def test_a_route_changes():
    twins, services = deployed(FAR, TUNNELS, ports=2)
    frames = frames_to(services)
    for link, host in (1, GATEWAY), (1, 2), (0, 1):
        twins.ip(*(f"route replace {FAR[family]} via {on_link(link, host)[family]}"
                   for family in FAMILIES))
        left = twins.forwards("sent", frames)
        harness.equal(next_hops(left), {(f"eth{link}", mac(link, host))})
        harness.equal({frame.packet.source for frame in left},
                      set(on_link(link, BALANCER).values()))
    for kind in "unreachable", "blackhole":
        twins.ip(*(f"route replace {kind} {address}" for address in FAR.values()))
        twins.ignores("route", frames)
    harness.equal(twins.xdp.counters.drops(), {"no_route": 2 * len(frames)})
    twins.ip(*(f"route del blackhole {address}" for address in FAR.values()))
    harness.equal(next_hops(twins.forwards("sent", frames)), {("eth0", mac(0, GATEWAY))})
    twins.compare_traffic()


def test_an_ipv4_route_with_an_ipv6_gateway():
    twins, services = deployed(FAR, [("ipip", "ipv4", "ipv4")], ports=2)
    twins.ip(f"route add {FAR['ipv4']} via inet6 {on_link(1, 2)['ipv6']}")
    harness.equal(next_hops(twins.forwards("sent", frames_to(services))), {("eth1", mac(1, 2))})


def test_routes_that_xdp_cannot_use():
    twins, services = deployed(BACKEND, DIRECT)
    twins.ip(*(f"route add {BACKEND[family]} via {on_link(0, GATEWAY)[family]}"
               for family in FAMILIES))
    twins.ignores("route", frames_to(services))
    harness.equal(twins.xdp.counters.drops(), {"not_on_link": 2})

    four = services[0]
    ends = f"remote {FAR['ipv4']} local {on_link(0, BALANCER)['ipv4']}"
    twins.ip(f"link add pipe up type ipip {ends}",
             f"route replace {BACKEND['ipv4']} dev pipe")
    left, = twins.forwards("route", frames_to([four]))
    harness.equal((left.packet.destination, left.packet.inner.flow), (FAR["ipv4"], flow_to(four)))


# The debug kernel has no IPsec.
if os.environ["MPLB_KERNEL"] != "debug":
    def test_a_tunnel_that_ipsec_is_to_protect():
        twins, services = deployed(BACKEND, [("ipip", family, family) for family in FAMILIES])
        for family in FAMILIES:
            ends = f"src {on_link(0, BALANCER)[family]} dst {BACKEND[family]}"
            twins.xdp.ip(f"xfrm state add {ends} proto esp spi 1 mode transport "
                         f"aead rfc4106(gcm(aes)) 0x{'5a' * 20} 128",
                         f"xfrm policy add {ends} dir out tmpl proto esp mode transport")
        harness.equal([frame.packet.protocol for frame in
                       twins.xdp.exchange(frames_to(services), at_least=2)],
                      [socket.IPPROTO_ESP] * 2)
        harness.equal(twins.xdp.counters.take(), {"route": 2})


def test_a_multipath_route():
    twins, services = deployed(FAR, [("gue", "ipv4", outer) for outer in FAMILIES], ports=2)
    for family in FAMILIES:
        twins.sysctl(f"net.{family}.fib_multipath_hash_policy", 1)
    twins.ip(*(f"route add {FAR[family]} " + " ".join(
        f"nexthop via {on_link(link, GATEWAY)[family]}" for link in (0, 1)) for family in FAMILIES))
    for service in services:
        frames = [framed(flow_to(service, port).tcp()) for port in range(1, 49)]
        harness.equal(next_hops(twins.forwards("sent", frames)),
                      {("eth0", mac(0, GATEWAY)), ("eth1", mac(1, GATEWAY))})
    twins.compare_traffic()


def test_addresses_change():
    twins, services = deployed(BACKEND)
    twins.ip(*(f"neighbour replace {address} lladdr {mac(0, 77)} dev eth0"
               for address in BACKEND.values()))
    harness.equal(next_hops(twins.forwards("sent", frames_to(services))), {("eth0", mac(0, 77))})

    twins.ip(f"link set eth0 address {mac(0, 202)}", *neighbours("eth0", 0))
    twins.ignores("other_mac", frames_to(services))
    frames = frames_to(services, to=mac(0, 202))
    harness.equal({(frame.source, frame.destination) for frame in twins.forwards("sent", frames)},
                  {(mac(0, 202), mac(0, 1))})

    twins.ip("address flush dev eth0 scope global", *address_commands("eth0", on_link(0, 202)),
             *neighbours("eth0", 0))
    harness.equal({frame.packet.source for frame in twins.forwards("sent", frames[len(DIRECT):])},
                  set(on_link(0, 202).values()))


def test_a_service_changes():
    twins, services = deployed(BACKEND, DIRECT)
    source = on_link(0, 99)
    for mode, protocols in [("ipip", {4, 41}), ("gue", {17}), ("gue 7000", {17}), ("gre", {47}),
                            ("direct", {6})]:
        for service in services:
            service.mode = mode
        twins.apply(*services)
        harness.equal({frame.packet.protocol for frame in
                       twins.forwards("sent", frames_to(services))}, protocols)
    for service in services:
        service.mode = "ipip"
    for sources in on_link(0, BALANCER), source:
        twins.apply(*(f"{service}tunnel-source {sources[service.family]}\n"
                      for service in services))
        left = twins.forwards("sent", frames_to(services))
        harness.equal({frame.packet.source for frame in left}, set(sources.values()))
    twins.mplb(f"service del {services[0].name}")
    twins.ignores("no_service", frames_to(services[:1]))


def test_a_neighbour_is_forgotten():
    twins, services = deployed(BACKEND)
    twins.ip(*(f"neighbour del {address} dev eth0" for address in BACKEND.values()))
    for family in FAMILIES:
        # The frames wait for the neighbour, however slow the test is.
        twins.sysctl(f"net.{family}.neigh.eth0.mcast_solicit", harness.TIME_LIMIT)
    twins.ignores("neighbour", frames_to(services))
    twins.ip(*neighbours("eth0", 0))
    for twin in twins.both:
        harness.equal(len(twin.collect(len(services))), len(services), "frames that had waited")
    twins.forwards("sent", frames_to(services))
    twins.compare_traffic()


@harness.cases(family=FAMILIES)
def test_a_backend_gets_another_mac(family):
    """No packet but XDP's uses the neighbour, so only XDP can have the kernel ask again."""
    twins, services = deployed(BACKEND, [("direct", family, family)])
    for name, value in [("delay_first_probe_time", 1), ("ucast_solicit", 1),
                        ("retrans_time_ms", 200)]:
        twins.xdp.sysctl(f"net.{family}.neigh.eth0.{name}", value)
    twins.switch.sysctl("net.ipv6.conf.xdp-eth0.accept_dad", 0)
    twins.switch.sysctl("net.ipv6.conf.xdp-eth0.disable_ipv6", 0)
    twins.switch.ip(f"link set xdp-eth0 address {mac(0, 77)}",
                    *address_commands("xdp-eth0", BACKEND))
    twins.xdp.ip(f"neighbour replace {BACKEND[family]} lladdr {mac(0, 1)} dev eth0 nud stale")

    def goes_to():
        return {frame.destination for frame in twins.xdp.exchange(frames_to(services))}

    harness.equal(goes_to(), {mac(0, 1)})
    wait_for(lambda: goes_to() == {mac(0, 77)}, "the new address")
    wait_for(lambda: "sent" in fates(twins, frames_to(services)), "XDP to use it")
    harness.equal(goes_to(), {mac(0, 77)})


def test_a_devices_mtu_changes():
    twins, services = deployed(on_link(1, 1), ports=2)
    frames = frames_to(services, data=bytes(1350))
    for mtu in 1350, 1500, 1300:
        twins.ip(f"link set eth1 mtu {mtu}")
        if mtu == 1500:
            twins.forwards("sent", frames)
        else:
            harness.equal([frame.packet.error for frame in twins.expect("too_big", frames)],
                          ["too-big"] * len(frames))


@harness.cases(outer=FAMILIES)
def test_a_paths_mtu_is_learnt_and_expires(outer):
    twins, services = deployed(FAR, [("ipip", "ipv4", outer)])
    large = frames_to(services, flags=ACK, data=bytes(1400 - HEADER_SIZES[outer] - 40 + 1))
    sent, = twins.forwards("sent", large)
    gateway = on_link(0, GATEWAY)[family_of(sent.packet.source)]

    def report(mtu):
        return framed(packets.icmp_error(gateway, "too-big", sent.packet.data[:200], mtu))

    twins.xdp.sysctl(f"net.{outer}.route.mtu_expires", 2)
    # A slow guest may sleep through those seconds, so the error is repeated.
    wait_for(lambda: "too_big" in fates(twins, [report(1400), *large]), "the lower MTU")
    wait_for(lambda: fates(twins, large) == {"sent"}, "it to expire")

    twins.xdp.sysctl(f"net.{outer}.route.mtu_expires", harness.TIME_LIMIT)
    harness.equal(fates(twins, [report(1400)]), {"no_service"})
    harness.equal(fates(twins, large), {"too_big"})
    error, = twins.xdp.exchange(large, at_least=1)
    harness.equal(error.packet.mtu, 1400 - HEADER_SIZES[outer])
    harness.equal(fates(twins, frames_to(services, data=bytes(error.packet.mtu - 40))), {"sent"})
