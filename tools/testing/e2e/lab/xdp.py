# SPDX-License-Identifier: GPL-2.0
"""The XDP path's counters, and the usual network with balancers that use that path."""

import contextlib
import fcntl
import socket
import struct
from collections import Counter
from typing import Any, Iterator

import harness
from lab.hosts import Host
from lab.netlink import Netlink, names, number, parse, split
from lab.programs import MODULE, is_released
from lab.site import Site
from lab.waiting import wait_for

# For ethtool. A veth sends only to a peer that polls, and that must finish its own frames.
PEER_END = "gro on tx off txvlan off tx-vlan-stag-hw-insert off"

_GET_FLAGS, _RUNNING = 0x8913, 0x40


def _named(prefix: str, array: bytes) -> Counter[str]:
    return +Counter(dict(zip(names(prefix), memoryview(array).cast("Q"))))


class Counters:
    """A balancer's, read without starting a process. Those that are 0 are left out."""

    def __init__(self, host: Host):
        self._netlink = Netlink(host)
        self._taken: Counter[str] = Counter()
        self.take()

    def _info(self, name: str) -> bytes:
        message, = self._netlink.request("CMD_GET_INFO").messages
        return bytes(message.get(name))

    def _devices(self) -> list[dict[int, bytes]]:
        return [parse(device) for _, device in split(self._info("A_XDP"))]

    def attached(self) -> set[str]:
        return {device[number("DEVICE_A_NAME")][:-1].decode() for device in self._devices()
                if number("DEVICE_A_ATTACHED") in device}

    def read(self) -> Counter[str]:
        """The frames of all devices: "sent", or the reason for which they were passed on."""
        total: Counter[str] = Counter()
        for device in self._devices():
            total += _named("PASS_", device[number("DEVICE_A_PASSED")])
            total += Counter(sent=struct.unpack("=Q", device[number("DEVICE_A_SENT")])[0])
        return total

    def take(self) -> Counter[str]:
        """What has been added to `read` since the last call."""
        before, self._taken = self._taken, self.read()
        return self._taken - before

    def drops(self) -> Counter[str]:
        return _named("DROP_", self._info("A_DROPS"))

    @contextlib.contextmanager
    def mostly_sent(self) -> Iterator[None]:
        """XDP must send most of the services' frames. The rest find a neighbour or an MTU."""
        self.take()
        yield
        counts = self.take()
        if counts["sent"] <= 0.75 * (counts.total() - counts["no_service"]):
            raise AssertionError(f"XDP left too much to the hook: {counts}")


def set_offloads(host: Host, device: str, settings: str) -> None:
    host.run(f"ethtool -K {device} {settings}")


def wait_running(host: Host, *devices: str) -> None:
    """A device discards what it is to send until the kernel has noticed its carrier."""
    def is_running(device: str) -> bool:
        answer = fcntl.ioctl(asker, _GET_FLAGS, struct.pack("16s24x", device.encode()))
        return bool(struct.unpack_from("=H", answer, 16)[0] & _RUNNING)

    with host.open(socket.AF_INET, socket.SOCK_DGRAM) as asker:
        wait_for(lambda: all(map(is_running, devices)), f"{devices} to run")


def expect_release() -> None:
    """Call this before making hosts. The next test may want to unload the module."""
    harness.defer(wait_for, lambda: not MODULE.exists() or is_released(),
                  "the programs to let go of the module")


class XdpSite(Site):
    """`apply` and `deploy` attach XDP to each balancer's eth0."""
    LINE = "xdp eth0\n"

    def __init__(self, *args: Any, **options: Any):
        expect_release()
        super().__init__(*args, **options)
        for balancer in self.balancers:
            set_offloads(self.router, balancer.name, PEER_END)
        self.counters = Counters(self.balancer)

    def apply(self, *services: object) -> None:
        super().apply(self.LINE, *services)
        harness.equal("eth0" in self.counters.attached(), True, "XDP is attached")
