# SPDX-License-Identifier: GPL-2.0
"""In the guest: takes the measurements named as the argument, and prints them as JSON."""

import contextlib
import json
import os
import socket
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from lab import netlink
from peers import catch_up, peer_bytes, peer_packets
from rig import (BACKENDS, FIRST_BACKEND, FLOWS, IPVS_METHODS, KEY, VIP, Rig, addresses, ipvs_rules,
                 kernel_memory, prepare_guest, service, work)

Results = dict[str, Any]
MILLION = 1000000


@contextlib.contextmanager
def fresh(family: str = "ipv4") -> Iterator[Rig]:
    rig = Rig(family)
    yield rig
    rig.delete()
    # Its teardown must not be counted against the next one.
    time.sleep(10)


def modes(*families: str) -> Results:
    results = {}
    for family in families:
        for mode in [*IPVS_METHODS, "fullnat", "stateless"]:
            with fresh(family) as rig:
                rig.use_mplb(mode)
                results[f"mplb {mode} {family}"] = rig.costs()
        for mode in IPVS_METHODS:
            with fresh(family) as rig:
                rig.use_ipvs(mode)
                results[f"IPVS {mode} {family}"] = rig.costs()
        for name, use in [("forwarding", Rig.use_routing), ("nftables", Rig.use_nftables)]:
            with fresh(family) as rig:
                use(rig)
                results[f"{name} {family}"] = rig.costs()
    return results


def replies(*families: str) -> Results:
    """A reply that was not translated must not count as one that has left."""
    results = {}
    for family in families:
        with fresh(family) as rig:
            rig.use_mplb("stateless")
            rig.forward(False)
            results[f"mplb {family}"] = rig.reply_cost(rig.chosen_by_mplb())
        with fresh(family) as rig:
            rig.use_ipvs("nat")
            rig.send("ack", 0, FLOWS)
            results[f"IPVS {family}"] = rig.reply_cost(rig.chosen_by_ipvs())
            time.sleep(5)
            translated = int(rig.proc_net("ip_vs_stats").splitlines()[2].split()[2], 16)
            if translated != 12 * FLOWS:
                raise AssertionError(f"IPVS translated {translated} replies")
    return results


def many_services(rig: Rig, count: int) -> list[float]:
    """Up to ten of them, spread over the rest, have all backends and get the packets."""
    stride = max(count // 10, 1)
    rig.apply(KEY + "".join(
        service(f"s{n}", address, rig.backends[:1 if n % stride else BACKENDS])
        for n, address in enumerate(addresses(rig.vip, count))))
    return rig.costs((min(count, 10), stride))


def situations() -> Results:
    results = {}
    for count in (1, 10000):
        with fresh() as rig:
            results[f"services {count}"] = many_services(rig, count)
    pool = addresses(FIRST_BACKEND["ipv4"], BACKENDS + 1)
    for verb, backend in (("add", pool[-1]), ("drain", pool[0])):
        with fresh() as rig:
            rig.use_mplb("direct")
            rig.send("ack", 0, FLOWS)
            rig.mplb(["backend", verb, "web", backend])
            results[verb] = rig.costs()
            if rig.show("web")["settled"]:
                raise AssertionError("the change settled before it was measured")
    with fresh() as rig:
        rig.use_routing()
        results["forwarding"] = rig.costs()
        rig.apply(KEY + service("other", "192.0.2.10", rig.backends))
        results["no match"] = rig.costs()
        rig.apply(KEY + service("other", "192.0.2.10", rig.backends, "stateless"), "--force")
        results["no match stateless"] = rig.costs()
    return results


def features() -> Results:
    """What each setting costs a packet. A mark's cost includes the rule that sets it."""
    results = {}
    target, pool = f"tcp {VIP['ipv4']}:80", addresses(FIRST_BACKEND["ipv4"], BACKENDS + 1)
    rule = ("table ip t { chain c { type filter hook prerouting priority mangle; "
            f"ip daddr {VIP['ipv4']} tcp dport 80 meta mark set 1; }}; }}")
    for name, head, joins in (
            ("plain", target, False), ("list", f"{target},443,8000-8099", False),
            ("gre", f"{target}\nmode gre", False), ("ipip", f"{target}\nmode ipip", False),
            ("source", f"{target}\nhash source", False),
            ("persist", f"{target}\nhash source\npersist 5m", False),
            ("persist add", f"{target}\nhash source\npersist 5m", True),
            ("slow-start", f"{target}\nslow-start 1h", True), ("mark", "fwmark 1", False)):
        with fresh() as rig:
            rig.apply(f"{KEY}service web {head}\n" +
                      "".join(f"backend {backend}\n" for backend in rig.backends))
            if name == "mark":
                rig.nft(rule)
            if joins:
                rig.send("ack", 0, FLOWS)
                rig.mplb(["backend", "add", "web", pool[-1]])
            results[name] = rig.costs()
    with fresh() as rig:
        rig.nft(rule)
        rig.ip(f"address add {rig.vip} dev lo")
        rig.run("ipvsadm -R", ipvs_rules(rig.vip, rig.backends).replace(f"-t {rig.vip}:80", "-f 1"))
        rig.sysctl("net.ipv4.vs.sloppy_tcp", 1)
        results["IPVS mark"] = rig.costs()
    return results


def syn_flood() -> Results:
    results = {}
    for name in ("mplb", "mplb changing", "mplb stateless", "IPVS"):
        with fresh() as rig:
            use = rig.use_ipvs if name == "IPVS" else rig.use_mplb
            use("stateless" if name == "mplb stateless" else "direct")
            rig.send("ack", 0, FLOWS, 8)
            if name == "mplb changing":
                rig.mplb(["backend", "drain", "web", rig.backends[0]])
            before = kernel_memory()
            rig.send("syn", FLOWS, MILLION)
            results[name] = kernel_memory() - before
    return results


def backend_memory() -> Results:
    count = 10000
    with fresh() as rig:
        rig.ip("route add 100.65.0.0/16 via " + rig.backends[0])
        before = kernel_memory()
        rig.apply(KEY + service("web", rig.vip, addresses("100.65.0.1", count), "ipip"))
        idle = kernel_memory()
        rig.send("ack", 0, 80 * count)
        busy = kernel_memory()
    return {"idle": (idle - before) / count, "busy": (busy - before) / count}


def command(rig: Rig, words: str, stdin: str = "") -> int:
    Path("/tmp/input").write_text(stdin)

    def spawn() -> None:
        files: list[tuple[Any, ...]] = [(os.POSIX_SPAWN_OPEN, 0, "/tmp/input", os.O_RDONLY, 0),
                                        (os.POSIX_SPAWN_OPEN, 1, "/dev/null", os.O_WRONLY, 0)]
        child = os.posix_spawnp(words.split()[0], words.split(), os.environ, file_actions=files)
        if os.waitpid(child, 0)[1]:
            raise AssertionError(f"'{words}' failed")

    with rig.entered():
        return work(spawn)


def commands() -> Results:
    results: Results = {}
    pool = addresses(FIRST_BACKEND["ipv4"], 100000)
    files = {f"{count} backends": service("web", VIP["ipv4"], pool[:count])
             for count in (1, 1000, 10000, 100000)}
    for count in (200, 2000, 20000):
        files[f"{count} services"] = "".join(
            service(f"s{n}", address, pool[n:n + 3])
            for n, address in enumerate(addresses(VIP["ipv4"], count)))
    # The first of each program only fills the caches.
    for name, text in files.items():
        with fresh() as rig:
            results[name] = {"apply": command(rig, "mplb apply -", KEY + text),
                             "show": command(rig, "mplb show"), "save": command(rig, "mplb save")}
    for count in (1, 1000):
        with fresh() as rig:
            results["ipvsadm"] = command(rig, "ipvsadm -R", ipvs_rules(rig.vip, pool[:count]))
    return results


def one_change(rig: Rig, count: int) -> float:
    """Removes three backends in four, one request each, and adds them again."""
    pool = addresses(FIRST_BACKEND["ipv4"], count)
    rig.apply(KEY + service("web", rig.vip, pool))
    link = netlink.Netlink(rig)
    edits = [netlink.nest("BACKEND", action=netlink.u8(action), service=netlink.string("web"),
                          address=socket.inet_aton(address))
             for action in ("ACTION_DEL", "ACTION_ADD") for address in pool[count // 4:]]
    edits *= max(1000 // count, 1)

    def send(requests: list[bytes]) -> None:
        for request in requests:
            link.send("CMD_COMMIT", request, flags=0)

    overhead = work(lambda: send([b""] * 1000)) / 1000
    generation = generation_of(rig)
    cost = work(lambda: send(edits)) / len(edits)
    if (generation_of(rig) - generation) % 2**32 != len(edits):
        raise AssertionError("the kernel refused a change")
    return cost - overhead


def generation_of(rig: Rig) -> int:
    info, = netlink.Netlink(rig).request("CMD_GET_INFO").messages
    return int.from_bytes(info.get("A_GENERATION"), sys.byteorder)


def changes() -> Results:
    results = {}
    for count in (100, 100000):
        with fresh() as rig:
            results[str(count)] = one_change(rig, count)
    return results


def main() -> None:
    prepare_guest("mplb", "mplb-sender", "ipvsadm")
    measurements: list[Callable[..., Results]] = [
        modes, replies, situations, features, syn_flood, backend_memory, commands, changes,
        peer_bytes, catch_up, peer_packets]
    print(json.dumps({each.__name__: each for each in measurements}[sys.argv[1]](*sys.argv[2:])))


if __name__ == "__main__":
    main()
