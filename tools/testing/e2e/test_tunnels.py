# SPDX-License-Identifier: GPL-2.0
"""The modes ipip, gue and gre."""

import socket

import harness
from lab import manual
from lab.hosts import FAMILIES, PROTOCOLS
from lab.packets import ACK, ETHER_TYPES, Capture
from lab.site import ALL_TUNNELS, PREFIX_LENGTH, Service, Site, addresses, default_routes, each_kind

INNER_PROTOCOLS = {"ipv4": socket.IPPROTO_IPIP, "ipv6": socket.IPPROTO_IPV6}
OUTER_PROTOCOLS = [*INNER_PROTOCOLS.values(), socket.IPPROTO_UDP, socket.IPPROTO_GRE]


@harness.cases(mode=ALL_TUNNELS, inner=FAMILIES, outer=FAMILIES)
def test_stock_backends_unwrap_connections(mode, inner, outer):
    site = Site(backends=0, far=2)
    services = [Service(site.far, inner, mode, name, name, backend_family=outer)
                for name in PROTOCOLS]
    site.deploy(*services)
    for service in services:
        seen = {(answer.client, answer.address) for answer in site.check(service, 12)}
        harness.equal(seen, {(site.client.address[inner], service.address)})


def each_tunnel(site, outer, settings=()):
    services = each_kind(site.backends, ALL_TUNNELS, backend_family=outer, settings=settings)
    site.apply(*services)
    wire = site.wire()
    for service in services:
        capture = site.capture(service)

        def wrapped(packet):
            wire.send(packet)
            return capture.one()[1]

        yield service, wrapped


@harness.cases(outer=FAMILIES)
def test_headers(outer):
    site = Site(backends=1)
    for service, wrapped in each_tunnel(site, outer):
        flow = site.flow(service)
        packet = wrapped(flow.tcp(ttl=9))
        harness.equal((packet.source, packet.destination, packet.inner.data),
                      (site.balancer.address[outer], site.backends[0].address[outer],
                       flow.tcp(ttl=8)))
        protocol = INNER_PROTOCOLS[service.family]
        if service.mode == "gue":
            harness.equal((packet.protocol, packet.flow.destination_port, packet.payload[8:12]),
                          (socket.IPPROTO_UDP, manual.GUE_PORT, bytes([0, protocol, 0, 0])))
        elif service.mode == "gre":
            harness.equal((packet.protocol, packet.payload[:4]),
                          (socket.IPPROTO_GRE, ETHER_TYPES[service.family].to_bytes(4, "big")))
        else:
            harness.equal(packet.protocol, protocol)


@harness.cases(outer=FAMILIES)
def test_dscp_and_ecn_are_carried_over(outer):
    expedited, congested = 46 << 2, 3
    site = Site(backends=1)
    for service, wrapped in each_tunnel(site, outer):
        for ecn in range(4):
            packet = wrapped(site.flow(service).tcp(tos=expedited | ecn))
            harness.equal(packet.inner.tos, expedited | ecn)
            # RFC 6040 copies a congestion mark; RFC 3168, like Linux, sends it as capable.
            assert packet.tos == expedited | ecn or (ecn, packet.tos) == (congested, expedited | 2)


@harness.cases(outer=FAMILIES, hashed=["flow", "source"])
def test_port_and_flow_label_follow_the_hash(outer, hashed):
    site = Site(backends=1)
    for service, wrapped in each_tunnel(site, outer, [f"hash {hashed}"]):
        flows = [flow._replace(source=addresses("wan", 20 + n)[service.family])
                 for n, flow in enumerate(site.flows(service, 16))]
        first = [wrapped(flow.tcp()) for flow in flows]
        later = [wrapped(flow.tcp(ACK, data=b"later")) for flow in flows]
        fields = [lambda packet: packet.flow.source_port] if service.mode == "gue" else []
        fields += [lambda packet: packet.flow_label] if outer == "ipv6" else []
        for field in fields:
            values = list(map(field, first))
            harness.equal(list(map(field, later)), values)
            assert len(set(values)) >= 15 and all(values)


@harness.cases(outer=FAMILIES)
def test_tunnel_source(outer):
    site = Site(backends=1)
    source = addresses("far", 77)[outer]
    site.balancer.ip(f"address add {source} dev lo")
    for service, wrapped in each_tunnel(site, outer, [f"tunnel-source {source}"]):
        harness.equal(wrapped(site.flow(service).tcp()).source, source)

    # The route that is cached by now must not keep the old one.
    other = addresses("far", 78)[outer]
    site.balancer.ip(f"address add {other} dev lo")
    site.balancer.mplb(f"service set {service.name} tunnel-source {other}")
    harness.equal(wrapped(site.flow(service).tcp()).source, other)


@harness.cases(family=FAMILIES)
def test_backends_have_modes_of_their_own(family):
    site = Site(backends=1, far=3)
    hosts = site.backends + site.far
    modes = dict(zip(hosts, ["direct", "ipip", "gue 7000", "gre"]))
    for host, mode in modes.items():
        site.prepare(Service([host], family, mode))
    site.apply(Service([], family, "gue"),
               *(f"backend {host.address[family]} mode {mode}\n" for host, mode in modes.items()))
    site.check(Service(hosts, family))


def hold_before_own_address(site, address, outer):
    """Adds an address that the kernel prefers as a source: IPv4's first, or IPv6's last."""
    own, length = site.balancer.address[outer], PREFIX_LENGTH[outer]
    order = [address, own] if outer == "ipv4" else [own, address]
    site.balancer.ip(f"address del {own}/{length} dev eth0",
                     *(f"address add {each}/{length} dev eth0" for each in order),
                     *default_routes(site.router.address))
    assert f"src {address} " in site.balancer.ip(f"route get {site.backends[0].address[outer]}")


@harness.cases(outer=FAMILIES, first=["address", "service"])
def test_a_services_own_address_is_never_the_source(outer, first):
    site = Site(backends=1)
    vip = addresses("lan", 100)[outer]
    services = [Service(site.backends, outer, mode, name=mode, address=vip, port=80 + n)
                for n, mode in enumerate(ALL_TUNNELS)]
    steps = [lambda: hold_before_own_address(site, vip, outer), lambda: site.deploy(*services)]
    for step in steps if first == "address" else reversed(steps):
        step()
    for service in services:
        capture = site.capture(service)
        site.wire().send(site.flow(service).tcp())
        harness.equal(capture.take(1)[0][1].source, site.balancer.address[outer])
        site.check(service, 2)


@harness.cases(outer=FAMILIES)
def test_a_source_is_given_up_when_it_becomes_a_services_address(outer):
    site = Site(backends=1)
    vip = addresses("lan", 100)[outer]
    hold_before_own_address(site, vip, outer)
    services = each_kind(site.backends, ALL_TUNNELS, backend_family=outer)
    site.apply(*services)

    def sources():
        capture = Capture(site.backends, lambda packet: packet.protocol in OUTER_PROTOCOLS)
        site.wire().send(*(site.flow(service).tcp() for service in services))
        return {packet.source for _, packet in capture.take(len(services))}

    harness.equal(sources(), {vip})
    site.apply(*services, Service(site.backends, name="new", address=vip))
    harness.equal(sources(), {site.balancer.address[outer]})


@harness.cases(outer=FAMILIES)
def test_a_service_on_the_only_address_has_no_source(outer):
    site = Site(backends=1)
    service = Service(site.backends, outer, "ipip", address=site.balancer.address[outer])
    site.apply(service)
    site.wire().send(site.flow(service).tcp())
    site.balancer.expect_drops(no_route=1)
    harness.equal(site.balancer.show("web")["backends"][0]["route"], "none")

    other = addresses("far", 77)[outer]
    site.balancer.ip(f"address add {other} dev lo")
    capture = site.capture(service)
    site.wire().send(site.flow(service).tcp())
    harness.equal(capture.one()[1].source, other)


@harness.cases(outer=FAMILIES)
def test_ip_counts_what_leaves(outer):
    def octets():
        name = {"ipv4": "IpExtOutOctets", "ipv6": "Ip6OutOctets"}[outer]
        return int(site.balancer.run(f"nstat -asz {name}").stdout.split()[-2])

    site = Site(backends=1)
    for service, wrapped in each_tunnel(site, outer):
        packet = site.flow(service).tcp(ACK, data=bytes(1000))
        # The first has to wait for its neighbour, and so leaves by IP's own output.
        wrapped(packet)
        before = octets()
        wrapped(packet)
        assert len(packet) < octets() - before < 2 * len(packet)
