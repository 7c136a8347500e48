# SPDX-License-Identifier: GPL-2.0
"""IPv4 options, IPv6 extension headers, and packets that are not what they claim."""

import socket

import harness
from lab import packets
from lab.hosts import FAMILIES, PROTOCOLS
from lab.packets import (AUTHENTICATION, DESTINATION_OPTIONS, FRAGMENT, HEADER_SIZES, HOP_BY_HOP,
                         ROUTING, Packet, extension_headers, icmp_error, ip, patch)
from lab.site import MODES, Service, Site, each_kind

RECORD_ROUTE = bytes([7, 39, 4]) + bytes(37)
PADDING = bytes([0, 0, 1, 4, 0, 0, 0, 0])
SOCKET_OPTIONS = {
    "ipv4": [(socket.IPPROTO_IP, socket.IP_OPTIONS, RECORD_ROUTE)],
    "ipv6": [(socket.IPPROTO_IPV6, socket.IPV6_HOPOPTS, PADDING),
             (socket.IPPROTO_IPV6, socket.IPV6_DSTOPTS, PADDING)],
}
CHAINS = [[HOP_BY_HOP], [DESTINATION_OPTIONS], [ROUTING], [AUTHENTICATION],
          [HOP_BY_HOP, DESTINATION_OPTIONS, ROUTING, AUTHENTICATION, DESTINATION_OPTIONS]]


def with_headers(flow, chain):
    return ip(flow.source, flow.destination,
              *extension_headers(chain, socket.IPPROTO_TCP, flow.tcp_segment()))


def variants(flow):
    if ":" in flow.source:
        return [with_headers(flow, chain) for chain in [*CHAINS, [FRAGMENT]]]
    return [ip(flow.source, flow.destination, socket.IPPROTO_TCP, flow.tcp_segment(),
               options=options) for options in (b"\1" * 4, b"\1" * 40, RECORD_ROUTE)]


@harness.cases(mode=MODES)
def test_connections_with_options(mode):
    site = Site(backends=2)
    services = each_kind(site.backends, [mode])
    site.deploy(*services)
    for service in services:
        connections = [site.connect(service, options=SOCKET_OPTIONS[service.family])
                       for _ in range(8)]
        owners = site.predict(service, [connection.source for connection in connections])
        harness.equal([connection.upload(20000).backend for connection in connections],
                      [host.name for host in owners])


@harness.cases(family=FAMILIES)
def test_ports_are_found_behind_every_header(family):
    site = Site()
    service = Service(site.backends, family)
    site.apply(service)
    capture, wire = site.capture(service), site.wire()
    flows = site.flows(service, 8)
    for flow, owner in zip(flows, site.owners(service, flows)):
        for sent in variants(flow):
            wire.send(sent)
            host, packet = capture.one()
            harness.equal((host, packet.data[-20:]), (owner, flow.tcp_segment()))
        for quoted in variants(flow.reversed()):
            wire.send(icmp_error(site.router.address[family], "too-big", quoted, 1300))
            harness.equal(capture.one()[0], owner)


def malformed(flow, family):
    """Each has a sound IP header and the service's address, and ends too early."""
    segment = flow.tcp_segment()
    for protocol, size in ("tcp", 20), ("udp", 8), ("sctp", 12):
        for length in range(size):
            yield ip(flow.source, flow.destination, PROTOCOLS[protocol], segment[:length])
    if family == "ipv6":
        for kind in DESTINATION_OPTIONS, ROUTING, AUTHENTICATION:
            whole = with_headers(flow, [kind])
            yield patch(whole, 41, b"\xff")
            yield ip(flow.source, flow.destination, kind, Packet(whole).payload[:1])


@harness.cases(family=FAMILIES)
def test_malformed_packets_are_counted(family):
    site = Site(backends=1)
    services = [Service(site.backends, family, "direct", name, name) for name in PROTOCOLS]
    site.apply(*services)
    capture = site.capture(services[0])
    bad, good = site.flows(services[0], 2)
    sent = list(malformed(bad, family))
    site.wire().send(*sent, good.tcp())
    harness.equal(capture.one()[1].flow, good)
    site.balancer.expect_drops(malformed=len(sent))


@harness.cases(family=FAMILIES)
def test_errors_that_quote_too_little_reach_no_backend(family):
    site = Site(backends=1)
    service = Service(site.backends, family)
    site.apply(service)
    capture = site.capture(service)
    flow = site.flow(service)
    kind = packets.ICMP_ERRORS["too-big"][family]
    site.wire().send(*(packets.icmp(flow.source, flow.destination, kind, 1300,
                                    flow.reversed().tcp()[:length])
                       for length in range(HEADER_SIZES[family] + 4)), flow.tcp())
    harness.equal(capture.one()[1].protocol, socket.IPPROTO_TCP)
