# SPDX-License-Identifier: GPL-2.0
"""`make bench-packets`: the module in a guest, against IPVS and its own targets."""

import json
import math
import os
import subprocess
from pathlib import Path
from typing import Any

from raw import Program
from table import Table, Tables, figure, whole
from whole_way_section import whole_way

TOOLS = Path(__file__).resolve().parents[1]
# The most of IPVS's cost, for an established and for a new connection.
TARGETS = {"direct": (0.42, 0.35), "ipip": (0.52, 0.50), "gue": (0.65, 0.50),
           "stateless": (0.55, 0.42), "nat": (1.15, 1.55)}
MOST_FOR_A_REPLY = 0.85
MOST_FOR_A_STRANGER = 1.25
MOST_FOR_MANY_SERVICES = 1.1
MOST_FOR_A_DRAIN = 1.2
MOST_OF_IPVSADM = 0.1
MOST_FOR_TEN_TIMES = 13
MOST_CHANGE_GROWTH = 3
MOST_OF_IPVS_SYNC = 1 / 20
# With fewer new connections a second, most pins travel alone, and headers outweigh them.
LEAST_JUDGED_RATE = 2000
# The most of IPVS's cost for a steady packet, whether there are peers or not.
STEADY_TARGETS = TARGETS["direct"]
MOST_FOR_PEERS = 1.01


def in_guest(measurement: str, machine: tuple[str, ...] = ("-i",),
             kernel: str = os.getenv("KERNEL", "6.12")) -> dict[str, Any]:
    done = subprocess.run(
        [TOOLS / "testing/guest/run.sh", "-m", "4096", *machine, kernel, "env",
         f"PYTHONPATH={TOOLS}/testing:{TOOLS}/testing/e2e", "/usr/bin/python3",
         TOOLS / "bench/packets/in_guest.py", *measurement.split()],
        check=True, text=True, stdout=subprocess.PIPE)
    results: dict[str, Any] = json.loads(done.stdout)
    return results


def table_of_modes(costs: dict[str, Any], family: str) -> Table:
    table = Table(["established / new", "mplb", "IPVS", "ratio", "target", "others"])
    for mode, targets in TARGETS.items():
        ours = costs[f"mplb {mode} {family}"]
        theirs = costs[f"IPVS {'nat' if mode == 'stateless' else mode} {family}"]
        ratios = [table.judge(our / their, most=target if family == "ipv4" else math.inf)
                  for our, their, target in zip(ours, theirs, targets)]
        table.add("nat stateless" if mode == "stateless" else mode, whole(ours), whole(theirs),
                  " / ".join(ratios),
                  " / ".join(f"{target:.2f}" for target in targets if family == "ipv4"), "")
    table.add("fullnat", whole(costs[f"mplb fullnat {family}"]), "", "", "", "")
    table.add("plain forwarding", "", "", "", "", whole(costs[f"forwarding {family}"]))
    table.add("nftables DNAT", "", "", "", "", whole(costs[f"nftables {family}"]))
    return table


def modes(_: Program) -> Tables:
    costs = in_guest("modes ipv4 ipv6")
    for family, name in (("ipv4", "IPv4"), ("ipv6", "IPv6")):
        yield f"instructions a packet in {name}", table_of_modes(costs, family)


def replies(_: Program) -> Tables:
    costs = in_guest("replies ipv4 ipv6")
    table = Table(["a reply", "nat stateless", "IPVS's NAT", "ratio", "target"])
    for family, name in (("ipv4", "IPv4"), ("ipv6", "IPv6")):
        ours, theirs = costs[f"mplb {family}"], costs[f"IPVS {family}"]
        table.add(name, whole([ours]), whole([theirs]),
                  table.judge(ours / theirs, most=MOST_FOR_A_REPLY), str(MOST_FOR_A_REPLY))
    yield "instructions a reply", table


def arm64(_: Program) -> Tables:
    subprocess.run([TOOLS / "testing/guest/programs.sh", "arm64"], check=True,
                   stdout=subprocess.DEVNULL)
    costs = in_guest("modes ipv4", kernel="arm64")
    yield "instructions a packet on arm64", table_of_modes(costs, "ipv4")


def situations(_: Program) -> Tables:
    costs = in_guest("situations")
    table = Table(["direct, IPv4", "established / new", "against", "ratio", "target"])
    for name, case, other, base, most in (
            ("10,000 services", "services 10000", "one service", "services 1",
             MOST_FOR_MANY_SERVICES),
            ("while a backend is added", "add", "no change", "services 1", math.inf),
            ("while one backend drains", "drain", "no change", "services 1", MOST_FOR_A_DRAIN),
            ("matches no service, forwarded", "no match", "no mplb", "forwarding", math.inf),
            ("the same, beside `nat stateless`", "no match stateless", "no mplb", "forwarding",
             MOST_FOR_A_STRANGER)):
        table.add(name, whole(costs[case]), f"{other}: {whole(costs[base])}", " / ".join(
            table.judge(cost / plain, most=most) for cost, plain in zip(costs[case], costs[base])),
            str(most) if most < math.inf else "")
    yield "instructions a packet in other situations", table


def features(_: Program) -> Tables:
    costs = in_guest("features")
    table = Table(["IPv4, direct unless named", "established / new", "against", "ratio"])
    for name, case, other, base in (
            ("a list of ports", "list", "one port", "plain"),
            ("a firewall mark, with its rule", "mark", "an address", "plain"),
            ("a firewall mark, with its rule", "mark", "IPVS with that rule", "IPVS mark"),
            ("`mode gre`", "gre", "`mode ipip`", "ipip"),
            ("`persist`", "persist", "`hash source` alone", "source"),
            ("`persist`, while a backend is added", "persist add", "no change", "persist"),
            ("`slow-start`, while a backend warms up", "slow-start", "no change", "plain")):
        table.add(name, whole(costs[case]), f"{other}: {whole(costs[base])}",
                  " / ".join(figure(cost / plain) for cost, plain in zip(costs[case], costs[base])))
    yield "instructions a packet with other settings", table


def syn_flood(_: Program) -> Tables:
    grown = in_guest("syn_flood")
    table = Table(["direct mode, unless named", "KiB"])
    for name, case in (("mplb", "mplb"), ("mplb, while one backend drains", "mplb changing"),
                       ("mplb, `nat stateless`", "mplb stateless"), ("IPVS", "IPVS")):
        table.add(name, f"{grown[case] // 1024:,}")
    yield "memory after a million SYNs", table


def backend_memory(_: Program) -> Tables:
    table = Table(["CPUs", "idle", "in use"])
    for cpus in ("2", "64"):
        sizes = in_guest("backend_memory", ("-c", cpus, "-a", "maxcpus=1"))
        table.add(cpus, figure(sizes["idle"]), figure(sizes["busy"]))
    yield "bytes a backend in the module", table


def commands(_: Program) -> Tables:
    costs = in_guest("commands")
    table = Table(["1,000 backends", "mplb apply", "ipvsadm -R", "ratio", "target"])
    ours, theirs = costs["1000 backends"]["apply"], costs["ipvsadm"]
    table.add("million instructions", figure(ours / 1e6), figure(theirs / 1e6),
              table.judge(ours / theirs, most=MOST_OF_IPVSADM), str(MOST_OF_IPVSADM))
    yield "loading against ipvsadm", table

    table = Table(["million instructions (times the row above)", "apply", "show", "save"])
    for kind, counts in (("backends", (1000, 10000, 100000)), ("services", (200, 2000, 20000))):
        for count in counts:
            smaller = costs.get(f"{count // 10} {kind}")
            table.add(f"{count:,} {kind}", *(
                figure(cost / 1e6) +
                (f" ({table.judge(cost / smaller[verb], most=MOST_FOR_TEN_TIMES)})"
                 if smaller else "") for verb, cost in costs[f"{count} {kind}"].items()))
    yield "commands at scale", table


def changes(_: Program) -> Tables:
    costs = in_guest("changes")
    table = Table(["100 backends", "100,000 backends", "ratio", "target"])
    table.add(figure(costs["100"]), figure(costs["100000"]),
              table.judge(costs["100000"] / costs["100"], most=MOST_CHANGE_GROWTH),
              str(MOST_CHANGE_GROWTH))
    yield "instructions a change in the kernel", table


def peer_bytes() -> Tables:
    runs = in_guest("peer_bytes")
    table = Table(["bytes", "new a second", "connections", "heartbeats", "all else", "IPVS",
                   "ratio", "target"])
    for run in runs["runs"]:
        ours, theirs = run["mplb"], sum(run["IPVS"].values())
        share = sum(ours.values()) / theirs if run["connections"] else 0
        if not run["drains"]:
            table.misses += bool(ours["other"])
            cells = [f"**{ours['other']:,} (missed)**" if ours["other"] else "0", f"{theirs:,}",
                     figure(share) if share else "", "nothing else"]
        else:
            judged = run["rate"] >= LEAST_JUDGED_RATE
            cells = [f"{ours['other']:,}", f"{theirs:,}",
                     table.judge(share, most=MOST_OF_IPVS_SYNC if judged else math.inf),
                     str(MOST_OF_IPVS_SYNC) if judged else "not held to it"]
        table.add("one backend drains" if run["drains"] else "settled", f"{run['rate']:,}",
                  f"{run['connections']:,}", f"{ours['heartbeats']:,}", *cells)
    yield "bytes between two balancers", table


def catch_up() -> Tables:
    runs = in_guest("catch_up")
    table = Table(["pins", "million instructions", "a pin", "of that, fetching", "seconds", "MB",
                   "times the row above", "target"])
    base, last = runs.pop("0"), 0
    table.add("0", figure(base["all"] / 1e6), "", "", figure(base["seconds"]),
              figure(base["bytes"] / 1e6), "", "")
    for pins, run in runs.items():
        # What joining costs without any pins would flatter the ratio.
        cost = run["all"] - base["all"]
        table.add(f"{int(pins):,}", figure(run["all"] / 1e6), figure(cost / int(pins)),
                  figure((run["fetching"] - base["fetching"]) / int(pins)),
                  figure(run["seconds"]), figure(run["bytes"] / 1e6),
                  table.judge(cost / last, most=MOST_FOR_TEN_TIMES) if last else "",
                  str(MOST_FOR_TEN_TIMES) if last else "")
        last = cost
    yield "a member catches up", table


def peer_packets() -> Tables:
    costs = in_guest("peer_packets")
    table = Table(["direct, IPv4", "established / new", "of IPVS alone", "target", "of mplb alone",
                   "target"])

    def against(case: str, base: str, targets: tuple[float, ...]) -> list[str]:
        return [" / ".join(table.judge(cost / other, most=most)
                           for cost, other, most in zip(costs[case], costs[base], targets)),
                " / ".join(f"{most:.2f}" for most in targets if most < math.inf)]

    free = (math.inf, math.inf)
    table.add("mplb alone", whole(costs["alone"]), *against("alone", "IPVS", STEADY_TARGETS),
              "", "")
    for name, case, steady in (("with a peer", "peer", True),
                               ("with a peer, while a backend is added", "changing", False),
                               ("with a peer, once that has settled", "settled", True)):
        table.add(name, whole(costs[case]),
                  *against(case, "IPVS", STEADY_TARGETS if steady else free),
                  *against(case, "alone", (MOST_FOR_PEERS,) * 2 if steady else free))
    table.add("IPVS alone", whole(costs["IPVS"]), "", "", "", "")
    table.add("IPVS with its sync daemon", whole(costs["IPVS sync"]),
              *against("IPVS sync", "IPVS", free), "", "")
    yield "instructions a packet with peers", table


def fleet(_: Program) -> Tables:
    yield from peer_bytes()
    yield from catch_up()
    yield from peer_packets()


SECTIONS = [whole_way, modes, replies, arm64, situations, features, syn_flood, backend_memory,
            commands, changes, fleet]
