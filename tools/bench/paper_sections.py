# SPDX-License-Identifier: GPL-2.0
"""`make bench-paper`: the tables of Appleton and O'Reilly, with their figures beside ours."""

import math
import sys
from collections.abc import Callable, Iterator

from raw import Figures, Program, entry
from table import Plot, Table, Tables, figure

SIZES = (10, 100, 1000, 10000, 100000)
KEYS = 1000
# How many points a cell of a table may sort, or nodes it may score, when all of
# its keys or flows would take too long.
EFFORT = 1e9
FLOWS = 4000000

# The paper's peak-to-average loads: median / 90th / 99th percentile.
PEAKS = {
    "multi-probe, K = 2": ("1.74 / 2.43 / 3.32", "1.96 / 2.22 / 2.48", "2.00 / 2.08 / 2.16",
                           "2.00 / 2.03 / 2.05", "2.00 / 2.01 / 2.02"),
    "multi-probe, K = 21": ("1.04 / 1.13 / 1.24", "1.05 / 1.08 / 1.10", "1.05 / 1.06 / 1.07",
                            "1.05 / 1.06 / 1.06", "1.05 / 1.06 / 1.06"),
    "ring, J = ln n": ("2.23 / 3.05 / 3.96", "2.64 / 3.24 / 4.05", "2.84 / 3.29 / 3.75",
                       "2.79 / 3.11 / 3.51", "2.89 / 3.15 / 3.40"),
    "ring, J = 700 ln n": ("1.04 / 1.06 / 1.08", "1.05 / 1.06 / 1.07", "1.05 / 1.05 / 1.06",
                           "1.05 / 1.05 / 1.06", "-"),
}
# The paper's costs, for each size or for all.
LOOKUP_NS = {"paper": "350 / 420 / 430 / 590 / 590", "ring-buckets": "29 / 60 / 110 / 130 / -",
             "jump": "32 / 50 / 67 / 80 / 94"}
UPDATE_NS = {"paper": "33 / 51 / 70 / 79 / 107", "ring-buckets": "135,000 to 1,800,000",
             "jump": "0"}
BUILD_NS = {"paper": "28 / 29 / 31 / 41 / 40", "ring-buckets": "58,000 to 910,000", "jump": "0"}
BYTES = {"paper": "22", "ring-buckets": "35,000 to 142,000", "jump": "0"}

# Schemes and points, all with a peak of 1.05 or less. None stands for 700 ln n.
RIVALS: dict[str, tuple[str, int | None]] = {
    "mplb": ("mplb", 32),
    "mplb, points 1": ("mplb", 1),
    "multi-probe as published": ("paper", 1),
    "ring in buckets": ("ring-buckets", None),
    "ring in one array": ("ring-array", None),
    "jump": ("jump", 1),
    "rendezvous": ("rendezvous", 1),
    "Maglev": ("maglev", 1),
}

Results = dict[str, dict[int, Figures]]


def ring_points(nodes: int, factor: int) -> int:
    return int(factor * math.log(nodes))


def sizes() -> Iterator[int]:
    for nodes in SIZES:
        print(f"  {nodes:,} nodes", file=sys.stderr)
        yield nodes


def rivals_with(nodes: int, **settings: int) -> dict[str, str]:
    """The plain ring of the largest size would take 7 GB or more. The paper left it out too."""
    return {name: entry(scheme, nodes=nodes, points=points or ring_points(nodes, 700), **settings)
            for name, (scheme, points) in RIVALS.items() if points or nodes < SIZES[-1]}


def key_count(points: int, published: bool) -> int:
    """The paper's own tables are worth five times the effort, if that gives them every key."""
    keys = int(EFFORT / points)
    return KEYS if keys * (5 if published else 1) >= KEYS else keys


def balance(program: Program) -> Tables:
    shapes: dict[str, Callable[[int], tuple[int, int]]] = dict(zip([*PEAKS, "mplb"], [
        lambda nodes: (2, 1), lambda nodes: (21, 1), lambda nodes: (1, ring_points(nodes, 1)),
        lambda nodes: (1, ring_points(nodes, 700)), lambda nodes: (21, 32)]))
    plot = Plot("The busiest and the idlest backend, median", "times the fair share", False)
    table = Table(["scheme", "nodes", "points", "keys", "peak", "in the paper", "idlest"], plot)
    for name, shape in shapes.items():
        for nodes, published in zip(sizes(), PEAKS.get(name, ["-"] * len(SIZES))):
            probes, points = shape(nodes)
            keys = key_count(nodes * points, name in PEAKS)
            got = program.one("balance", entry("mplb", nodes=nodes, probes=probes, points=points,
                                               samples=keys))
            # Percentiles of a few keys would say nothing.
            ranks = ("median", "p90", "p99") if keys == KEYS else ("median",)
            table.add(name, f"{nodes:,}", f"{points:,}", f"{keys:,}",
                      " / ".join(f"{got[rank]:.2f}" for rank in ranks), published,
                      f"{got['idlest']:.3f}")
            if got["median"] < 1.5:
                plot.add(f"{name}: busiest", nodes, got["median"])
                plot.add(f"{name}: idlest", nodes, got["idlest"])
    yield "peak-to-average load", table


def tabulate(results: Results, column: str, published: dict[str, str],
             plot: Plot | None = None) -> Table:
    heads = ["scheme", *(f"{nodes:,}" for nodes in SIZES)]
    table = Table(heads + ["in the paper"] * bool(published), plot)
    for name, by_size in results.items():
        cells = [figure(by_size[nodes][column]) if nodes in by_size else "-" for nodes in SIZES]
        table.add(name, *cells, *[published.get(RIVALS[name][0], "-")] * bool(published))
        for nodes, figures in by_size.items():
            if plot:
                plot.add(name, nodes, figures[column])
    return table


def costs(program: Program) -> Tables:
    results: Results = {name: {} for name in RIVALS}
    for nodes in sizes():
        rivals = rivals_with(nodes)
        for name, got in zip(rivals, program.measure("lookups", *rivals.values())):
            results[name][nodes] = got | program.one("costs", rivals[name])
            results[name][nodes]["bytes"] /= nodes
    yield "ns a lookup", tabulate(results, "ns", LOOKUP_NS, Plot("A lookup", "ns"))
    yield "ns an update", tabulate(results, "update_ns", UPDATE_NS,
                                   Plot("Adding or removing a backend", "ns"))
    yield "ns a node to build", tabulate(results, "build_ns", BUILD_NS)
    yield "bytes a node", tabulate(results, "bytes", BYTES)


def moves(program: Program) -> Tables:
    results: Results = {name: {} for name in RIVALS}
    for nodes in sizes():
        for name, rival in rivals_with(nodes).items():
            flows = min(FLOWS, int(EFFORT / nodes)) if name == "rendezvous" else FLOWS
            got = program.one("moves", entry(rival, samples=flows))
            results[name][nodes] = {"percent": 100 * got["needless"]}
    yield "percent of flows moved needlessly", tabulate(results, "percent", {})


SECTIONS = [balance, costs, moves]
