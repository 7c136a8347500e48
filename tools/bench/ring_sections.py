# SPDX-License-Identifier: GPL-2.0
"""`make bench`: the ring against the paper's layout, and against its own targets."""

import math
import sys

from raw import Program, entry
from table import Plot, Table, Tables, figure

# Backends, points, and how many times as fast as the paper's layout mplb must be.
SPEEDUPS = [(10, 32, 5), (100, 32, 5), (1000, 32, 5), (10000, 32, 4), (100000, 32, 2),
            (100, 1, 5), (1000, 1, 5), (10000, 1, 5)]
MOST_SLOWDOWN = 1.5
MOST_CHANGE_GROWTH = 3
MOST_BYTES = 22


def lookup(program: Program) -> Tables:
    plot = Plot("A lookup, SipHash included", "ns")
    table = Table(["backends x points", "paper's layout", "mplb", "times as fast", "target"], plot)
    for nodes, points, target in SPEEDUPS:
        paper, ours = program.measure("lookups", *(entry(scheme, nodes=nodes, points=points)
                                                   for scheme in ("paper", "mplb")))
        if paper["answers"] != ours["answers"]:
            sys.exit(f"The two layouts give different answers with {nodes} backends")
        table.add(f"{nodes:,} x {points}", figure(paper["ns"]), figure(ours["ns"]),
                  table.judge(paper["ns"] / ours["ns"], least=target), str(target))
        plot.add(f"layout of the paper, points {points}", nodes, paper["ns"])
        plot.add(f"mplb, points {points}", nodes, ours["ns"])
    yield "ns against the layout of the paper", table


def weights(program: Program) -> Tables:
    table = Table(["live backends", "plain, ns", "weights 1 to 10", "9 in 10 at weight 0",
                   "one of weight 255", "one of weight 65,535"])
    for nodes in (10, 100, 1000, 10000):
        cases = [{"weights": 1}, {"weights": 10}, {"idle": 9 * nodes}, {"giant": 255},
                 {"giant": 65535}]
        plain, *others = (result["ns"] for result in program.measure(
            "lookups", *(entry("mplb", nodes=nodes, **case) for case in cases)))
        limits = (MOST_SLOWDOWN, MOST_SLOWDOWN, math.inf, math.inf)
        table.add(f"{nodes:,}", figure(plain),
                  *(table.judge(ns / plain, most=most) for ns, most in zip(others, limits)))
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


SECTIONS = [lookup, weights, change, memory]
