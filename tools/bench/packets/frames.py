# SPDX-License-Identifier: GPL-2.0
"""Builds the frames that the model card receives, and checks those that it sent."""

import collections
import functools
import ipaddress
import socket
import struct
from dataclasses import dataclass

from contender import Contender
from rig import MAC, VIP

# As struct record and struct report in card/card.c.
RECORD, REPORT = struct.Struct("=HH140s"), struct.Struct("=QQ")
CARD_MAC, ROUTER_MAC = bytes.fromhex(MAC.replace(":", "")), bytes([2, 0, 0, 0, 0, 2])
ETHERNET, SHORTEST_FRAME, TCP, UDP_AND_GUE = 14, 60, 20, 12
SYN, ACK = 0x02, 0x10
WARMING_FRAMES, MEASURED_FRAMES = 6000, 10000


@dataclass(frozen=True)
class Family:
    ethertype: bytes
    header: int
    source: slice
    destination: slice
    clients: int
    vip: bytes

    def length(self, packet: bytes) -> int:
        if self is IPV4:
            return int.from_bytes(packet[2:4], "big")
        return int.from_bytes(packet[4:6], "big") + self.header

    def is_intact(self, packet: bytes) -> bool:
        return packet[0] >> 4 == 6 if self is IPV6 else not checksum(packet[:self.header])

    def transport_checksum(self, packet: bytes, protocol: int) -> int:
        """Data beyond the end of `packet` counts as zeros."""
        length = self.length(packet)
        return checksum(packet[self.source.start:length] +
                        struct.pack("!HH", protocol, length - self.header))


IPV4 = Family(b"\x08\x00", 20, slice(12, 16), slice(16, 20),
              int(ipaddress.ip_address("198.19.0.1")), ipaddress.ip_address(VIP["ipv4"]).packed)
IPV6 = Family(b"\x86\xdd", 40, slice(8, 24), slice(24, 40),
              int(ipaddress.ip_address("2001:db8:f::1")), ipaddress.ip_address(VIP["ipv6"]).packed)
FAMILIES = {"ipv4": IPV4, "ipv6": IPV6}


class Fault(Exception):
    """A contender did not do its job, so its count means nothing."""


def checksum(data: bytes) -> int:
    """Of an even number of bytes. Since 2**16 is 1 modulo 0xffff, this sums their words."""
    return -int.from_bytes(data, "big") % 0xffff


def _with_checksum(packet: bytes, offset: int, value: int) -> bytes:
    return packet[:offset] + value.to_bytes(2, "big") + packet[offset + 2:]


def _packet(family: Family, flow: int, flags: int, size: int) -> bytes:
    """The headers alone. The sequence number names the flow, and the primes scatter the flows."""
    size = max(size, family.header + TCP)
    ends = (family.clients + flow * 40503 % 65000).to_bytes(len(family.vip), "big") + family.vip
    if family is IPV6:
        ip = struct.pack("!IHBB", 6 << 28, size - family.header, socket.IPPROTO_TCP, 64) + ends
    else:
        ip = struct.pack("!BBHHHBBH", 0x45, 0, size, 0, 0x4000, 64, socket.IPPROTO_TCP, 0) + ends
        ip = _with_checksum(ip, 10, checksum(ip))
    packet = ip + struct.pack("!HHIIBBHHH", 1024 + flow * 7919 % 64007, 80, flow, 0, 0x50, flags,
                              512, 0, 0)
    return _with_checksum(packet, family.header + 16,
                          family.transport_checksum(packet, socket.IPPROTO_TCP))


@functools.cache
def _runs(name: str, flows: int, size: int) -> dict[str, list[bytes]]:
    family = FAMILIES[name]
    acks = [_packet(family, flow, ACK, size) for flow in range(flows)]
    return {"warming": acks * max(1, WARMING_FRAMES // flows),
            "established": acks * max(1, MEASURED_FRAMES // flows),
            "new": [_packet(family, flows + flow, SYN, 0) for flow in range(MEASURED_FRAMES)]}


def runs(contender: Contender) -> dict[str, list[bytes]]:
    """The packets of each run."""
    return _runs(contender.family, contender.flows, contender.size)


def records(contender: Contender, packets: list[bytes]) -> bytes:
    family = FAMILIES[contender.family]
    ethernet = CARD_MAC + ROUTER_MAC + family.ethertype
    return b"".join(RECORD.pack(max(SHORTEST_FRAME, ETHERNET + family.length(packet)), 0,
                                ethernet + packet) for packet in packets)


def _answer(family: Family, packet: bytes) -> bytes:
    """The headers of the reply to a packet, with its length and its sequence number."""
    tcp = packet[family.header:family.header + TCP]
    reply = (packet[:family.source.start] + packet[family.destination] + packet[family.source] +
             tcp[2:4] + tcp[:2] + tcp[4:13] + bytes([tcp[13] | ACK]) + tcp[14:16] + bytes(4))
    return _with_checksum(reply, family.header + 16,
                          family.transport_checksum(reply, socket.IPPROTO_TCP))


def _unicast(report: bytes) -> list[tuple[int, bool, bytes]]:
    """The host's own multicast, such as MLD reports, leaves by the same card."""
    return [(length, bool(by_xdp), frame)
            for length, by_xdp, frame in RECORD.iter_unpack(report[REPORT.size:])
            if not frame[0] & 1]


def answers(contender: Contender, report: bytes) -> bytes:
    """The records of the backends' replies to what the card has sent them."""
    family = FAMILIES[contender.family]
    return records(contender, [_answer(family, frame[ETHERNET:]) for *_, frame in _unicast(report)])


class Judge:
    """Checks one contender's reports, and collects the backend that it chose for each flow."""

    def __init__(self, contender: Contender):
        self.contender = contender
        self.family = FAMILIES[contender.family]
        self.tunnel = {"ipip": self.family.header,
                       "gue": self.family.header + UDP_AND_GUE}.get(contender.mode, 0)
        self.backends = {mac: ipaddress.ip_address(address).packed
                         for address, mac in contender.neighbours().items()}
        self.choices: dict[int, bytes] = {}

    def cost(self, run: str, report: bytes) -> float:
        """Instructions a frame. Each must have left once, or a drop would look fast."""
        packets = runs(self.contender)[run]
        if self.contender.replies:
            packets = [_answer(self.family, packet) for packet in packets]
        waiting = collections.Counter(map(self._identity, packets))
        by_stack = 0
        for length, by_xdp, frame in _unicast(report):
            waiting[self._identity(self._reply(frame) if self.contender.replies else
                                   self._unwrap(frame, length, by_xdp))] -= 1
            by_stack += not by_xdp
        if any(waiting.values()):
            raise Fault(f"of {len(packets)} {run} frames, {(+waiting).total()} did not leave, and "
                        f"{(-waiting).total()} left changed or once too often")
        if self.contender.balancer == "xdp" and by_stack:
            raise Fault(f"XDP left {by_stack} of {len(packets)} {run} frames to the stack")
        return int(REPORT.unpack_from(report)[0]) / len(packets)

    def _identity(self, packet: bytes) -> tuple[int, bytes]:
        """What no balancer may change. _unwrap() checks the destination and the checksums."""
        tcp = packet[self.family.header:self.family.header + TCP]
        return self.family.length(packet), packet[self.family.source] + tcp[:16] + tcp[18:]

    def _reply(self, frame: bytes) -> bytes:
        """Its identity has its source, which must be the service's again."""
        family, packet = self.family, frame[ETHERNET:ETHERNET + self.family.header + TCP]
        if (frame[:12] != ROUTER_MAC + CARD_MAC or not family.is_intact(packet) or
                family.transport_checksum(packet, socket.IPPROTO_TCP)):
            raise Fault(f"a reply is not for the router, or has a bad checksum: {frame.hex()}")
        return packet

    def _unwrap(self, frame: bytes, length: int, by_xdp: bool) -> bytes:
        """Returns the headers of the client's packet."""
        family, backend = self.family, self.backends.get(frame[:6], b"")
        outer = frame[ETHERNET:]
        inner = outer[self.tunnel:self.tunnel + family.header + TCP]
        flow = int.from_bytes(inner[family.header + 4:family.header + 8], "big")
        size = family.length(outer)
        for holds, fault in (
                (backend and frame[6:ETHERNET] == CARD_MAC + family.ethertype,
                 "is not from the card to a backend"),
                (family.is_intact(outer) and family.is_intact(inner), "has a bad IP header"),
                (size == self.tunnel + family.length(inner) and ETHERNET + size <= length,
                 "is not whole"),
                (not self.tunnel or outer[family.destination] == backend,
                 "is in a tunnel to another backend"),
                (inner[family.destination] ==
                 (backend if self.contender.translates else family.vip),
                 "has the wrong destination"),
                (not family.transport_checksum(inner, socket.IPPROTO_TCP),
                 "has a bad TCP checksum"),
                (not by_xdp or self._has_good_udp(outer), "has a bad UDP checksum"),
                (self.choices.setdefault(flow, backend) == backend,
                 "went to another backend than its flow")):
            if not holds:
                raise Fault(f"a frame {fault}: {frame[:length].hex()}")
        return inner

    def _has_good_udp(self, outer: bytes) -> bool:
        """For XDP only, since the stack may leave this sum to the card. Needs the whole packet."""
        family = self.family
        if self.contender.mode != "gue" or self.contender.size:
            return True
        absent = outer[family.header + 6:family.header + 8] == bytes(2)
        return absent or not family.transport_checksum(outer, socket.IPPROTO_UDP)
