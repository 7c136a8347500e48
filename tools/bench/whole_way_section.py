# SPDX-License-Identifier: GPL-2.0
"""The first section of `make bench-packets`: a frame's whole way through a model network card."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

from raw import Program
from table import Table, Tables, whole

TOOLS = Path(__file__).resolve().parents[1]
FAMILIES = {"ipv4": "IPv4", "ipv6": "IPv6"}
MODES = ("direct", "ipip", "gue")
# The most of IPVS's cost in XDP, for an established and for a new connection.
TARGETS = {("ipip", "ipv4"): (0.215, 0.175), ("direct", "ipv4"): (0.23, 0.18),
           ("direct", "ipv6"): (0.24, 0.20)}
STATELESS_TARGETS = (0.30, 0.25)
NO_TARGET = (math.inf, math.inf)
# The same targets hold under these.
LOADS = {"100,000 flows": "flows=100000", "packets of 1,500 bytes": "size=1500"}
# Each with the most that it may cost in XDP, as a multiple of the plain case. It takes many flows
# to bring each of 1,000 backends into use before the count begins.
POOLS = {"1,000 backends of weights 1 to 10": ("backends=1000,weighted,flows=100000", 1.15),
         "one backend of 100 drains": ("draining", 1.3)}

Costs = dict[str, list[float]]


def contenders() -> list[str]:
    names = [f"{balancer},{mode},{family}" for family in FAMILIES for mode in MODES
             for balancer in ("ipvs", "hook", "xdp")]
    # In IPv6, routing out of the device of arrival would also count the work on redirects.
    names += ["ipvs,nat,ipv4", "hook,nat,ipv4", "forwarding", "ipvs,nat,ipv6"]
    names += [f"ipvs,nat,{family},replies" for family in FAMILIES]
    names += [f"{balancer},stateless,{family}{way}" for balancer in ("hook", "xdp")
              for family in FAMILIES for way in ("", ",replies")]
    names += [f"{balancer},{mode},{family},{load}" for load in LOADS.values()
              for mode, family in TARGETS for balancer in ("ipvs", "xdp")]
    for pool, _ in POOLS.values():
        names += [f"xdp,{mode},{family},{pool}" for mode, family in TARGETS]
        names += [f"hook,direct,ipv4,{pool}"]
    return names


def measure() -> Costs:
    done = subprocess.run(
        [sys.executable, "-B", TOOLS / "bench/packets/whole_way.py", "--json", *contenders()],
        env=os.environ | {"PYTHONPATH": f"{TOOLS}/testing:{TOOLS}/testing/e2e"},
        check=True, text=True, stdout=subprocess.PIPE)
    costs: Costs = json.loads(done.stdout)
    return costs


def against(table: Table, ours: list[float], theirs: list[float],
            targets: tuple[float, float] = NO_TARGET) -> str:
    return " / ".join(table.judge(our / their, most=most)
                      for our, their, most in zip(ours, theirs, targets))


def stated(targets: tuple[float, float]) -> str:
    return " / ".join(str(most) for most in targets if most < math.inf)


def by_mode(costs: Costs, family: str) -> Table:
    table = Table(["established / new", "IPVS", "hook", "of IPVS", "XDP", "of IPVS", "target"])
    for mode in MODES:
        ipvs, hook, xdp = (costs[f"{name},{mode},{family}"] for name in ("ipvs", "hook", "xdp"))
        targets = TARGETS.get((mode, family), NO_TARGET)
        table.add(mode, whole(ipvs), whole(hook), against(table, hook, ipvs), whole(xdp),
                  against(table, xdp, ipvs, targets), stated(targets))
    ways = {"nat stateless": family, "nat stateless, a reply": f"{family},replies"}
    for title, way in ways.items():
        ipvs, hook, xdp = (costs[f"{name},{way}"]
                           for name in ("ipvs,nat", "hook,stateless", "xdp,stateless"))
        table.add(title, whole(ipvs), whole(hook), against(table, hook, ipvs), whole(xdp),
                  against(table, xdp, ipvs, STATELESS_TARGETS), stated(STATELESS_TARGETS))
    if family == "ipv4":
        ipvs, hook = costs["ipvs,nat,ipv4"], costs["hook,nat,ipv4"]
        table.add("nat", whole(ipvs), whole(hook), against(table, hook, ipvs), "", "", "")
        routed = costs["forwarding"]
        table.add("plain forwarding, without mplb", "", whole(routed),
                  against(table, routed, costs["ipvs,direct,ipv4"]), "", "", "")
    return table


def by_load(costs: Costs) -> Table:
    table = Table(["established / new", "mode", "IPVS", "XDP", "of IPVS", "target"])
    for title, load in LOADS.items():
        for (mode, family), targets in TARGETS.items():
            ipvs, xdp = (costs[f"{name},{mode},{family},{load}"] for name in ("ipvs", "xdp"))
            table.add(title, f"{mode}, {FAMILIES[family]}", whole(ipvs), whole(xdp),
                      against(table, xdp, ipvs, targets), stated(targets))
    return table


def by_pool(costs: Costs) -> Table:
    table = Table(["established / new", "path", "instructions", "times the plain case", "target"])
    for title, (pool, most) in POOLS.items():
        paths = [(f"XDP, {mode}, {FAMILIES[family]}", f"xdp,{mode},{family}", (most, most))
                 for mode, family in TARGETS]
        for path, plain, targets in [*paths, ("hook, direct, IPv4", "hook,direct,ipv4", NO_TARGET)]:
            ours = costs[f"{plain},{pool}"]
            table.add(title, path, whole(ours), against(table, ours, costs[plain], targets),
                      stated(targets))
    return table


def whole_way(_: Program) -> Tables:
    costs = measure()
    for family, name in FAMILIES.items():
        yield f"the whole way in {name}", by_mode(costs, family)
    yield "the whole way under other loads", by_load(costs)
    yield "the whole way with other backends", by_pool(costs)
