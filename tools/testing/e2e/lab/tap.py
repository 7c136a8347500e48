# SPDX-License-Identifier: GPL-2.0
"""A device that takes packets as a virtual machine's does: with GSO, and partly in pages."""

import fcntl
import os
import select
import struct

import harness
from lab import packets
from lab.hosts import Host

_HEADER = struct.Struct("=BB4H")


class Tap:
    MAC = "02:00:00:00:0a:01"
    NEEDS_CHECKSUM, GSO_TCP = 1, {"ipv4": 1, "ipv6": 4}

    def __init__(self, host: Host):
        set_interface, tap_with_virtio_header = 0x400454ca, 0x0002 | 0x1000 | 0x4000
        host.run("modprobe tun")
        with host.entered():
            self.fd = os.open("/dev/net/tun", os.O_RDWR)
        harness.defer(os.close, self.fd)
        fcntl.ioctl(self.fd, set_interface, struct.pack("16sH22x", b"tap", tap_with_virtio_header))
        host.ip(f"link set tap address {self.MAC} up")

    def send_frame(self, frame: bytes, checksum_at: tuple[int, int] = (0, 0)) -> None:
        """`checksum_at` is where an undone checksum starts, and where it lies from there."""
        flags = self.NEEDS_CHECKSUM if any(checksum_at) else 0
        os.write(self.fd, _HEADER.pack(flags, 0, 0, 0, *checksum_at) + frame)

    def take_frames(self) -> list[bytes]:
        """Those that the host has sent."""
        frames = []
        while select.select([self.fd], [], [], 0)[0]:
            frames.append(os.read(self.fd, 1 << 16)[_HEADER.size:])
        return frames

    def send(self, family: str, packet: bytes, linear: int = 0, segment: int = 0) -> None:
        """Beyond `linear` bytes the packet is in pages. With `segment`, it is TCP with GSO."""
        frame = bytes.fromhex(self.MAC.replace(":", "") + "020000000a02") + struct.pack(
            "!H", packets.ETHER_TYPES[family]) + packet
        header = _HEADER.pack(0, 0, 14 + linear if linear else 0, 0, 0, 0)
        if segment:
            header = _HEADER.pack(self.NEEDS_CHECKSUM, self.GSO_TCP[family], 14 + linear,
                                  segment, 14 + packets.HEADER_SIZES[family], 16)
        # A frame of less than a page is always kept in one piece.
        os.write(self.fd, header + frame.ljust(4096 if linear else 0, b"\0"))
