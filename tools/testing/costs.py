#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Records in costs.txt how long the tests took in the output of `make test` and its kin.

The run should have had the machine to itself, and no KVM. Other tests keep their costs.
"""

import argparse
import fileinput
import re
import statistics
from collections import defaultdict
from pathlib import Path
from typing import Iterable

FILE = Path(__file__).with_name("costs.txt")
HEADING = "# Seconds that each test takes in emulation. costs.py writes this file.\n"
# For a test that nobody has timed yet.
DEFAULTS = {"e2e": 4.0, "kunit": 1.0, "host": 10.0}
DEBUG_SLOWDOWN = 6

_GUEST_TEST = re.compile(r"ok (\S+?):(\S.*?) # ([\d.]+) s on (\S+)$")
_PREPARATION = re.compile(r"# (\S+): (\S+\.prepare) took ([\d.]+) s on (\S+)$")
_PROGRAM = re.compile(r"# (\S+) took ([\d.]+) s on the host$")

# By pool, such as "e2e" or "kunit-debug", and name.
Costs = dict[tuple[str, str], float]


def read() -> Costs:
    rows = [line.split(maxsplit=2) for line in FILE.read_text().splitlines()
            if not line.startswith("#")]
    return {(pool, name): float(seconds) for pool, seconds, name in rows}


def pool_of(kind: str, kernel: str) -> str:
    return f"{kind}-debug" if kernel == "debug" else kind


def _estimate(known: Costs, pool: str, name: str) -> float:
    if (pool, name) in known:
        return known[pool, name]
    function = name.split(".")[:2]
    if cases := [seconds for (other_pool, other), seconds in known.items()
                 if other_pool == pool and other.split(".")[:2] == function]:
        return statistics.mean(cases)
    if pool.endswith("-debug"):
        return DEBUG_SLOWDOWN * _estimate(known, pool.removesuffix("-debug"), name)
    return DEFAULTS[pool]


def estimate(pool: str, names: Iterable[str]) -> dict[str, float]:
    """An untimed test is judged by its function's other cases, or by its cost on other kernels."""
    known = read()
    return {name: _estimate(known, pool, name) for name in names}


def measured(lines: Iterable[str]) -> Costs:
    times = defaultdict(list)
    for line in map(str.rstrip, lines):
        if found := _GUEST_TEST.match(line) or _PREPARATION.match(line):
            suite, name, seconds, kernel = found.groups()
            kind = "kunit" if suite.startswith("kunit") else "e2e"
            times[pool_of(kind, kernel), name].append(float(seconds))
        elif found := _PROGRAM.match(line):
            times["host", found[1]].append(float(found[2]))
    return {key: max(0.1, statistics.mean(values)) for key, values in times.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", metavar="LOG", help="- is standard input")
    try:
        new = measured(fileinput.input(parser.parse_args().logs, errors="replace"))
    except OSError as error:
        parser.error(str(error))
    if not new:
        parser.error("found no test that passed and has a time")
    FILE.write_text(HEADING + "".join(f"{pool:11} {seconds:6.1f} {name}\n" for (pool, name), seconds
                                      in sorted((read() | new).items())))
    print(f"recorded {len(new)} costs")


if __name__ == "__main__":
    main()
