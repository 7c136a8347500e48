# SPDX-License-Identifier: GPL-2.0
"""The same random frames go through XDP and through the hook, and the same bytes must come out."""

import dataclasses
import itertools
import socket
import struct
import time

import harness
from lab import chance, packets, platforms
from lab.frames import DOT1AD, DOT1Q
from lab.hosts import FAMILIES, PROTOCOLS, endpoint
from lab.packets import ACK, FIN, HEADER_SIZES, PSH, RST, SYN, Flow, checksum, patch
from lab.site import STATELESS, Service, addresses
from lab.twins import (BALANCER, GATEWAY, KINDS, Twins, flow_to, framed, join, mac, on_link,
                       services_to)

KERNELS = platforms.WITH_XDP
ROUNDS, FLOWS_IN_A_ROUND = 40, 8
# A device takes 4 bytes more than its MTU, with a tag or without.
LONGEST_FRAME = 1518
# Behind a gateway with a narrow route, and behind two gateways.
NARROW, SPREAD = addresses("far", 1), addresses("far", 2)
NEAR = [on_link(link, 1) for link in range(5)]
DENIED = {"ipv4": "198.19.0.0/20", "ipv6": "2001:db8:f::/116"}
MARTIANS = {"ipv4": ["0.0.0.0", "0.1.2.3", "127.0.0.1", "224.0.0.1", "255.255.255.255"],
            "ipv6": ["::", "::1", "fe80::1", "ff02::1", "::ffff:1.2.3.4"]}
TAGS = [(), (), ((DOT1Q, 2),), ((DOT1AD, 3),), ((DOT1Q, 0xa002),)]
STRANGE_TAGS = [((DOT1Q, 9),), ((DOT1AD, 2),), ((DOT1Q, 0),), ((DOT1Q, 0x6000),), ((DOT1Q, 4095),),
                ((DOT1AD, 3), (DOT1Q, 2)), ((DOT1Q, 0), (DOT1Q, 2))]
CONVERSATIONS = [[SYN], [ACK], [SYN, ACK, ACK | PSH], [SYN, SYN], [ACK, FIN | ACK, ACK],
                 [SYN, ACK, RST, SYN], [SYN | ACK], [ACK, SYN, ACK]]


def network():
    """Links 2 and 3 are VLANs of the port that frames come in by, and 4 is one of the other."""
    twins = Twins(ports=2)
    twins.ip("link add two link eth0 type vlan id 2", *join("two", 2),
             "link add three link eth0 type vlan id 3 protocol 802.1ad", *join("three", 3),
             "link add four link eth1 type vlan id 4", *join("four", 4),
             *(f"route add {NARROW[family]} via {on_link(0, GATEWAY)[family]} mtu 1400"
               for family in FAMILIES),
             *(f"route add {SPREAD[family]} nexthop via {on_link(1, GATEWAY)[family]} "
               f"nexthop via {on_link(2, GATEWAY)[family]}" for family in FAMILIES))
    for family in FAMILIES:
        twins.sysctl(f"net.{family}.fib_multipath_hash_policy", 1)
    twins.wait_running("two", "three", "four")
    return twins


def all_services():
    direct, tunnels = KINDS[:2], KINDS[2:]
    services = []
    for protocol in "tcp", "udp":
        services += services_to(*NEAR, kinds=direct, protocol=protocol)
        services += services_to(*NEAR, NARROW, SPREAD, kinds=tunnels, protocol=protocol, port=82)
        services += services_to(*NEAR, NARROW, SPREAD, protocol=protocol, port=200,
                                kinds=[(STATELESS, family, family) for family in FAMILIES])
        services += [Service([], family, STATELESS, protocol, f"mapped-{protocol}-{family}",
                             port=300,
                             settings=[f"backend {endpoint(each[family], 8300)}" for each in NEAR])
                     for family in FAMILIES]
    for family, other in itertools.permutations(FAMILIES):
        services.append(Service([], family, name=f"mixed-{family}", port=99, settings=[
            "hash source", f"deny {DENIED[family]}", f"backend {NEAR[0][family]}",
            f"backend {NEAR[1][family]} weight 3", f"backend {NEAR[2][other]} mode gue 7000",
            f"backend {NEAR[3][family]} mode ipip"]))
    return services


def drained(service):
    """Its first backend, which all have on link 0, is drained."""
    first = next(line for line in service.settings if line.startswith("backend"))
    return dataclasses.replace(service, settings=[
        f"{line} drain" if line == first else line for line in service.settings])


@dataclasses.dataclass
class Draft:
    """A frame in parts, which mutations change before it is put together."""
    flow: Flow
    family: str
    protocol: int
    payload: bytes
    tags: tuple
    ttl: int
    tos: int
    fragment: int
    identifier: int
    options: bytes = b""
    to: str = mac(0, BALANCER)

    def packet(self):
        packet = packets.ip(self.flow.source, self.flow.destination, self.protocol, self.payload,
                            self.ttl, self.tos, self.options, self.fragment, self.identifier)
        # IPv6 has the id as its flow label.
        return patch(packet, 2, struct.pack("!H", self.identifier)) if self.family == "ipv6" \
            else packet


class Author:
    """Draws frames that are in order."""

    def __init__(self, rng):
        self.rng = rng

    def flow(self, service):
        source = {"ipv4": "198.19.{}.{}", "ipv6": "2001:db8:f::{:x}{:02x}"}[service.family]
        return Flow(source.format(*self.rng.randbytes(2)), self.rng.randrange(65536),
                    service.address, service.port)

    def size(self):
        """Of a packet. Many are within a tunnel's headers of one of the two MTUs."""
        rng = self.rng
        return rng.choice([0, 0, rng.randrange(100), rng.randrange(100), rng.randrange(1400),
                           rng.choice([1400, 1500]) - rng.choice([0, 20, 32, 40, 52]) +
                           rng.choice([-1, 0, 1])])

    def draft(self, service, flow, flags):
        rng = self.rng
        headers = HEADER_SIZES[service.family] + (20 if service.protocol == "tcp" else 8)
        data = rng.randbytes(max(0, min(self.size(), 1500) - headers))
        payload = (flow.udp_datagram(data) if service.protocol == "udp" else
                   flow.tcp_segment(flags, rng.getrandbits(32), data))
        return Draft(flow, service.family, PROTOCOLS[service.protocol], payload, rng.choice(TAGS),
                     rng.choice([2, 64, 255, rng.randint(2, 255)]), rng.randrange(256),
                     rng.choice([0, 0x4000]), rng.getrandbits(16))

    def frame(self, draft):
        frame = framed(draft.packet(), *draft.tags, to=draft.to)
        return (frame + self.rng.randbytes(self.rng.choice([0, 0, 1, 6, 40])))[:LONGEST_FRAME]

    def reply(self, service):
        """From any backend, on any link, so that some come from where their backend is not."""
        backend = self.rng.choice([*NEAR, NEAR[0], NEAR[2], NARROW, SPREAD])[service.family]
        port = 8300 if service.name.startswith("mapped") else service.port
        return self.flow(service)._replace(destination=backend, destination_port=port).reversed()

    def conversation(self, service):
        is_reply = service.mode == STATELESS and self.rng.random() < 0.5
        flow = self.reply(service) if is_reply else self.flow(service)
        return [self.frame(self.draft(service, flow, flags))
                for flags in self.rng.choice(CONVERSATIONS)]


class Mutator(Author):
    """Spoils them. A method named draft_* changes the parts, and one named frame_* the bytes."""

    def draft_ttl(self, draft):
        draft.ttl = self.rng.randrange(3)

    def draft_tags(self, draft):
        draft.tags = self.rng.choice(STRANGE_TAGS)

    def draft_mac(self, draft):
        draft.to = self.rng.choice([mac(1, BALANCER), mac(0, 200), "ff:ff:ff:ff:ff:ff",
                                    "01:00:5e:00:00:01", "33:33:00:00:00:01"])

    def draft_source(self, draft):
        draft.flow = draft.flow._replace(source=self.rng.choice(
            [*MARTIANS[draft.family], draft.flow.destination]))

    def draft_protocol(self, draft):
        draft.protocol = self.rng.choice([0, 1, 4, 6, 17, 41, 44, 58, 59, 132])

    def draft_fragment(self, draft):
        draft.fragment = self.rng.choice([0x2000, 0x6000, 0x8000, 0xc000, 1, 0x2001, 0x1fff])
        if draft.family == "ipv6":
            header = struct.pack("!BxHI", draft.protocol, self.rng.choice([0, 1, 8, 9]),
                                 draft.identifier)
            draft.protocol, draft.payload = packets.FRAGMENT, header + draft.payload

    def draft_options(self, draft):
        draft.options = b"\1" * self.rng.choice([4, 40])
        if draft.family == "ipv6":
            kind = self.rng.choice([packets.HOP_BY_HOP, packets.DESTINATION_OPTIONS])
            draft.protocol, draft.payload = packets.extension_headers([kind], draft.protocol,
                                                                      draft.payload)

    def draft_short_transport(self, draft):
        draft.payload = draft.payload[:self.rng.randrange(22)]

    def draft_transport_length(self, draft):
        if draft.protocol == socket.IPPROTO_TCP:
            draft.payload = patch(draft.payload, 12, self.rng.randbytes(2))
        else:
            size = len(draft.payload)
            length = self.rng.choice([0, 7, 8, max(0, size - 1), size + 1, 65535])
            draft.payload = patch(draft.payload, 4, struct.pack("!H", length))

    def draft_transport_checksum(self, draft):
        undone = packets.undone_checksum(draft.flow, draft.protocol, len(draft.payload))
        draft.payload = patch(draft.payload, 16 if draft.protocol == socket.IPPROTO_TCP else 6,
                              self.rng.choice([b"\0\0", b"\xff\xff", undone, b"\x12\x34"]))

    def frame_bit(self, frame, start):
        at = self.rng.randrange(min(len(frame), start + 60))
        return patch(frame, at, bytes([frame[at] ^ 1 << self.rng.randrange(8)]))

    def frame_first_byte(self, frame, start):
        return patch(frame, start, bytes([self.rng.choice([0x40, 0x44, 0x45, 0x46, 0x4f, 0x55,
                                                           0x60, 0x65])]))

    def frame_ip_length(self, frame, start):
        at = start + (4 if frame[start - 2] == 0x86 else 2)
        old = int.from_bytes(frame[at:at + 2], "big")
        new = self.rng.choice([0, 19, 20, 28, old - 1, old + 1, old + 7, 65535])
        return patch(frame, at, struct.pack("!H", new % 65536))

    def frame_cut(self, frame, start):
        return frame[:self.rng.choice([self.rng.randint(14, start + 60), max(14, len(frame) - 1)])]

    def frame(self, draft):
        names = [name for name in vars(Mutator) if name.startswith(("draft_", "frame_"))]
        # They keep their order, since the others need the bytes that a cut takes away.
        chosen = sorted(self.rng.sample(names, self.rng.choice([0, 1, 1, 1, 2])), key=names.index)
        for name in filter(lambda name: name.startswith("draft_"), chosen):
            getattr(self, name)(draft)
        frame, start = super().frame(draft), 14 + 4 * len(draft.tags)
        for name in filter(lambda name: name.startswith("frame_"), chosen):
            frame = getattr(self, name)(frame, start)
        # A wrong checksum would hide most other faults.
        if draft.family == "ipv4" and len(frame) >= start + 20 and self.rng.random() < 0.9:
            header = patch(frame[start:start + 20 + len(draft.options)], 10, bytes(2))
            frame = patch(frame, start + 10, checksum(header))
        return frame


# With each author, the share of its frames that XDP must send itself.
@harness.cases(state=["steady", "drain"],
               frames={"sound": (Author, 0.8), "mutated": (Mutator, 0.2)})
def test_same_bytes_and_counts(state, frames):
    author, share = frames[0](chance.seeded()), frames[1]
    twins, services = network(), all_services()
    twins.switch.ip(*(f"link set {twin}-eth0 mtu 1504" for twin in twins.both))
    twins.apply(*services)
    if state == "drain":
        # A service that has never had a packet would settle at once.
        twins.compare([framed(flow.tcp() if service.protocol == "tcp" else flow.udp())
                       for service in services for flow in [flow_to(service)]])
        twins.apply(*map(drained, services))

    turns = itertools.cycle(services)
    end = time.monotonic() + chance.seconds(0)
    for _ in itertools.takewhile(lambda n: n < ROUNDS or time.monotonic() < end, itertools.count()):
        twins.compare([frame for service in itertools.islice(turns, FLOWS_IN_A_ROUND)
                       for frame in author.conversation(service)])

    counts = twins.xdp.counters.take()
    harness.note(str(dict(counts)))
    assert counts["sent"] > share * counts.total()
    twins.compare_traffic()
    if state == "drain":
        # The others last only a minute.
        by_hook, by_xdp = ({pin for pin in twin.pins() if pin[-1] == "established"}
                           for twin in twins.both)
        assert by_hook
        harness.equal(by_xdp, by_hook, "pins")
