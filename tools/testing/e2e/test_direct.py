# SPDX-License-Identifier: GPL-2.0
"""Direct mode, and what the hook does in any mode."""

import os

import harness
from lab import packets
from lab.hosts import FAMILIES, PROTOCOLS
from lab.packets import ACK, SYN, Capture, Flow, Packet
from lab.site import PREFIX_LENGTH, SERVICE_NETS, Service, Site, addresses
from lab.traffic import Connection, serve


@harness.cases(family=FAMILIES)
def test_connections_go_where_lookup_says(family):
    site = Site()
    services = [Service(site.backends, family, "direct", name, name) for name in PROTOCOLS]
    site.deploy(*services)
    for service in services:
        seen = {(answer.client, answer.address) for answer in site.check(service)}
        harness.equal(seen, {(site.client.address[family], service.address)})
    harness.equal(site.balancer.drops(), {})


@harness.cases(family=FAMILIES)
def test_only_the_ttl_changes_and_no_syn_is_needed(family):
    site = Site(backends=2)
    service = Service(site.backends, family)
    site.apply(service)
    capture, wire = site.capture(service), site.wire()
    flows = site.flows(service, 12)
    for flow, owner in zip(flows, site.owners(service, flows)):
        wire.send(flow.tcp(ACK, data=b"from the middle", ttl=9, tos=0xba))
        host, packet = capture.one()
        harness.equal((host, packet.data),
                      (owner, flow.tcp(ACK, data=b"from the middle", ttl=8, tos=0xba)))
    harness.equal(site.balancer.show("web")["pins"], 0)


@harness.cases(family=FAMILIES)
def test_the_router_moves_connections_between_balancers(family):
    site = Site(balancers=2)
    first, second = site.balancers
    service = Service(site.backends, family)
    site.deploy(service)
    site.route(first)
    connections = [site.connect(service) for _ in range(30)]
    before = [connection.ask().backend for connection in connections]
    site.route(second)
    harness.equal([connection.ask().backend for connection in connections], before)
    backends = second.show("web")["backends"]
    harness.equal(sum(backend["connections"] for backend in backends), 0)
    assert sum(backend["packets"] for backend in backends) >= len(connections)


@harness.cases(family=FAMILIES)
def test_the_address_may_be_the_balancers_own(family):
    site = Site(backends=2)
    service = Service(site.backends, family, address=addresses("lan", 100)[family])
    site.balancer.ip(f"address add {service.address}/{PREFIX_LENGTH[family]} dev eth0")
    site.deploy(service)
    site.check(service)

    for protocol, port in [("tcp", 22), ("udp", service.port)]:
        serve(site.balancer, protocol, service.address, port)
        harness.equal(Connection(site.client, protocol, service.address, port).ask().backend, "lb1")


@harness.cases(family=FAMILIES)
def test_other_packets_pass_untouched(family):
    site = Site(backends=2)
    backend, bystander = site.backends
    service = Service([backend], family)
    site.apply(service)
    site.balancer.forward()
    site.balancer.ip(f"route add {SERVICE_NETS[family]} via {bystander.address[family]}")
    flow = site.flow(service)
    echo_request = {"ipv4": (8, 0), "ipv6": (128, 0)}[family]
    others = [flow.udp(), flow._replace(destination_port=81).tcp(),
              flow._replace(destination=service.address + "1").tcp(),
              packets.icmp(flow.source, flow.destination, echo_request, 1, b"ping"),
              packets.ip(flow.source, flow.destination, 253, flow.tcp_segment())]
    capture = Capture(site.backends, lambda packet: packet.source == flow.source)
    for sent in others:
        site.wire().send(sent)
        host, packet = capture.one()
        harness.equal((host, packet.ttl, packet.payload), (bystander, 63, Packet(sent).payload))
    harness.equal(site.balancer.show("web")["backends"][0]["packets"], 0)


@harness.cases(family=FAMILIES)
def test_counters_add_up_over_cpus(family):
    site = Site(backends=2)
    service = Service(site.backends, family)
    site.apply(service)
    flows = site.flows(service, 10)
    owners = site.owners(service, flows)
    capture, wire = site.capture(service), site.wire()
    cpus = os.sched_getaffinity(0)
    harness.defer(os.sched_setaffinity, 0, cpus)
    assert len(cpus) > 1
    for cpu in cpus:
        os.sched_setaffinity(0, [cpu])
        for flow in flows:
            wire.send(flow.tcp(SYN), flow.tcp(ACK, data=bytes(100)), flow.tcp(ttl=1))
    capture.take(2 * len(flows) * len(cpus))

    size = 2 * (packets.HEADER_SIZES[family] + 20) + 100
    for host, shown in zip(site.backends, site.balancer.show("web")["backends"]):
        count = owners.count(host) * len(cpus)
        assert count
        harness.equal([shown[name] for name in ("address", "connections", "packets", "bytes")],
                      [host.address[family], count, 2 * count, size * count])
    site.balancer.expect_drops(ttl=len(flows) * len(cpus))


@harness.cases(family=FAMILIES)
def test_martian_sources_are_dropped(family):
    sources = {"ipv4": ["0.0.0.0", "127.0.0.1", "224.0.0.5", "255.255.255.255"],
               "ipv6": ["::", "fe80::1"]}[family]
    site = Site(backends=1)
    service = Service(site.backends, family)
    site.apply(service)
    capture = site.capture(service)
    good = site.flow(service)
    site.wire().send(*(Flow(source, 1, service.address, 80).tcp() for source in sources),
                     good.tcp())
    harness.equal(capture.one()[1].flow, good)
    site.balancer.expect_drops(martian=len(sources))


@harness.cases(family=FAMILIES)
def test_frames_for_another_host_are_ignored(family):
    site = Site(backends=1)
    service = Service(site.backends, family)
    site.apply(service)
    site.balancer.ip("link set eth0 promisc on")
    capture = site.capture(service)
    stray, good = site.flows(service, 2)
    packets.Wire(site.router, "lb1", "02:00:00:00:00:99").send(stray.tcp())
    packets.Wire(site.router, "lb1", "ff:ff:ff:ff:ff:ff").send(stray.tcp())
    site.wire().send(good.tcp())
    harness.equal(capture.one()[1].flow, good)
    harness.equal(site.balancer.show("web")["backends"][0]["packets"], 1)
