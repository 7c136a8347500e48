# SPDX-License-Identifier: GPL-2.0
"""Making, sending, capturing and reading single packets. A packet starts at its IP header."""

import socket
import struct
from typing import Callable, Iterable, NamedTuple, Optional

from lab.hosts import DOMAINS, Host, family_of
from lab.waiting import wait_for

FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
HOP_BY_HOP, ROUTING, FRAGMENT, AUTHENTICATION, DESTINATION_OPTIONS = 0, 43, 44, 51, 60
ICMP = {"ipv4": socket.IPPROTO_ICMP, "ipv6": socket.IPPROTO_ICMPV6}
ETHER_TYPES = {"ipv4": 0x0800, "ipv6": 0x86dd}
HEADER_SIZES = {"ipv4": 20, "ipv6": 40}
# What each tunnel puts between the two IP headers.
TUNNEL_HEADER_SIZES = {"ipip": 0, "gue": 12, "gre": 4}
# The ICMP type and code of each error.
ICMP_ERRORS = {
    "too-big": {"ipv4": (3, 4), "ipv6": (2, 0)},
    "port-unreachable": {"ipv4": (3, 3), "ipv6": (1, 4)},
    "time-exceeded": {"ipv4": (11, 0), "ipv6": (3, 0)},
}

_DONT_FRAGMENT, _MORE_FRAGMENTS = 0x4000, 0x2000
_ETH_P_ALL = 3
_SO_RCVBUFFORCE = 33
_SOL_PACKET, _IGNORE_OUTGOING = 263, 23


def overhead(mode: str, outer: str) -> int:
    """The bytes that a mode without NAT adds on the way to a backend of the family `outer`."""
    return 0 if mode == "direct" else HEADER_SIZES[outer] + TUNNEL_HEADER_SIZES[mode]


def checksum(data: bytes) -> bytes:
    # A number is congruent to the sum of its 16-bit digits, modulo 0xffff.
    rest = int.from_bytes(data + bytes(len(data) % 2), "big") % 0xffff
    return (0xffff - (rest or 0xffff)).to_bytes(2, "big")


def patch(data: bytes, offset: int, new: bytes) -> bytes:
    return data[:offset] + new + data[offset + len(new):]


def packed(address: str) -> bytes:
    return socket.inet_pton(DOMAINS[family_of(address)], address)


def ip(source: str, destination: str, protocol: int, payload: bytes, ttl: int = 64,
       tos: int = 0, options: bytes = b"", fragment: int = _DONT_FRAGMENT,
       identifier: int = 0) -> bytes:
    """The last three arguments are IPv4's alone."""
    addresses = packed(source) + packed(destination)
    if family_of(source) == "ipv6":
        header = struct.pack("!IHBB", 6 << 28 | tos << 20, len(payload), protocol, ttl)
        return header + addresses + payload
    size = 20 + len(options)
    header = struct.pack("!BBHHHBBH", 0x40 | size // 4, tos, size + len(payload), identifier,
                         fragment, ttl, protocol, 0) + addresses + options
    return patch(header, 10, checksum(header)) + payload


def extension_headers(kinds: Iterable[int], protocol: int, payload: bytes) -> tuple[int, bytes]:
    """Puts IPv6 extension headers of 24 bytes before a payload. Returns ip()'s next arguments."""
    padding = bytes([0x1e, 20]) + bytes(20)  # an experimental option, which receivers skip
    bodies = {HOP_BY_HOP: b"\2" + padding, DESTINATION_OPTIONS: b"\2" + padding,
              ROUTING: b"\2\xfd" + bytes(21), AUTHENTICATION: b"\4" + bytes(22),
              FRAGMENT: bytes(7)}
    for kind in reversed(list(kinds)):
        protocol, payload = kind, bytes([protocol]) + bodies[kind] + payload
    return protocol, payload


class Flow(NamedTuple):
    source: str
    source_port: int
    destination: str
    destination_port: int

    def reversed(self) -> "Flow":
        return Flow(self.destination, self.destination_port, self.source, self.source_port)

    def tcp_segment(self, flags: int = SYN, sequence: int = 1000, data: bytes = b"") -> bytes:
        header = struct.pack("!HHIIBBHI", self.source_port, self.destination_port, sequence,
                             1 if flags & ACK else 0, 5 << 4, flags, 65535, 0)
        return _with_checksum(self.source, self.destination, socket.IPPROTO_TCP, header + data, 16)

    def udp_datagram(self, data: bytes = b"") -> bytes:
        header = struct.pack("!4H", self.source_port, self.destination_port, 8 + len(data), 0)
        return _with_checksum(self.source, self.destination, socket.IPPROTO_UDP, header + data, 6)

    def tcp(self, flags: int = SYN, sequence: int = 1000, data: bytes = b"", ttl: int = 64,
            tos: int = 0) -> bytes:
        return ip(self.source, self.destination, socket.IPPROTO_TCP,
                  self.tcp_segment(flags, sequence, data), ttl, tos)

    def udp(self, data: bytes = b"", ttl: int = 64, tos: int = 0) -> bytes:
        return ip(self.source, self.destination, socket.IPPROTO_UDP, self.udp_datagram(data),
                  ttl, tos)

    def udp_fragments(self, data: bytes, size: int, identifier: int) -> list[bytes]:
        """Each carries `size` bytes, a multiple of 8."""
        whole = self.udp_datagram(data)
        return [self.fragment(whole[start:start + size], start, start + size < len(whole),
                              identifier) for start in range(0, len(whole), size)]

    def fragment(self, part: bytes, offset: int, more: bool, identifier: int) -> bytes:
        if family_of(self.source) == "ipv4":
            return ip(self.source, self.destination, socket.IPPROTO_UDP, part,
                      fragment=offset // 8 | more * _MORE_FRAGMENTS, identifier=identifier)
        header = struct.pack("!BxHI", socket.IPPROTO_UDP, offset | more, identifier)
        return ip(self.source, self.destination, FRAGMENT, header + part)


def _pseudo_header(source: str, destination: str, protocol: int, length: int) -> bytes:
    return packed(source) + packed(destination) + struct.pack("!HH", protocol, length)


def undone_checksum(flow: Flow, protocol: int, length: int) -> bytes:
    """What a sender writes that leaves the checksum of `length` bytes to its device."""
    pseudo = _pseudo_header(flow.source, flow.destination, protocol, length)
    return bytes(255 - byte for byte in checksum(pseudo))


def _with_checksum(source: str, destination: str, protocol: int, data: bytes, at: int) -> bytes:
    pseudo = _pseudo_header(source, destination, protocol, len(data))
    total = checksum(data if protocol == socket.IPPROTO_ICMP else pseudo + data)
    # To UDP, zero would mean that there is no checksum.
    return patch(data, at, total if any(total) else b"\xff\xff")


def icmp(source: str, destination: str, kind: tuple[int, int], word: int, data: bytes) -> bytes:
    protocol = ICMP[family_of(source)]
    message = struct.pack("!BBHI", *kind, 0, word) + data
    return ip(source, destination, protocol,
              _with_checksum(source, destination, protocol, message, 2))


def icmp_error(source: str, error: str, about: bytes, mtu: int = 0) -> bytes:
    """One of ICMP_ERRORS, for the sender of `about`."""
    return icmp(source, Packet(about).source, ICMP_ERRORS[error][family_of(source)], mtu, about)


class Packet:
    """`protocol` and `payload` are what follows the IP header, an extension header too."""

    def __init__(self, data: bytes):
        self.data = data
        self.family = "ipv6" if data[0] >> 4 == 6 else "ipv4"
        if self.family == "ipv6":
            first, _, self.protocol, self.ttl, *ends = struct.unpack_from("!IHBB16s16s", data)
            self.tos, self.flow_label = first >> 20 & 0xff, first & 0xfffff
            self.payload = data[40:]
        else:
            self.tos, self.ttl, self.protocol, *ends = struct.unpack_from("!xB6xBB2x4s4s", data)
            self.payload = data[(data[0] & 15) * 4:]
        self.source, self.destination = (socket.inet_ntop(DOMAINS[self.family], e) for e in ends)

    def __repr__(self) -> str:
        return f"<{self.source} > {self.destination}, {len(self.data)}: {self.data[:100].hex()}>"

    @property
    def flow(self) -> Flow:
        source_port, destination_port = struct.unpack_from("!HH", self.payload)
        return Flow(self.source, source_port, self.destination, destination_port)

    @property
    def tcp_flags(self) -> int:
        return self.payload[13] if self.protocol == socket.IPPROTO_TCP else 0

    @property
    def error(self) -> Optional[str]:
        """Which of ICMP_ERRORS it is."""
        kinds = {kind[self.family]: name for name, kind in ICMP_ERRORS.items()}
        is_icmp = self.protocol == ICMP[self.family]
        return kinds.get((self.payload[0], self.payload[1])) if is_icmp else None

    @property
    def mtu(self) -> int:
        return int.from_bytes(self.payload[6:8], "big")

    @property
    def inner(self) -> "Packet":
        """What an IPIP, GUE or GRE packet carries, or an ICMP error quotes."""
        skips = {socket.IPPROTO_IPIP: 0, socket.IPPROTO_IPV6: 0, socket.IPPROTO_UDP: 12,
                 socket.IPPROTO_GRE: 4, ICMP[self.family]: 8}
        return Packet(self.payload[skips[self.protocol]:])


class Wire:
    """Sends packets out of a device to one neighbour, past the sender's own IP stack."""

    def __init__(self, host: Host, device: str, mac: str):
        self._socket = host.open(socket.AF_PACKET, socket.SOCK_DGRAM)
        self._device = device
        self._mac = bytes.fromhex(mac.replace(":", ""))

    def send(self, *packets: bytes) -> None:
        for packet in packets:
            ether_type = ETHER_TYPES["ipv6" if packet[0] >> 4 == 6 else "ipv4"]
            self._socket.sendto(packet, (self._device, ether_type, 0, 0, self._mac))


class Capture:
    """Collects the IP packets that are sent to some hosts, and that `wanted` accepts."""

    def __init__(self, hosts: Iterable[Host], wanted: Callable[[Packet], object],
                 device: str = "eth0"):
        self._wanted = wanted
        self._seen: list[tuple[Host, Packet]] = []
        self._sockets = {host: host.open(socket.AF_PACKET, socket.SOCK_DGRAM) for host in hosts}
        for listener in self._sockets.values():
            listener.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 25)
            listener.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
            listener.setblocking(False)
            listener.bind((device, _ETH_P_ALL))

    def _read(self, host: Host) -> None:
        while True:
            try:
                data, (_, ether_type, kind, *_) = self._sockets[host].recvfrom(1 << 17)
            except BlockingIOError:
                return
            if kind == socket.PACKET_HOST and ether_type in ETHER_TYPES.values():
                if self._wanted(packet := Packet(data)):
                    self._seen.append((host, packet))

    def take(self, count: int = 0) -> list[tuple[Host, Packet]]:
        """Waits for `count` packets, then hands over all that have come, with their hosts."""
        def enough() -> bool:
            for host in self._sockets:
                self._read(host)
            return len(self._seen) >= count

        try:
            wait_for(enough, f"{count} packets")
        except AssertionError as error:
            raise AssertionError(f"{error}, and got {self._seen}") from None
        seen, self._seen = self._seen, []
        return seen

    def one(self) -> tuple[Host, Packet]:
        """Waits for a packet, which must be the only one."""
        first, *others = self.take(1)
        if others:
            raise AssertionError(f"expected one packet, and got {[first, *others]}")
        return first
