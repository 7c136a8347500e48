# SPDX-License-Identifier: GPL-2.0
"""A benchmark's result: a Markdown table, the targets that it missed, and maybe a plot."""

import math
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path


def figure(value: float) -> str:
    """Three significant digits."""
    if not value:
        return "0"
    decimals = 2 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def whole(costs: list[float]) -> str:
    return " / ".join(f"{cost:,.0f}" for cost in costs)


@dataclass
class Plot:
    title: str
    unit: str
    logarithmic: bool = True
    lines: dict[str, list[tuple[int, float]]] = field(default_factory=dict)

    def add(self, line: str, nodes: int, value: float) -> None:
        self.lines.setdefault(line, []).append((nodes, value))

    def draw(self, path: Path) -> None:
        script = [
            "set terminal svg size 800,420 font 'sans-serif,13' background 'white'",
            f"set title '{self.title}'; set xlabel 'backends'; set ylabel '{self.unit}'",
            f"set logscale {'xy' if self.logarithmic else 'x'}",
            "set grid; set key outside right top Left reverse",
            "set linetype 5 linecolor 'dark-goldenrod'",
            "plot " + ", ".join(f"'-' with linespoints linewidth 2 title '{name}'"
                                for name in self.lines),
        ]
        for points in self.lines.values():
            script += [f"{nodes} {value}" for nodes, value in points] + ["e"]
        drawing = subprocess.run(["gnuplot"], input="\n".join(script), text=True, check=True,
                                 stdout=subprocess.PIPE).stdout
        path.write_text("".join(line.rstrip() + "\n" for line in drawing.splitlines() if line))


@dataclass
class Table:
    heads: list[str]
    plot: Plot | None = None
    rows: list[list[str]] = field(default_factory=list)
    misses: int = 0

    def add(self, *cells: str) -> None:
        self.rows.append(list(cells))

    def judge(self, value: float, least: float = 0, most: float = math.inf) -> str:
        if least <= value <= most:
            return figure(value)
        self.misses += 1
        return f"**{figure(value)} (missed)**"

    def markdown(self) -> str:
        rows = [self.heads, ["---"] * len(self.heads), *self.rows]
        return "".join(f"| {' | '.join(row)} |\n" for row in rows)


# What a section of a benchmark gives: tables, with their titles.
Tables = Iterator[tuple[str, Table]]
