# SPDX-License-Identifier: GPL-2.0
"""ICMP errors: about a backend's replies, about the tunnels, and from the balancer."""

import socket

import harness
from lab import packets
from lab.hosts import FAMILIES, PROTOCOLS
from lab.packets import ACK, HEADER_SIZES, ICMP_ERRORS, Capture, icmp_error, overhead
from lab.site import ALL_TUNNELS, MODES, DSR_MODES, Service, Site, addresses, each_kind
from lab.waiting import wait_for


def quoted_reply(flow, protocol):
    """No more than every router quotes: the IP header and 8 bytes."""
    reply = flow.reversed()
    whole = packets.ip(reply.source, reply.destination, PROTOCOLS[protocol],
                       reply.tcp_segment(ACK, data=bytes(1400)))
    return whole[:HEADER_SIZES[packets.Packet(whole).family] + 8]


@harness.cases(mode=DSR_MODES, family=FAMILIES)
def test_errors_reach_the_backend_through_any_balancer(mode, family):
    site = Site(balancers=2)
    services = [Service(site.backends, family, mode, name, name) for name in PROTOCOLS]
    services.append(Service(site.backends, family, mode, port=81, settings=["hash source"]))
    site.apply(*services)
    capture = site.capture(services[0])
    wires = [site.wire(balancer) for balancer in site.balancers]
    for service in services:
        flows = [flow._replace(source=addresses("wan", 20 + n)[family])
                 for n, flow in enumerate(site.flows(service, 6))]
        owners = site.owners(service, flows)
        assert len(set(owners)) > 1
        for n, (flow, owner) in enumerate(zip(flows, owners)):
            error = list(ICMP_ERRORS)[n % 3]
            sent = icmp_error(site.router.address[family], error,
                              quoted_reply(flow, service.protocol), 1300 * (error == "too-big"))
            wires[n % 2].send(sent)
            host, packet = capture.one()
            packet = packet if mode == "direct" else packet.inner
            harness.equal((host, packet.payload), (owner, packets.Packet(sent).payload))


@harness.cases(family=FAMILIES)
def test_errors_about_other_traffic_stay_with_the_balancer(family):
    site = Site(backends=1)
    service = Service(site.backends, family)
    site.balancer.ip(f"address add {service.address} dev lo")
    site.apply(service)
    own = site.balancer.socket(family, "udp")
    own.bind((service.address, service.port))
    own.connect((site.client.address[family], 9))
    own.send(b"to a closed port")
    try:
        own.recv(1)
    except ConnectionRefusedError:
        harness.equal(site.balancer.show("web")["backends"][0]["packets"], 0)
    else:
        raise AssertionError("the balancer's own socket got no error")


@harness.cases(mode=MODES)
def test_a_download_over_a_small_mtu_completes(mode):
    site = Site(backends=1, balancers=1 + (mode in DSR_MODES))
    services = each_kind(site.backends, [mode])
    site.deploy(*services)
    # The client's own MTU stays, so the MSS that it offers is too large.
    site.router.ip("link set wan mtu 1300")
    for service in services:
        site.route(site.balancers[0])
        connection = site.connect(service)
        connection.ask()
        site.route(site.balancers[-1])
        errors = Capture(site.balancers[-1:], lambda packet: packet.error == "too-big")
        connection.download(1 << 20)
        harness.equal(errors.take(1)[0][1].inner.protocol, socket.IPPROTO_TCP)


@harness.cases(mode=DSR_MODES)
def test_the_ttl_runs_out(mode):
    site = Site(backends=1)
    services = each_kind(site.backends, [mode])
    site.apply(*services)
    errors, wire = site.errors(), site.wire()
    for service in services:
        capture = site.capture(service)
        dying, living = site.flows(service, 2)
        wire.send(dying.tcp(ttl=1), living.tcp(ttl=2))
        _, error = errors.one()
        harness.equal((error.error, error.inner.flow), ("time-exceeded", dying))
        _, packet = capture.one()
        harness.equal((packet if mode == "direct" else packet.inner).data, living.tcp(ttl=1))
    site.balancer.expect_drops(ttl=2)


@harness.cases(outer=FAMILIES)
def test_a_tunnel_learns_its_mtu_from_the_shortest_quote(outer):
    site = Site(backends=1)
    # Recent kernels learn from an error about any UDP packet, which would hide a fault of ours.
    site.balancer.nft("""table inet deaf { chain input { type filter hook input priority 0;
                             icmp type destination-unreachable drop
                             icmpv6 type packet-too-big drop; }; }""")
    services = each_kind(site.backends, ALL_TUNNELS, backend_family=outer)
    site.apply(*services)
    errors, wire = site.errors(), site.wire()
    for mtu, service in zip(range(1480, 0, -20), services):
        capture, flow = site.capture(service), site.flow(service)
        wire.send(flow.tcp())
        quote = capture.one()[1].data[:HEADER_SIZES[outer] + 8]
        usable = mtu - overhead(service.mode, outer)
        wire.send(icmp_error(site.router.address[outer], "too-big", quote, mtu),
                  flow.tcp(ACK, data=bytes(usable + 1 - HEADER_SIZES[service.family] - 20)))
        harness.equal(errors.one()[1].mtu, usable, service.name)


@harness.cases(family=FAMILIES)
def test_only_too_big_errors_escape_the_rate_limit(family):
    count = 200
    site = Site(backends=1)
    service = Service(site.backends, family, "ipip")
    site.apply(service)
    # One error to a client in 50 s.
    site.balancer.sysctl({"ipv4": "net.ipv4.icmp_ratelimit", "ipv6": "net.ipv6.icmp.ratelimit"}
                         [family], 50000)
    errors, flow = site.errors(), site.flow(service)
    large = flow.tcp(ACK, data=bytes(1500 - HEADER_SIZES[family] - 20))
    # With the router resolved, no error is lost from the neighbour's queue.
    site.balancer.ip(f"neighbour replace {site.router.address[family]} "
                     f"lladdr {site.router.mac} dev eth0")
    site.wire().send(large)
    errors.one()
    site.wire().send(*[flow.tcp(ttl=1)] * count, *[large] * count)
    seen = []

    def all_too_big_errors_came():
        seen.extend(packet for _, packet in errors.take())
        return sum(packet.error == "too-big" for packet in seen) == count

    wait_for(all_too_big_errors_came, "an error for each packet that is too big")
    assert 0 < sum(packet.error == "time-exceeded" for packet in seen) < count
    assert max(len(packet.data) for packet in seen) < len(large)
