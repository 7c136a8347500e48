# SPDX-License-Identifier: GPL-2.0
"""In the guest: one namespace, which frames enter by a veth and leave by a dummy device."""

import ipaddress
import os
import re
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lab.hosts import Host, endpoint, run

MAC, WRONG_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"
VIP = {"ipv4": "198.18.128.0", "ipv6": "2001:db8:5::10"}
FIRST_BACKEND = {"ipv4": "100.64.0.2", "ipv6": "2001:db8:1::2"}
FIRST_CLIENT = {"ipv4": "198.19.0.0", "ipv6": "2001:db8:f::1"}
FIRST_PORT = 20000
BACKENDS = 100
FLOWS = 1000
FRAMES_A_CONNECTION = 6
KEY = "key 000102030405060708090a0b0c0d0e0f\n"
IPVS_METHODS = {"direct": "-g", "ipip": "-i", "gue": "-i --tun-type gue --tun-port 6080",
                "nat": "-m"}


def addresses(first: str, count: int) -> list[str]:
    start = ipaddress.ip_address(first)
    return [str(start + n) for n in range(count)]


def service(name: str, address: str, backends: list[str], mode: str = "direct") -> str:
    mode = "nat stateless" if mode == "stateless" else mode
    return (f"service {name} tcp {endpoint(address, 80)}\nmode {mode}\n" +
            "".join(f"backend {backend}\n" for backend in backends))


def ipvs_rules(address: str, backends: list[str], mode: str = "direct") -> str:
    target = endpoint(address, 80)
    return f"-A -t {target} -s mh -b mh-port,mh-fallback\n" + "".join(
        f"-a -t {target} -r {endpoint(backend, 80)} {IPVS_METHODS[mode]} -w 1\n"
        for backend in backends)


def prepare_guest(*programs: str) -> None:
    # The clock would race ahead while a program is read from the host.
    os.mkdir("/tmp/bin")
    os.umask(0o077)
    for program in programs:
        shutil.copy(str(shutil.which(program)), "/tmp/bin")
    os.environ["PATH"] = "/tmp/bin:" + os.environ["PATH"]
    run("modprobe -a mplb mplb_nat ip_vs_mh")


def kernel_memory() -> int:
    """Bytes, once deferred frees have happened."""
    time.sleep(6)
    for cache in Path("/sys/kernel/slab").glob("*kmalloc*/shrink"):
        cache.write_text("1")
    fields = re.findall(r"^(?:SUnreclaim|VmallocUsed|Percpu): *(\d+) kB",
                        Path("/proc/meminfo").read_text(), re.M)
    return 1024 * sum(map(int, fields))


def work(action: Callable[[], Any]) -> int:
    """Instructions of all tasks, the kernel's workers included, without any waiting."""
    def running_time() -> int:
        time.sleep(0.1)
        return sum(int(line.split()[7]) for line in Path("/proc/schedstat").read_text().split("\n")
                   if line.startswith("cpu"))

    before = running_time()
    action()
    return running_time() - before


class Balancer(Host):
    """A namespace that can balance in each of the rivals' ways. It has no devices yet."""

    def __init__(self, family: str, name: str):
        super().__init__(name)
        self.family = family
        self.vip = VIP[family]
        self.backends = addresses(FIRST_BACKEND[family], BACKENDS)
        self.forward()

    def use_mplb(self, mode: str) -> None:
        self.apply(KEY + service("web", self.vip, self.backends, mode))

    def use_ipvs(self, mode: str) -> None:
        self.ip(f"address add {self.vip} dev lo")
        self.run("ipvsadm -R", ipvs_rules(self.vip, self.backends, mode))
        self.sysctl("net.ipv4.vs.sloppy_tcp", 1)

    def use_nftables(self) -> None:
        ip = "ip6" if self.family == "ipv6" else "ip"
        choices = ", ".join(f"{n}: {backend}" for n, backend in enumerate(self.backends))
        self.nft(f"table {ip} t {{ chain c {{ type nat hook prerouting priority dstnat; "
                 f"{ip} daddr {self.vip} tcp dport 80 dnat to "
                 f"jhash {ip} saddr . tcp sport mod {BACKENDS} map {{ {choices} }}; }}; }}")

    def use_routing(self) -> None:
        self.ip(f"route add {self.vip} via {self.backends[0]}")


class Rig(Balancer):
    def __init__(self, family: str = "ipv4", name: str = "rig"):
        super().__init__(family, name)
        self._next_flow = FLOWS
        self.ip("link set lo up", f"link add in address {MAC} up type veth peer name wire",
                "link set wire up", "link add out up type dummy",
                "address add 100.64.0.1/10 dev out", "address add 2001:db8:1::1/64 dev out nodad",
                "route add 198.19.0.0/16 dev in", "route add 2001:db8:f::/64 dev in",
                *(f"neighbour add {backend} lladdr 02:00:00:00:01:{n:02x} dev out nud permanent"
                  for n, backend in enumerate(addresses(FIRST_BACKEND[family], BACKENDS + 1))))
        # The new links announce themselves for a while.
        time.sleep(5)

    def _sent(self) -> int:
        line, = re.findall(r"^ *out:(.*)", self.proc_net("dev"), re.M)
        return int(line.split()[9])

    def _run_sender(self, expected: int, mac: str, *plan: Any, stdin: str = "") -> float:
        """The time of one frame. Every one must leave, or a drop would look fast."""
        before = self._sent()
        cost = self.run(["mplb-sender", "wire", mac, self.vip, *plan], stdin)
        left = self._sent() - before
        if left != expected:
            raise AssertionError(f"{left} of {expected} frames left the balancer")
        return float(cost.stdout)

    def send(self, kind: str, first: int, flows: int, passes: int = 1, mac: str = MAC,
             spread: tuple[int, int] = (1, 0)) -> float:
        return self._run_sender(flows * passes * (mac == MAC), mac, kind, first, flows, passes,
                                *spread)

    def carry(self, connections: int, rate: int) -> None:
        """Whole connections of new flows, `rate` a second, of which each lasts a second."""
        frames = connections * FRAMES_A_CONNECTION
        seconds = frames / 1e9 * self._run_sender(frames, MAC, "whole", self._next_flow,
                                                  connections, rate, 1, 0)
        self._next_flow += connections
        if seconds > 1.02 * (connections / rate + 1):
            raise AssertionError(f"{connections} connections at {rate}/s took {seconds:.1f} s")

    def chosen_by_ipvs(self) -> list[str]:
        """The backend of each established flow."""
        rows = [line.split() for line in self.run("ipvsadm -Lnc").stdout.splitlines()[2:]]
        chosen = {row[3]: row[5].rpartition(":")[0].strip("[]") for row in rows}
        return [chosen[endpoint(FIRST_CLIENT[self.family], FIRST_PORT + flow)]
                for flow in range(FLOWS)]

    def chosen_by_mplb(self) -> list[str]:
        return self.lookup("web", [(FIRST_CLIENT[self.family], FIRST_PORT + flow)
                                   for flow in range(FLOWS)])

    def reply_cost(self, backends: list[str]) -> float:
        """Turns the rig around: backends are then behind the veth, and clients at a gateway."""
        def send(passes: int, mac: str = MAC) -> float:
            return self._run_sender(FLOWS * passes * (mac == MAC), mac, "reply", 0, FLOWS, passes,
                                    1, 0, stdin="\n".join(backends))

        self.ip("route add 100.64.0.0/24 dev in", "route add 2001:db8:1::/112 dev in",
                *(f"neighbour add {gateway} lladdr {WRONG_MAC} dev out nud permanent"
                  for gateway in ("100.127.0.1", "fe80::1")),
                "route replace 198.19.0.0/16 via 100.127.0.1",
                "route replace 2001:db8:f::/64 via fe80::1 dev out")
        send(2)
        return send(10) - send(5, WRONG_MAC)

    def costs(self, spread: tuple[int, int] = (1, 0)) -> list[float]:
        """Instructions for a packet of an established connection, and of a new one."""
        self.send("ack", 0, FLOWS, 8 * spread[0], spread=spread)
        overhead = self.send("ack", 0, FLOWS, 5, WRONG_MAC)
        established = self.send("ack", 0, FLOWS, 10, spread=spread)
        new = self.send("syn", self._next_flow, 10 * FLOWS, spread=spread)
        self._next_flow += 10 * FLOWS
        return [established - overhead, new - overhead]
