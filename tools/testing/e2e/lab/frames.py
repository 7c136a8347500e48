# SPDX-License-Identifier: GPL-2.0
"""Whole Ethernet frames, with their VLAN tags and padding."""

import socket
import struct
from typing import Iterable, NamedTuple

from lab.hosts import Host
from lab.packets import ETHER_TYPES, Packet

DOT1Q, DOT1AD = 0x8100, 0x88a8
# A VLAN's protocol, and the word that has its priority and id.
Tag = tuple[int, int]

_ETH_P_ALL = 3
_SO_RCVBUFFORCE = 33
_SOL_PACKET, _AUXDATA, _IGNORE_OUTGOING = 263, 8, 23
_AUXILIARY = struct.Struct("=I12xHH")
_HAS_TAG = 0x10


def _packed(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))


def ethernet(source: str, destination: str, packet: bytes, tags: Iterable[Tag] = ()) -> bytes:
    ether_type = ETHER_TYPES["ipv6" if packet[0] >> 4 == 6 else "ipv4"]
    return b"".join([_packed(destination), _packed(source),
                     *(struct.pack("!HH", *tag) for tag in tags),
                     struct.pack("!H", ether_type), packet])


class Frame(NamedTuple):
    """One that was seen on a device."""
    device: str
    data: bytes

    def __repr__(self) -> str:
        return f"<{self.device}, {len(self.data)}: {self.data[:140].hex()}>"

    @property
    def destination(self) -> str:
        return self.data[:6].hex(":")

    @property
    def source(self) -> str:
        return self.data[6:12].hex(":")

    @property
    def tags(self) -> list[Tag]:
        found: list[Tag] = []
        while (tag := struct.unpack_from("!HH", self.data, 12 + 4 * len(found)))[0] in (DOT1Q,
                                                                                        DOT1AD):
            found.append((tag[0], tag[1]))
        return found

    @property
    def header_size(self) -> int:
        return 14 + 4 * len(self.tags)

    @property
    def ether_type(self) -> int:
        start = self.header_size - 2
        return int.from_bytes(self.data[start:start + 2], "big")

    @property
    def packet(self) -> Packet:
        return Packet(self.data[self.header_size:])


class Port:
    """Sends frames out of a device, and collects those that its stack receives."""

    def __init__(self, host: Host, device: str):
        self._socket = host.open(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 25)
        self._socket.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
        self._socket.setsockopt(_SOL_PACKET, _AUXDATA, 1)
        self._socket.setblocking(False)
        self._socket.bind((device, _ETH_P_ALL))

    def send(self, *frames: bytes) -> None:
        for frame in frames:
            self._socket.send(frame)

    def close(self) -> None:
        self._socket.close()

    def take(self) -> list[bytes]:
        """Those that have come. The kernel takes the outer tag off, and this puts it back."""
        frames: list[bytes] = []
        while True:
            try:
                data, ((_, _, extra),), _, _ = self._socket.recvmsg(1 << 14, 64)
            except BlockingIOError:
                return frames
            status, word, protocol = _AUXILIARY.unpack(extra)
            tag = struct.pack("!HH", protocol, word) if status & _HAS_TAG else b""
            frames.append(data[:12] + tag + data[12:])
