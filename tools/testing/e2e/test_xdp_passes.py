# SPDX-License-Identifier: GPL-2.0
"""What XDP leaves to the hook: untouched, counted by its reason, and handled as without XDP.

The reasons that have to do with devices are in test_xdp_links.py, and those that come and go
with routes are in test_xdp_routes.py.
"""

import re
import socket
import struct

import harness
from lab import packets, platforms
from lab.hosts import FAMILIES
from lab.netlink import names
from lab.packets import ACK, FIN, HEADER_SIZES, SYN, overhead, patch, undone_checksum
from lab.site import NAT_MODES, VIP, Service, addresses
from lab.twins import (BALANCER, CLIENT, KINDS, Twins, flow_to, framed, frames_to, mac,
                       on_link, services_to)
from lab.xdp import set_offloads
from test_connections import Trace

KERNELS = platforms.WITH_XDP
BACKEND = on_link(0, 1)
DIRECT = KINDS[:2]


def deployed(kinds=KINDS, **options):
    twins, services = Twins(**options), services_to(BACKEND, kinds=kinds)
    twins.apply(*services)
    twins.forwards("sent", frames_to(services))
    return twins, services


def test_each_reason_has_a_test():
    text = "".join(path.read_text() for path in (harness.TOP / "tools/testing/e2e").glob(
        "test_xdp_*.py"))
    tested = set(re.findall(r'\.(?:expect|forwards|ignores)\("(\w+)"', text))
    harness.equal(set(names("PASS_")) - tested, set())


def test_no_service():
    twins, services = deployed(DIRECT)
    flows = [flow_to(service) for service in services]
    twins.ignores("no_service", [framed(packet) for flow in flows for packet in [
        flow._replace(destination_port=9).tcp(), flow.udp(),
        flow._replace(destination=flow.destination + "0").tcp()]])
    twins.ignores("no_service", [patch(frames_to(services)[0], 12, b"\x88\xb5")])
    own = [flow._replace(destination=on_link(0, BALANCER)[family])
           for flow, family in zip(flows, FAMILIES)]
    resets = twins.expect("no_service", [framed(flow.tcp()) for flow in own])
    harness.equal({frame.packet.flow for frame in resets}, {flow.reversed() for flow in own})


def test_other_mac():
    twins, services = deployed(DIRECT)
    for other in mac(0, 200), "02:00:00:01:00:c9":
        twins.ignores("other_mac", frames_to(services, to=other))
    for group in "ff:ff:ff:ff:ff:ff", "01:00:5e:00:00:01":
        twins.expect("other_mac", frames_to(services, to=group))
    twins.ip("link set eth0 promisc on")
    twins.ignores("other_mac", frames_to(services, to=mac(0, 200)))


def test_protocol():
    twins = Twins()
    four, six = services = services_to(BACKEND, kinds=DIRECT)
    associations = services_to(BACKEND, kinds=DIRECT, protocol="sctp")
    twins.apply(*services, *associations)

    def carrying(service, protocol, payload, **options):
        return framed(packets.ip(CLIENT[service.family], service.address, protocol, payload,
                                 **options))

    twins.forwards("protocol", [
        carrying(four, socket.IPPROTO_TCP, flow_to(four).tcp_segment(), options=b"\1" * 4),
        carrying(six, *packets.extension_headers([packets.DESTINATION_OPTIONS], socket.IPPROTO_TCP,
                                                 flow_to(six).tcp_segment())),
        *(carrying(service, socket.IPPROTO_SCTP, struct.pack("!HH8xBBH", 9, service.port, 11, 0, 4))
          for service in associations)])
    errors = twins.expect("protocol", [
        framed(packets.icmp_error(CLIENT[service.family], "too-big",
                                  flow_to(service).reversed().tcp(ACK), 1300))
        for service in services])
    harness.equal([(frame.destination, frame.packet.error) for frame in errors],
                  [(mac(0, 1), "too-big")] * 2)


def test_fragment():
    twins = Twins()
    services = services_to(BACKEND, kinds=DIRECT, protocol="udp")
    twins.apply(*services)
    for service in services:
        first, last = map(framed, flow_to(service).udp_fragments(bytes(2000), 1200, 7))
        twins.ignores("fragment", [last])
        harness.equal([frame.destination for frame in twins.expect("fragment", [first])],
                      [mac(0, 1)] * 2)


def test_malformed():
    twins = Twins()
    streams = services_to(BACKEND, kinds=DIRECT)
    datagrams = services_to(BACKEND, kinds=DIRECT, protocol="udp")
    twins.apply(*streams, *datagrams)
    spoilt = [patch(flow_to(streams[0]).tcp(), 10, b"\x12\x34")]
    for stream, datagram in zip(streams, datagrams):
        start, segment = HEADER_SIZES[stream.family], flow_to(stream).tcp(data=b"data")
        spoilt += [segment[:-1], patch(segment, start + 12, b"\x40"),
                   patch(segment, start + 12, b"\x70"),
                   *(patch(flow_to(datagram).udp(), start + 4, length)
                     for length in [b"\0\7", b"\0\x09"])]
    twins.ignores("malformed", [framed(packet) for packet in spoilt])
    # The stack discards the others before the hook sees them.
    harness.equal(twins.xdp.counters.drops(), {"malformed": 8})


def test_an_undone_checksum():
    """A sender on this machine leaves it to the device, and XDP would lose that mark."""
    twins, services = deployed()
    undone = []
    for service in services:
        flow = flow_to(service)
        undone.append(framed(patch(flow.tcp(), HEADER_SIZES[service.family] + 16,
                                   undone_checksum(flow, socket.IPPROTO_TCP, 20))))
    twins.forwards("offload", undone)


def test_a_frame_in_several_buffers():
    twins, services = deployed(mtu=9000)
    twins.forwards("buffer", frames_to(services, data=bytes(range(250)) * 24))
    twins.forwards("sent", frames_to(services, data=bytes(2000)))


def test_no_room_for_more_headers():
    """Each of seven tiers wraps the packet for the next, all in the buffer that it came in."""
    twins = Twins()
    twins.ip(f"link add there index 50 up type veth peer name back address {mac(1, 1)}",
             "link set back up", "address add 2001:db8:a1::201/64 dev there nodad",
             *(f"neighbour add 2001:db8:a1::{n} lladdr {mac(1, 1)} dev there" for n in range(1, 7)))
    twins.wait_running("there", "back")
    for twin in twins.both:
        for device in "there", "back":
            set_offloads(twin, device, "tx off")
    hops = [VIP["ipv6"], *(f"2001:db8:a1::{n}" for n in range(1, 7)), BACKEND["ipv6"]]
    tiers = [Service([], mode="gue", protocol="udp", name=f"tier{n}", address=address, port=6080,
                     settings=[f"backend {hops[n + 1]}"])
             for n, address in enumerate(hops[:-1])]
    twins.apply(*tiers, xdp=["eth0", "there", "back"])
    packet = flow_to(tiers[0]).udp(b"payload")
    left, = twins.compare([framed(packet)])
    harness.equal(len(left.packet.data), len(packet) + 7 * 52)
    assert twins.xdp.counters.take()["buffer"]


def test_mode():
    twins = Twins()
    services = services_to(BACKEND, kinds=[(mode, family, family) for mode in NAT_MODES
                                           for family in FAMILIES])
    for twin in twins.both:
        twin.forward()
    twins.apply(*services)
    left = twins.xdp.exchange(frames_to(services), at_least=len(services))
    harness.equal(sorted(frame.packet.destination for frame in left),
                  sorted(BACKEND[service.family] for service in services))
    # Full NAT draws its ports, so only plain NAT can be compared.
    twins.forwards("mode", frames_to(services[:2]))


def test_ttl():
    twins, services = deployed()
    twins.forwards("sent", frames_to(services, ttl=2))
    for ttl in 1, 0:
        harness.equal([frame.packet.error for frame in
                       twins.expect("ttl", frames_to(services, ttl=ttl))],
                      ["time-exceeded"] * len(services))


def test_refused():
    twins, services = deployed(DIRECT)
    twins.ignores("refused", [framed(flow_to(service)._replace(source=service.address).tcp())
                              for service in services])
    for service in services:
        twins.mplb(f"backend down {service.name} {BACKEND[service.family]}")
    twins.expect("refused", frames_to(services))
    harness.equal(twins.xdp.counters.drops(), {"martian": 2, "no_backend": 2})


def test_local():
    """This host is the backend, or another balancer has chosen it as one."""
    twins = Twins()
    own = services_to(on_link(0, BALANCER), kinds=DIRECT)
    others = services_to(BACKEND, kinds=DIRECT, port=99)
    twins.ip(*(f"address add {address} dev lo" for address in VIP.values()))
    twins.apply(*own, *others)
    twins.forwards("sent", frames_to(others))
    handed_over = [patch(frame, 6, bytes.fromhex(mac(0, 1).replace(":", "")))
                   for frame in frames_to(others)]
    # Nothing listens, so a reset shows that the host took the packet for its own.
    for services, frames in (own, frames_to(own)), (others, handed_over):
        harness.equal({frame.packet.flow for frame in twins.expect("local", frames)},
                      {flow_to(service).reversed() for service in services})
    twins.compare_traffic()


def test_too_big():
    twins, services = deployed()
    twins.ip(*(f"route add {address} dev eth0 mtu 1400" for address in BACKEND.values()))
    for service in services:
        mtu = 1400 - overhead(service.mode, service.backend_family)
        room = mtu - HEADER_SIZES[service.family] - 20
        twins.forwards("sent", frames_to([service], data=bytes(room)))
        error, = twins.expect("too_big", frames_to([service], data=bytes(room + 1)))
        harness.equal((error.packet.error, error.packet.mtu), ("too-big", mtu))
        if service.family == "ipv4":
            segment = flow_to(service).tcp_segment(data=bytes(room + 1))
            harness.equal(len(twins.expect("too_big", [framed(packets.ip(
                CLIENT["ipv4"], service.address, socket.IPPROTO_TCP, segment, fragment=0))])), 2)


@harness.cases(max_pins=[1000, 4])
def test_a_frame_that_is_steered_twice_counts_once(max_pins):
    """XDP chooses a backend, and so pins the connection, before it finds that it cannot send."""
    twins = Twins(ports=2)
    backends = on_link(1, 1), on_link(1, 2)
    services = services_to(*backends, kinds=DIRECT, settings=[f"max-pins {max_pins}"])
    twins.apply(*services, xdp=["eth0"])
    twins.forwards("egress", frames_to(services))
    for service in services:
        twins.mplb(f"backend drain {service.name} {backends[0][service.family]}")
    trace = Trace(twins.xdp, "")
    conversations = [[SYN, ACK], [ACK], [ACK, FIN | ACK], [ACK, SYN, ACK]] * 4
    frames = [framed(flow_to(service, 50000 + n).tcp(flags)) for service in services
              for n, conversation in enumerate(conversations) for flags in conversation]
    left = twins.forwards("egress", frames)
    harness.equal({frame.destination for frame in left}, {mac(1, 1), mac(1, 2)})
    twins.compare_traffic()
    by_hook, by_xdp = ({pin for pin in twin.pins() if pin[-1] == "established"}
                       for twin in twins.both)
    assert by_hook
    harness.equal(by_xdp, by_hook, "pins")
    by_hook, by_xdp = ([service["pins_refused"] for service in twin.mplb_json("show")["services"]]
                       for twin in twins.both)
    harness.equal(by_xdp, by_hook, "refused pins")
    harness.equal(any(by_hook), max_pins == 4)

    twins.forwards("egress", [framed(flow_to(services[0], 7).tcp())])
    harness.equal(len(trace.until(":7 ")), len(frames) + 1, "lines of the trace")


def test_the_firewall_is_bypassed_and_deny_is_not():
    twins, services = deployed()
    for twin in twins.both:
        twin.nft("table inet host { chain raw { type filter hook prerouting priority raw; "
                 "tcp sport 40000 drop; }; }")
    harness.equal(twins.hook.exchange(frames_to(services)), [])
    harness.equal(len(twins.xdp.exchange(frames_to(services), at_least=len(services))),
                  len(services))

    services += services_to(BACKEND, kinds=[("nat", family, family) for family in FAMILIES],
                            port=99)
    for service in services:
        service.settings = [f"deny {CLIENT[service.family]}", *service.settings]
    twins.apply(*services)
    trace = Trace(twins.xdp, "")
    twins.ignores("dropped", [framed(flow_to(service, 7).tcp()) for service in services])
    harness.equal(twins.xdp.counters.drops(), {"denied": len(services)})
    neighbour = addresses("wan", 11)
    twins.forwards("sent", [
        framed(flow_to(service, 8)._replace(source=neighbour[service.family]).tcp())
        for service in services[:len(KINDS)]])
    harness.equal(sum("(denied)" in line for line in trace.until(":8 ")), len(services))


def test_tunnels_give_ids_to_packets_that_may_be_fragmented():
    """A backend would mix up the fragments of packets that share an id."""
    twins, services = deployed([("ipip", "ipv4", "ipv4"), ("gue", "ipv4", "ipv4")])
    for service in services:
        segment = flow_to(service).tcp_segment(ACK)
        frame = framed(packets.ip(CLIENT["ipv4"], service.address, socket.IPPROTO_TCP, segment,
                                  fragment=0))
        outer = [left.packet.data for left in twins.forwards("sent", [frame] * 48)]
        harness.equal({header[6:8] for header in outer}, {b"\0\0"}, "flags")
        assert len({header[4:6] for header in outer}) > 44
