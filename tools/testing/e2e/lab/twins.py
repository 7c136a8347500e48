# SPDX-License-Identifier: GPL-2.0
"""Two balancers that are alike but for XDP, so that the hook shows what XDP must do.

    hook  eth0, eth1, ... ---- hook-eth0, ...  switch  xdp-eth0, ... ---- eth0, eth1, ...  xdp

Link N is 10.0.N.0/24 and 2001:db8:aN::/64, and port N starts out on it. There a balancer is
host 201. The backends 1 and 2 and the gateway 254 are only entries in its table of neighbours.
The switch is silent, so the test sends every frame that a balancer gets, and sees all that leave.
"""

import contextlib
import itertools
import os
from collections import Counter
from pathlib import Path
from typing import Any, Iterable, Iterator, Optional, Sequence

import harness
from lab.frames import Frame, Port, Tag, ethernet
from lab.hosts import FAMILIES, Host, run
from lab.packets import ETHER_TYPES, FRAGMENT, ICMP, SYN, Flow, checksum, packed, patch
from lab.site import (ALL_TUNNELS, Service, address_commands, addresses, configuration,
                      default_routes)
from lab.waiting import wait_for
from lab.xdp import PEER_END, Counters, expect_release, set_offloads, wait_running

BALANCER, GATEWAY = 201, 254
CLIENT = addresses("wan", 10)
# The mode, the service's family and the backend's.
KINDS = [("direct", family, family) for family in FAMILIES] + list(
    itertools.product(ALL_TUNNELS, FAMILIES, FAMILIES))

# Fewer than a device takes in one poll, even if each leaves in two fragments.
_BATCH = 24
_NEIGHBOUR_DISCOVERY = range(133, 138)
_NO_ID_AND_DONT_FRAGMENT = b"\0\0\x40"
_SYSCTLS = {
    # Neither ICMP errors nor half-made datagrams may depend on the guest's speed.
    "net.ipv4.icmp_ratemask": 0,
    "net.ipv6.icmp.ratemask": "\n",
    "net.ipv4.ipfrag_time": harness.TIME_LIMIT,
    "net.ipv6.ip6frag_time": harness.TIME_LIMIT,
    "net.ipv6.auto_flowlabels": 0,
}


def on_link(link: int, host: int) -> dict[str, str]:
    return {"ipv4": f"10.0.{link}.{host}", "ipv6": f"2001:db8:a{link}::{host}"}


def mac(link: int, host: int) -> str:
    return f"02:00:00:00:{link:02x}:{host:02x}"


def neighbours(device: str, link: int) -> list[str]:
    """The commands of ip(8) that tell a device of a link's other hosts."""
    return [f"neighbour replace {address} lladdr {mac(link, host)} dev {device}"
            for host in [1, 2, GATEWAY] for address in on_link(link, host).values()]


def join(device: str, link: int) -> list[str]:
    """The commands of ip(8) that put a device on a link. Link 0 has the default route."""
    return [f"link set {device} up", *address_commands(device, on_link(link, BALANCER)),
            *neighbours(device, link), *(default_routes(on_link(0, GATEWAY)) if link == 0 else [])]


def services_to(*backends: dict[str, str], kinds: Iterable[tuple[str, str, str]] = KINDS,
                protocol: str = "tcp", port: int = 80,
                settings: Sequence[str] = ()) -> list[Service]:
    """One of each kind, on ports from `port` up."""
    return [Service([], family, mode, protocol, f"{protocol}-{port + n}", port=port + n,
                    settings=[*settings, *(f"backend {backend[outer]}" for backend in backends)],
                    backend_family=outer) for n, (mode, family, outer) in enumerate(kinds)]


def flow_to(service: Service, source_port: int = 40000) -> Flow:
    return Flow(CLIENT[service.family], source_port, service.address, service.port)


def framed(packet: bytes, *tags: Tag, to: str = mac(0, BALANCER)) -> bytes:
    """As the gateway of link 0 would send it."""
    return ethernet(mac(0, GATEWAY), to, packet, tags)


def frames_to(services: Iterable[Service], *tags: Tag, to: str = mac(0, BALANCER),
              flags: int = SYN, **options: Any) -> list[bytes]:
    """A TCP segment for each. The options are those of Flow.tcp."""
    return [framed(flow_to(service).tcp(flags, **options), *tags, to=to) for service in services]


@contextlib.contextmanager
def on_one_cpu() -> Iterator[None]:
    """A frame is received on the CPU that sent it, so all then stay in order."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _is_chatter(frame: Frame) -> bool:
    """Whether it is ARP, neighbour discovery or about multicast groups."""
    if frame.data[0] & 1 or frame.ether_type not in ETHER_TYPES.values():
        return True
    packet = frame.data[frame.header_size:]
    return packet[0] >> 4 == 6 and packet[6] == ICMP["ipv6"] and packet[40] in _NEIGHBOUR_DISCOVERY


def _without_chance(frame: Frame) -> Frame:
    """Clears an id that the balancer drew itself. An IPv4 header's checksum must be right."""
    start, data = frame.header_size, frame.data
    packet = data[start:]
    if packet[0] >> 4 == 6:
        if packet[6] == FRAGMENT:
            data = patch(data, start + 44, bytes(4))
    elif packet[12:16] == packed(on_link(packet[14], BALANCER)["ipv4"]) and \
            packet[4:7] != _NO_ID_AND_DONT_FRAGMENT:
        if any(checksum(packet[:(packet[0] & 15) * 4])):
            raise AssertionError(f"a wrong header checksum in {frame}")
        data = patch(patch(data, start + 4, bytes(2)), start + 10, bytes(2))
    return Frame(frame.device, data)


class Twin(Host):
    def __init__(self, name: str):
        super().__init__(name)
        for setting in _SYSCTLS.items():
            self.sysctl(*setting)
        self.counters = Counters(self)
        # The switch's ends of its ports, by the names of its own.
        self.ports: dict[str, Port] = {}
        self._echo = self.socket("ipv4", "udp")

    def _let_frames_pass(self) -> None:
        """Sends datagrams after them. A CPU polls its devices in turn, loopback among them."""
        if not self._echo.getsockname()[1]:
            self._echo.bind(("127.0.0.1", 0))
        for _ in range(4):
            self._echo.sendto(b".", self._echo.getsockname())
            self._echo.recv(1)

    def collect(self, at_least: int = 0) -> list[Frame]:
        """The frames that have left. If they are too few, the caller is to say which are lost."""
        def enough() -> bool:
            self._let_frames_pass()
            left.extend(frame for device, port in self.ports.items() for data in port.take()
                        if not _is_chatter(frame := Frame(device, data)))
            return len(left) >= at_least

        left: list[Frame] = []
        with on_one_cpu(), contextlib.suppress(AssertionError):
            wait_for(enough, "frames")
        return left

    def exchange(self, frames: Sequence[bytes], device: str = "eth0",
                 at_least: int = 0) -> list[Frame]:
        """Sends it frames, and returns those that leave."""
        with on_one_cpu():
            for start in range(0, len(frames), _BATCH):
                if start:
                    self._let_frames_pass()
                self.ports[device].send(*frames[start:start + _BATCH])
            return self.collect(at_least)

    def traffic(self) -> dict[str, Any]:
        """All that `mplb show` counts of packets, by service and backend."""
        shown = self.mplb_json("show")
        return {"drops": shown["drops"]} | {
            f"{service['name']} {backend['address']}":
            [backend[count] for count in ["connections", "packets", "bytes", "drops"]]
            for service in shown["services"] for backend in service["backends"]}

    def pins(self) -> set[tuple[str, ...]]:
        return {(pin["service"], pin["client"], pin["backend"], pin["state"])
                for pin in self.mplb_json("connections")["connections"]}


class Twins:
    """With `joined` false the ports are up, but on no link."""

    def __init__(self, ports: int = 1, joined: bool = True, mtu: int = 1500):
        if not Path("/sys/module/mplb").exists():
            run("modprobe mplb")
        expect_release()
        self.switch = Host("switch")
        self.switch.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
        self.hook, self.xdp = self.both = Twin("hook"), Twin("xdp")
        self.devices = [f"eth{n}" for n in range(ports)]
        self.switch.ip(*(
            f"link add {twin}-eth{n} index {100 + 10 * place + n} mtu {mtu} up type veth "
            f"peer name eth{n} address {mac(n, BALANCER)} mtu {mtu} netns {twin}"
            for place, twin in enumerate(self.both) for n in range(ports)))
        self.ip("link set lo up", *(command for n, device in enumerate(self.devices) for command in
                                    (join(device, n) if joined else [f"link set {device} up"])))
        for twin, device in itertools.product(self.both, self.devices):
            wait_running(twin, device)
            wait_running(self.switch, f"{twin}-{device}")
            # Or the hook would leave a tunnel's UDP checksum to the device.
            set_offloads(twin, device, "tx off")
            twin.ports[device] = Port(self.switch, f"{twin}-{device}")
        for device in self.devices:
            set_offloads(self.switch, f"xdp-{device}", PEER_END)

    def ip(self, *commands: str) -> None:
        for twin in self.both:
            twin.ip(*commands)

    def sysctl(self, name: str, value: Any) -> None:
        for twin in self.both:
            twin.sysctl(name, value)

    def wait_running(self, *devices: str) -> None:
        for twin in self.both:
            wait_running(twin, *devices)

    def mplb(self, arguments: str) -> None:
        for twin in self.both:
            twin.mplb(arguments)

    def apply(self, *services: object, xdp: Optional[Sequence[str]] = None) -> None:
        """XDP goes on the devices that are named, or else on all ports."""
        devices = self.devices if xdp is None else xdp
        self.hook.apply(configuration(*services))
        said = self.xdp.apply(configuration(*(f"xdp {device}\n" for device in devices), *services))
        harness.equal(self.xdp.counters.attached(), set(devices), f"attached; {said.stderr}")
        self.xdp.counters.take()

    def compare(self, frames: Sequence[bytes], device: str = "eth0") -> list[Frame]:
        """Both get the frames, and must send the same bytes. Returns what the XDP twin sent."""
        wanted = self.hook.exchange(frames, device)
        left = self.xdp.exchange(frames, device, len(wanted))
        by_hook, by_xdp = (Counter(map(_without_chance, each)) for each in (wanted, left))
        if by_hook != by_xdp:
            raise AssertionError("\n".join([
                "only the hook sent", *map(repr, by_hook - by_xdp),
                "only XDP sent", *map(repr, by_xdp - by_hook),
                "of", *(repr(Frame(device, data)) for data in frames[:_BATCH]),
                f"with {self.xdp.counters.take()}"]))
        harness.equal(self.xdp.counters.drops(), self.hook.counters.drops(), "dropped packets")
        return left

    def expect(self, fate: str, frames: Sequence[bytes], device: str = "eth0") -> list[Frame]:
        """As `compare`, and XDP must count each frame under `fate`, unless that is "dropped".

        The stack must see those that XDP passes on as they were sent, and no others.
        """
        with contextlib.closing(Port(self.xdp, device)) as stack:
            self.xdp.counters.take()
            left = self.compare(frames, device)
            harness.equal(dict(self.xdp.counters.take()),
                          {} if fate == "dropped" else {fate: len(frames)}, "XDP's counts")
            harness.equal(sorted(stack.take()),
                          [] if fate in ("sent", "dropped") else sorted(frames), "the stack saw")
        return left

    def forwards(self, fate: str, frames: Sequence[bytes], device: str = "eth0") -> list[Frame]:
        """As `expect`, and one frame must leave for each."""
        left = self.expect(fate, frames, device)
        harness.equal([frame.packet.error for frame in left], [None] * len(frames), "errors")
        return left

    def ignores(self, fate: str, frames: Sequence[bytes], device: str = "eth0") -> None:
        """As `expect`, and nothing may leave."""
        harness.equal(self.expect(fate, frames, device), [], "frames that left")

    def compare_traffic(self) -> None:
        by_hook, by_xdp = self.hook.traffic(), self.xdp.traffic()
        harness.equal({name: (by_xdp[name], counts) for name, counts in by_hook.items()
                       if by_xdp[name] != counts}, {}, "counts of XDP and of the hook that differ")
