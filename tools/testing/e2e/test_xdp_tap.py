# SPDX-License-Identifier: GPL-2.0
"""XDP on a tap, which shows what a veth does not: the frame as a card would get it."""

import socket

import harness
from lab import platforms
from lab.frames import Frame
from lab.hosts import Host, run
from lab.packets import ACK, patch, undone_checksum
from lab.site import configuration
from lab.tap import Tap
from lab.twins import KINDS, flow_to, framed, join, mac, on_link, services_to
from lab.waiting import wait_for
from lab.xdp import Counters, expect_release, wait_running

KERNELS = platforms.WITH_XDP
SHORTEST = 60


class Tapped:
    def __init__(self, protocol, device="tap"):
        run("modprobe mplb")
        expect_release()
        self.host = Host("lb")
        self.tap = Tap(self.host)
        self.host.ip(*join("tap", 0), "link property add dev tap altname other")
        wait_running(self.host, "tap")
        service, = services_to(on_link(0, 1), kinds=KINDS[:1], protocol=protocol)
        self.host.apply(configuration(f"xdp {device}\n", service))
        self.flow, self.counters = flow_to(service), Counters(self.host)

    def forward(self, fate, packet, padding=b"", **options):
        """Returns the frame that left for the backend."""
        self.tap.send_frame(framed(packet, to=Tap.MAC) + padding, **options)
        left, = wait_for(lambda: [data for data in self.tap.take_frames()
                                  if Frame("tap", data).destination == mac(0, 1)], "the frame")
        harness.equal(dict(self.counters.take()), {fate: 1})
        return left


@harness.cases(padding={"bare": b"", "padded": b"\xff" * 30})
def test_a_short_frame_leaves_padded_with_zeros(padding):
    tapped = Tapped("udp")
    for size in range(20):
        packet = tapped.flow.udp(b"x" * size)
        left = tapped.forward("sent", packet, padding)
        harness.equal(left[14:], tapped.flow.udp(b"x" * size, ttl=63).ljust(SHORTEST - 14, b"\0"))


def test_an_undone_checksum_is_left_to_the_hook():
    tapped = Tapped("tcp")
    flow = tapped.flow
    undone = patch(flow.tcp(ACK), 36, undone_checksum(flow, socket.IPPROTO_TCP, 20))
    left = tapped.forward("offload", undone, checksum_at=(34, 16))
    harness.equal(left[14:54], flow.tcp(ACK, ttl=63))


def test_an_alternative_name_lists_no_device():
    shown, = Tapped("tcp", "other").host.mplb_json("show")["xdp"]
    harness.equal((shown["exists"], shown["attached"]), (False, False))
