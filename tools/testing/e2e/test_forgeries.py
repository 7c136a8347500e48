# SPDX-License-Identifier: GPL-2.0
"""Packets that no ordinary host would send, and that must not mislead the balancer."""

import socket

import harness
from lab import packets
from lab.hosts import FAMILIES
from lab.site import Service, Site
from lab.tap import Tap


def test_a_merged_packet_whose_tcp_header_is_in_its_pages():
    site = Site(backends=1)
    service = Service(site.backends, "ipv6", "ipip")
    site.apply(service)
    flow = site.flow(service)
    protocol, payload = packets.extension_headers(
        [packets.DESTINATION_OPTIONS] * 30, socket.IPPROTO_TCP,
        flow.tcp_segment(packets.ACK, data=bytes(5000)))
    room = 1500 - 2 * 40 - 30 * 24 - 20
    tap = Tap(site.balancer)
    for segment, too_big in (room, 0), (room + 1, 1):
        tap.send("ipv6", packets.ip(flow.source, flow.destination, protocol, payload), 60, segment)
        harness.equal(site.balancer.drops().get("too_big", 0), too_big, f"segments of {segment}")


@harness.cases(family=FAMILIES)
def test_only_an_error_for_this_host_lowers_a_tunnels_mtu(family):
    def report(tunnel_source, mtu):
        outer = packets.ip(tunnel_source.address[family], backend.address[family],
                           socket.IPPROTO_IPV6, site.flow(service).tcp())
        wire.send(packets.icmp_error(site.router.address[family], "too-big", outer, mtu))
        # Once this has arrived, the error has been dealt with.
        wire.send(site.flow(service).tcp())
        capture.take(1)
        return site.balancer.ip(f"route get {backend.address[family]}")

    site = Site(backends=1)
    backend, = site.backends
    service = Service(site.backends, family, "ipip")
    site.apply(service)
    wire, capture = site.wire(), site.capture(service)
    assert "mtu" not in report(site.client, 1300)
    assert "mtu 1400" in report(site.balancer, 1400)
