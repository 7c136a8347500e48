# SPDX-License-Identifier: GPL-2.0
"""Packets above the path MTU to their backend, and GRO or GSO packets that only seem to be."""

import socket

import harness
from lab import platforms
from lab.hosts import FAMILIES
from lab.packets import ACK, HEADER_SIZES, Capture, overhead
from lab.site import ALL_TUNNELS, Service, Site, each_kind
from lab.traffic import pattern

IP_MTU_DISCOVER, NEVER, UDP_SEGMENT = 10, 0, 103
ALLOW_FRAGMENTS = [(socket.IPPROTO_IP, IP_MTU_DISCOVER, NEVER)]
SMALL_SEGMENTS = [(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1360)]
BULK = 1 << 20
WITHOUT_NAT = ["direct", *ALL_TUNNELS]


def limit_route(site, family, mtu):
    site.balancer.ip(f"route add {site.backends[0].address[family]} dev eth0 mtu {mtu}")


def check_limit(site, service, mtu):
    capture, errors = site.capture(service), site.errors()
    large, fitting = site.flows(service, 2)
    room = mtu - HEADER_SIZES[service.family] - 20
    site.wire().send(large.tcp(ACK, data=bytes(room + 1)), fitting.tcp(ACK, data=bytes(room)))
    _, error = errors.one()
    harness.equal((error.error, error.mtu, error.inner.flow), ("too-big", mtu, large))
    _, packet = capture.one()
    harness.equal((packet if service.mode == "direct" else packet.inner).data,
                  fitting.tcp(ACK, data=bytes(room), ttl=63))


def segment_in_software(site):
    """Veths pass GSO packets and partial checksums on; this makes the balancer finish them."""
    site.balancer.run("ethtool -K eth0 tx off")


@harness.cases(outer=FAMILIES)
def test_the_error_names_the_usable_mtu_of_a_tunnel(outer):
    site = Site(backends=1)
    services = each_kind(site.backends, ALL_TUNNELS, backend_family=outer)
    site.apply(*services)
    for service in services:
        check_limit(site, service, 1500 - overhead(service.mode, outer))
    site.balancer.expect_drops(too_big=len(services))


@harness.cases(family=FAMILIES)
def test_the_error_names_the_mtu_of_a_direct_route(family):
    site = Site(backends=1)
    service = Service(site.backends, family)
    limit_route(site, family, 1400)
    site.apply(service)
    check_limit(site, service, 1400)


@harness.cases(outer=FAMILIES)
def test_ipv4_without_df_is_fragmented(outer):
    site = Site(backends=1)
    limit_route(site, outer, 1400)
    modes = WITHOUT_NAT if outer == "ipv4" else ALL_TUNNELS
    services = each_kind(site.backends, modes, "udp", backend_family=outer)[::2]
    site.deploy(*services)
    for service in services:
        site.connect(service, options=ALLOW_FRAGMENTS).upload(1460)
    harness.equal(site.balancer.drops(), {})


@harness.cases(outer=FAMILIES)
def test_ipv6_of_the_least_mtu_is_carried_by_a_narrower_tunnel(outer):
    site = Site(backends=1)
    limit_route(site, outer, 1280)
    services = each_kind(site.backends, ALL_TUNNELS, "udp", backend_family=outer)[1::2]
    site.deploy(*services)
    errors = site.errors()
    for service in services:
        site.connect(service).upload(1280 - 48 - len("put 1223\n"))
        site.wire().send(site.flow(service).udp(bytes(1281 - 48)))
        harness.equal(errors.one()[1].mtu, 1280)


@harness.cases(mode=ALL_TUNNELS, outer=FAMILIES)
def test_a_bulk_upload_completes_with_every_mtu_at_1500(mode, outer):
    site = Site(backends=0, far=1)
    services = each_kind(site.far, [mode], backend_family=outer)
    site.deploy(*services)
    segment_in_software(site)
    for service in services:
        errors = site.errors()
        site.connect(service).upload(BULK)
        harness.equal({error.mtu for _, error in errors.take(1)}, {1500 - overhead(mode, outer)})


@harness.cases(mode=ALL_TUNNELS, outer=FAMILIES)
def test_a_smaller_mtu_along_the_tunnel_is_learnt(mode, outer):
    site = Site(backends=0, far=1)
    services = each_kind(site.far, [mode], backend_family=outer)
    site.deploy(*services)
    site.router.ip("link set far mtu 1400")
    for service in services:
        errors = site.errors()
        site.connect(service).upload(BULK)
        harness.equal(errors.take(1)[-1][1].mtu, 1400 - overhead(mode, outer))


def upload_merged(site, service, options=SMALL_SEGMENTS):
    merged = Capture([site.balancer], lambda packet: len(packet.data) > 1500)
    site.connect(service, options=options).upload(BULK // 4)
    merged.take(1)


@harness.cases(merging=["gso", "gro"] if platforms.VETH_MERGES else ["gso"], outer=FAMILIES)
def test_merged_packets_are_judged_by_their_segments(merging, outer):
    site = Site(backends=2)
    services = each_kind(site.backends[:1], [*WITHOUT_NAT, "fullnat"], backend_family=outer)
    services = [s for s in services if s.family == outer or s.mode in ALL_TUNNELS]
    services.append(Service(site.backends[1:], outer, "nat", port=90))
    site.deploy(*services)
    if merging == "gro":
        site.router.run("ethtool -K lb1 tso off")
        site.balancer.run("ethtool -K eth0 gro on")
    for service in services:
        upload_merged(site, service)
    segment_in_software(site)
    for service in services:
        upload_merged(site, service)
    harness.equal(site.balancer.drops(), {})


@harness.cases(outer=FAMILIES)
def test_merged_datagrams_arrive_one_by_one(outer):
    """UDP GSO packets, as QUIC servers send them, which no tunnel carries whole."""
    site = Site(backends=1)
    services = each_kind(site.backends, WITHOUT_NAT, "udp", backend_family=outer)
    services = [s for s in services if s.family == outer or s.mode in ALL_TUNNELS]
    site.deploy(*services)
    request, last = (b"put %d\n" % size + pattern(size) for size in (1200, 77))
    options = [(socket.IPPROTO_UDP, UDP_SEGMENT, len(request))]
    merged = Capture([site.balancer], lambda packet: len(packet.data) > 1500)
    for service in services:
        for client in site.client, site.balancer:
            connection = site.connect(service, client, options=options)
            connection.socket.send(4 * request + last)
            harness.equal([connection.answer().received for _ in range(5)], [1200] * 4 + [77],
                          f"{service.name} from {client}")
        if platforms.VETH_MERGES:
            merged.one()
    harness.equal(site.balancer.drops(), {})


@harness.cases(outer=FAMILIES)
def test_merged_sctp_keeps_its_segments_whole(outer):
    """Each segment is an skb of its own, which the kernel relies on when it cuts them apart."""
    site = Site(backends=1)
    site.client.ip("link set eth0 mtu 1400")
    services = each_kind(site.backends, WITHOUT_NAT, "sctp", backend_family=outer)
    services = [s for s in services if s.family == outer or s.mode in ALL_TUNNELS]
    site.deploy(*services)
    # A capture would share the segments with the backend's socket, which consumes them.
    site.balancer.nft("table inet seen { chain early { type filter hook prerouting priority raw; "
                      "meta length > 1500 counter; }; }")
    for offloads in "on", "off":
        site.balancer.run(f"ethtool -K eth0 tx {offloads}")
        for service in services:
            site.connect(service).upload(BULK // 8)
    assert "packets 0 " not in site.balancer.run("nft list ruleset").stdout
    harness.equal(site.balancer.drops(), {})


@harness.cases(outer=FAMILIES)
def test_merged_ipv4_without_df_is_cut_and_then_fragmented(outer):
    site = Site(backends=1)
    services = each_kind(site.backends, ALL_TUNNELS, backend_family=outer)[::2]
    site.deploy(*services)
    for service in services:
        upload_merged(site, service, ALLOW_FRAGMENTS)
    harness.equal(site.balancer.drops(), {})
