# SPDX-License-Identifier: GPL-2.0
"""`make bench`: the ring against the paper's layout, and against its own targets."""

import math
import sys

from raw import Program, entry
from table import Plot, Table, Tables, figure

# Only counts have targets. Times depend on the machine, and are reported as they come.
# By backends and points, how many times mplb's instructions the paper's layout must take.
# A large ring spends instructions on prefetching, which saves time that a count does not show.
SIZES = {(10, 32): 2.5, (100, 32): 2.5, (1000, 32): 2.5, (10000, 32): 1.75, (100000, 32): 1.25,
         (100, 1): 2.5, (1000, 1): 2.5, (10000, 1): 2.5}
# For 100 backends of 32 points.
MOST_INSTRUCTIONS = 350
# With unequal weights, and while one backend drains.
MOST_SLOWDOWN = 1.5
MOST_CHANGE_GROWTH = 3
MOST_BYTES = 22

WEIGHTS_HEADS = ["weights 1 to 10", "9 in 10 at weight 0", "one of weight 255",
                 "one of weight 65,535"]
WEIGHTS_NODES = (10, 100, 1000, 10000)


def weights_cases(nodes: int) -> list[dict[str, int]]:
    return [{"weights": 10}, {"idle": 9 * nodes}, {"giant": 255}, {"giant": 65535}]


def lookup(program: Program) -> Tables:
    table = Table(["backends x points", "paper's layout", "mplb", "target", "times as many",
                   "target"])
    for (nodes, points), saving in SIZES.items():
        paper, ours = (program.steps(scheme, nodes=nodes, points=points)
                       for scheme in ("paper", "mplb"))
        held = (nodes, points) == (100, 32)
        table.add(f"{nodes:,} x {points}", figure(paper),
                  table.judge(ours, most=MOST_INSTRUCTIONS if held else math.inf),
                  str(MOST_INSTRUCTIONS) if held else "",
                  table.judge(paper / ours, least=saving), str(saving))
    yield "instructions a lookup", table


def weights(program: Program) -> Tables:
    table = Table(["live backends", "plain", *WEIGHTS_HEADS, "one drains"])
    limits = (MOST_SLOWDOWN, MOST_SLOWDOWN, math.inf, math.inf)
    for nodes in WEIGHTS_NODES:
        plain = program.steps("mplb", nodes=nodes)
        cells = [table.judge(program.steps("mplb", nodes=nodes, **case) / plain, most=most)
                 for case, most in zip(weights_cases(nodes), limits)]
        draining = program.steps("mplb-views", nodes=nodes, changing=1)
        table.add(f"{nodes:,}", figure(plain), *cells,
                  table.judge(draining / plain, most=MOST_SLOWDOWN if nodes >= 100 else math.inf))
    yield "instructions with unequal weights", table


def lookup_time(program: Program) -> Tables:
    plot = Plot("A lookup, SipHash included", "ns")
    table = Table(["backends x points", "paper's layout", "mplb", "times as fast"], plot)
    for nodes, points in SIZES:
        paper, ours = program.measure("lookups", *(entry(scheme, nodes=nodes, points=points)
                                                   for scheme in ("paper", "mplb")))
        if paper["answers"] != ours["answers"]:
            sys.exit(f"The two layouts give different answers with {nodes} backends")
        table.add(f"{nodes:,} x {points}", figure(paper["ns"]), figure(ours["ns"]),
                  figure(paper["ns"] / ours["ns"]))
        plot.add(f"layout of the paper, points {points}", nodes, paper["ns"])
        plot.add(f"mplb, points {points}", nodes, ours["ns"])
    yield "ns against the layout of the paper", table


def weights_time(program: Program) -> Tables:
    table = Table(["live backends", "plain, ns", *WEIGHTS_HEADS])
    for nodes in WEIGHTS_NODES:
        plain, *others = (result["ns"] for result in program.measure(
            "lookups", *(entry("mplb", nodes=nodes, **case)
                         for case in [{"weights": 1}, *weights_cases(nodes)])))
        table.add(f"{nodes:,}", figure(plain), *(figure(ns / plain) for ns in others))
    yield "unequal weights", table


def change(program: Program) -> Tables:
    table = Table(["backends", "loading all at once", "adding or removing one",
                   "times the cost with 100"])
    costs = {nodes: program.instructions(entry("mplb", nodes=nodes))
             for nodes in (100, 1000, 10000, 100000)}
    for nodes, (build, one) in costs.items():
        table.add(f"{nodes:,}", figure(build / nodes), figure(one),
                  table.judge(one / costs[100][1], most=MOST_CHANGE_GROWTH))
    yield "instructions a backend", table


def memory(program: Program) -> Tables:
    table = Table(["backends", "32 points, loaded", "most while shrinking",
                   "1 point, loaded", "most while shrinking"])
    for nodes in (10, 100, 1000, 1500, 10000, 100000):
        cells = []
        for points in (32, 1):
            result = program.one("memory", entry("mplb", nodes=nodes, points=points))
            # The target starts at 1,000 backends, and a quarter of them leave.
            for name, least in (("fresh", nodes), ("most", nodes * 3 // 4)):
                most = MOST_BYTES if least >= 1000 else math.inf
                cells.append(table.judge(result[name] / points, most=most))
        table.add(f"{nodes:,}", *cells)
    yield "bytes a point", table


SECTIONS = [lookup, weights, change, memory, lookup_time, weights_time]
