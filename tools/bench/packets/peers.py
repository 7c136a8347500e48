# SPDX-License-Identifier: GPL-2.0
"""In the guest: two balancers on a link of their own, as peers or with IPVS's sync daemon."""

import contextlib
import socket
import statistics
import struct
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import harness
from lab.daemon import Daemon
from lab.fleet import PEER_KEY, is_ready, pins
from lab.waiting import wait_for
from rig import BACKENDS, FIRST_BACKEND, FLOWS, KEY, Rig, addresses, service, work

ADDRESSES = ["198.51.100.201", "198.51.100.202"]
MACS = ["02:00:00:00:02:01", "02:00:00:00:02:02"]
PEER_LINES = f"peer-key {PEER_KEY}\n" + "".join(f"peer {address}\n" for address in ADDRESSES)
# A heartbeat is a message of 5 bytes, to which TLS adds 22. A pin alone is longer.
HEARTBEAT_PAYLOAD = 27
# IPVS holds a part-filled datagram back for 2 s, and looks at it once a second.
FLUSH_SECONDS = 4
ETH_P_ALL, SO_RCVBUFFORCE, SOL_PACKET, PACKET_STATISTICS = 3, 33, 263, 6


class Pair:
    """All traffic goes to the first."""

    def __init__(self) -> None:
        self.first, self.second = self.both = [Rig(name=name) for name in ("first", "second")]
        self.daemons: list[Daemon] = []
        self.first.ip(f"link add sync address {MACS[0]} type veth "
                      f"peer name sync address {MACS[1]} netns second")
        for own, rig in enumerate(self.both):
            # Neither ARP nor IPv6 may add frames to those that are counted.
            rig.sysctl("net.ipv6.conf.sync.disable_ipv6", 1)
            rig.ip("link set sync up", f"address add {ADDRESSES[own]}/24 dev sync",
                   f"neighbour add {ADDRESSES[1 - own]} lladdr {MACS[1 - own]} dev sync "
                   "nud permanent")

    def use_mplb(self, settings: str = "") -> None:
        for rig in self.both:
            rig.apply(KEY + PEER_LINES + service("web", rig.vip, rig.backends) + settings)
        self.daemons = [Daemon(rig) for rig in self.both]
        wait_for(self.are_in_step, "the peers to be in step")

    def use_ipvs(self) -> None:
        for rig, role in zip(self.both, ("master", "backup")):
            rig.use_ipvs("direct")
            rig.run(f"ipvsadm --start-daemon {role} --mcast-interface sync --syncid 1")

    def are_in_step(self) -> bool:
        return all(is_ready(rig) and
                   [peer["state"] for peer in rig.mplb_json("peers")["peers"]] == ["in-step"]
                   for rig in self.both)

    def check_link(self) -> None:
        """A fleet that had lost its link would look cheap."""
        if not self.are_in_step() or any("is away" in daemon.log() for daemon in self.daemons):
            raise AssertionError("the peers lost each other:\n" +
                                 "".join(daemon.log() for daemon in self.daemons))

    def link_bytes(self) -> int:
        line, = [line for line in self.second.proc_net("dev").splitlines() if "sync:" in line]
        counters = line.split(":")[1].split()
        return int(counters[0]) + int(counters[8])

    def capture(self, action: Callable[[], Any]) -> dict[str, int]:
        """The bytes of the link's frames in both directions, during an action."""
        with self.second.open(socket.AF_PACKET, socket.SOCK_RAW) as tap:
            tap.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 28)
            tap.bind(("sync", ETH_P_ALL))
            start = time.monotonic()
            action()
            count, lost = struct.unpack("II", tap.getsockopt(SOL_PACKET, PACKET_STATISTICS, 8))
            elapsed = time.monotonic() - start
            harness.equal(lost, 0, "frames that the capture lost")
            return classify([tap.recv(1 << 17) for _ in range(count)], elapsed)


def tcp_payload(frame: bytes) -> int | None:
    if frame[12:14] != b"\x08\x00" or frame[23] != socket.IPPROTO_TCP:
        return None
    tcp = 14 + 4 * (frame[14] & 15)
    return len(frame) - tcp - 4 * (frame[tcp + 12] >> 4)


def classify(frames: list[bytes], seconds: float) -> dict[str, int]:
    """Each member is allowed one heartbeat a second, and each heartbeat one bare ACK."""
    beats = [frame for frame in frames if tcp_payload(frame) == HEARTBEAT_PAYLOAD]
    beats = beats[:len(ADDRESSES) * (int(seconds) + 1)]
    # The capture may have begun between a heartbeat and its ACK.
    acks = [frame for frame in frames if tcp_payload(frame) == 0][:len(beats) + len(ADDRESSES)]
    heartbeats = sum(map(len, beats + acks))
    return {"heartbeats": heartbeats, "other": sum(map(len, frames)) - heartbeats}


@contextlib.contextmanager
def fresh_pair() -> Iterator[Pair]:
    with harness.attempt():
        yield Pair()
    # Its teardown must not be counted against the next one.
    time.sleep(10)


def warm_up() -> None:
    """The clock would race ahead while a daemon's libraries are read from the host."""
    with fresh_pair() as pair:
        pair.use_mplb()


def ipvs_connections(rig: Rig) -> int:
    return sum(int(words[4]) + int(words[5])
               for words in map(str.split, rig.run("ipvsadm -Ln").stdout.splitlines())
               if words[0] == "->" and words[2] == "Route")


def carry_and_capture(pair: Pair, rate: int, seconds: int,
                      drain: Callable[[Rig], Any] | None) -> dict[str, int]:
    """The capture includes what the drain itself makes the balancers tell each other."""
    def act() -> None:
        if drain:
            drain(pair.first)
            drain(pair.second)
        if rate:
            pair.first.carry(rate * seconds, rate)
        else:
            time.sleep(seconds + 1)
        time.sleep(FLUSH_SECONDS)

    # Peers tell each other once that a service is no longer idle.
    pair.first.send("ack", 0, 1)
    time.sleep(FLUSH_SECONDS)
    return pair.capture(act)


def mplb_bytes(rate: int, seconds: int, drains: bool) -> dict[str, int]:
    def drain(rig: Rig) -> None:
        rig.mplb(["backend", "drain", "web", rig.backends[0]])

    with fresh_pair() as pair:
        pair.use_mplb()
        counted = carry_and_capture(pair, rate, seconds, drain if drains else None)
        pair.check_link()
        own, copied = map(pins, pair.both)
        if own != copied or (own < rate * seconds / BACKENDS / 2 if drains else own):
            raise AssertionError(f"{rate * seconds} connections left {own} and {copied} pins")
    return counted


def ipvs_bytes(rate: int, seconds: int, drains: bool) -> dict[str, int]:
    def drain(rig: Rig) -> None:
        rig.run(f"ipvsadm -e -t {rig.vip}:80 -r {rig.backends[0]}:80 -g -w 0")

    with fresh_pair() as pair:
        pair.use_ipvs()
        counted = carry_and_capture(pair, rate, seconds, drain if drains else None)
        harness.equal(ipvs_connections(pair.second), rate * seconds, "the backup's connections")
    return counted


def peer_bytes() -> dict[str, Any]:
    """No run lasts a minute, after which closed pins would go before they are counted."""
    warm_up()
    runs = []
    for rate, seconds, drains in ((0, 10, False), (2000, 10, False), (100, 50, True),
                                  (1000, 50, True), (2000, 25, True), (10000, 5, True)):
        runs.append({"rate": rate, "connections": rate * seconds, "drains": drains,
                     "mplb": mplb_bytes(rate, seconds, drains),
                     "IPVS": ipvs_bytes(rate, seconds, drains)})
    return {"runs": runs}


def running_time(daemon: Daemon) -> int:
    return sum(int(path.read_text().split()[0])
               for path in Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat"))


def fetch(pair: Pair, count: int) -> dict[str, float]:
    """From the start of the second's daemon until it adds its route, as it does once in step."""
    result: dict[str, float] = {}

    def join() -> None:
        start, sent = time.monotonic(), pair.link_bytes()
        daemon = Daemon(pair.second)
        pair.daemons.append(daemon)
        while "added to table" not in daemon.log():
            if time.monotonic() > start + 120:
                raise AssertionError(f"the member did not catch up:\n{daemon.log()}")
            time.sleep(0.02)
        result.update(seconds=time.monotonic() - start, bytes=pair.link_bytes() - sent,
                      fetching=running_time(daemon))
        harness.equal(pins(pair.second), count, "the pins of the member that joined")

    # Replacing every backend moves every flow, so each gets a pin.
    old, new = pair.first.backends[:BACKENDS // 2], pair.first.backends[BACKENDS // 2:]
    before, after = (KEY + PEER_LINES + service("web", pair.first.vip, backends) +
                     "max-pins 1000000\n"
                     for backends in (old, [f"{backend} weight 0" for backend in old] + new))
    pair.first.apply(before)
    pair.daemons.append(Daemon(pair.first))
    wait_for(lambda: is_ready(pair.first), "the first member to be ready")
    pair.first.send("ack", 0, FLOWS)
    pair.first.apply(after)
    if count:
        pair.first.send("ack", 0, count)
    # The first member sorts its new pins for a while, which is no part of the other's joining.
    time.sleep(10)
    harness.equal(pins(pair.first), count, "the pins to fetch")
    pair.second.apply(after)
    result["all"] = work(join)
    wait_for(pair.are_in_step, "the peers to be in step")
    pair.check_link()
    return result


def catch_up() -> dict[str, Any]:
    warm_up()
    results = {}
    for count in (0, 50000, 500000):
        with fresh_pair() as pair:
            results[str(count)] = fetch(pair, count)
    return results


def mean_costs(rig: Rig) -> list[float]:
    """One measurement is shorter than the pause between a daemon's turns, and may miss them."""
    return [statistics.mean(costs) for costs in zip(*(rig.costs() for _ in range(5)))]


def peer_packets() -> dict[str, Any]:
    warm_up()
    results = {}
    with fresh_pair() as pair:
        pair.first.use_mplb("direct")
        results["alone"] = mean_costs(pair.first)
    with fresh_pair() as pair:
        pair.use_mplb("grace 10s\n")
        results["peer"] = mean_costs(pair.first)
        for rig in pair.both:
            rig.mplb(["backend", "add", "web", addresses(FIRST_BACKEND["ipv4"], BACKENDS + 1)[-1]])
        results["changing"] = mean_costs(pair.first)
        if pair.first.show("web")["settled"]:
            raise AssertionError("the change settled before it was measured")
        wait_for(lambda: pair.first.show("web")["settled"] and not pins(pair.first),
                 "the change to settle", 120)
        results["settled"] = mean_costs(pair.first)
        pair.check_link()
    with fresh_pair() as pair:
        pair.first.use_ipvs("direct")
        results["IPVS"] = pair.first.costs()
    with fresh_pair() as pair:
        pair.use_ipvs()
        results["IPVS sync"] = pair.first.costs()
    return results
