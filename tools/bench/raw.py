# SPDX-License-Identifier: GPL-2.0
"""Runs mplb-bench, which takes the measurements."""

import json
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

Figures = dict[str, float]


def entry(scheme: str, **settings: int) -> str:
    return ",".join([scheme, *(f"{name}={value}" for name, value in settings.items())])


@dataclass
class Program:
    path: Path

    def measure(self, kind: str, *entries: str, under: tuple[str, ...] = ()) -> list[Figures]:
        done = subprocess.run([*under, self.path, kind, *entries], check=True, text=True,
                              stdout=subprocess.PIPE)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def one(self, kind: str, contestant: str) -> Figures:
        return self.measure(kind, contestant)[0]

    def counts(self, kind: str, contestant: str) -> tuple[Figures, int, int]:
        """Runs a measurement under callgrind, which it asks for two counts of instructions."""
        with tempfile.TemporaryDirectory() as folder:
            callgrind = ("valgrind", "-q", "--tool=callgrind", f"--callgrind-out-file={folder}/n")
            figures = self.measure(kind, contestant, under=callgrind)[0]
            first, second = (int(re.findall(r"^totals: (\d+)", dump.read_text(), re.M)[0])
                             for dump in (Path(folder, "n.1"), Path(folder, "n.2")))
        return figures, first, second

    def instructions(self, contestant: str) -> tuple[float, float]:
        """For building the whole table, and for one change."""
        figures, build, churn = self.counts("churn", contestant)
        return build, churn / figures["changes"]

    def steps(self, scheme: str, **settings: int) -> float:
        """The mean instructions of a lookup, without the flow's hash."""
        figures, whole, loop = self.counts("steps", entry(scheme, samples=20000, **settings))
        return (whole - loop) / figures["lookups"]
