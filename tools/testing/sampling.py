# SPDX-License-Identifier: GPL-2.0
"""Chooses the tests that fit a budget of seconds, so that more tests make no run longer.

The cheapest tests always run. The others stand in a circle, and each commit takes as many as
fit from where its parent stopped, so each gets its turn. The choice depends only on the turn's
number and on the recorded costs, never on a clock, and can thus be repeated anywhere.
"""

import os
import subprocess
import zlib
from pathlib import Path
from typing import Mapping

# The part of a budget that goes to the cheapest tests.
CHEAP_SHARE = 0.2
# Keeps a turn that comes from a commit's hash small enough to count up to.
_HASHED_TURNS = 100000


def _git(*arguments: str) -> str:
    try:
        return subprocess.run(["git", "-C", str(Path(__file__).parent), *arguments],
                              capture_output=True, text=True).stdout.strip()
    except FileNotFoundError:
        return ""


def _turn_of_commit() -> int:
    count = int(_git("rev-list", "--count", "HEAD") or 0)
    if count == 1 or _git("rev-parse", "--is-shallow-repository") == "true":
        # Without history all commits have the same count.
        return int(_git("rev-parse", "HEAD"), 16) % _HASHED_TURNS
    return count


def turn() -> int:
    """This run's turn. Also hands it, and the seed that follows from it, to child processes."""
    text = os.environ.get("MPLB_TURN") or str(_turn_of_commit())
    if not text.isdecimal() or int(text) >= 10 * _HASHED_TURNS:
        raise SystemExit(f"MPLB_TURN must be a number below {10 * _HASHED_TURNS}, not '{text}'")
    os.environ["MPLB_TURN"] = text
    os.environ["MPLB_SEED"] = os.environ.get("MPLB_SEED") or text
    return int(text)


def _fitting(names: list[str], costs: Mapping[str, float], budget: float) -> list[str]:
    """The longest start of the list that stays within the budget."""
    for count, name in enumerate(names):
        budget -= costs[name]
        if budget < 0:
            return names[:count]
    return names


def choose(costs: Mapping[str, float], budget: float, number: int) -> set[str]:
    """The tests of that turn. One that exceeds the budget by itself gets a turn of its own."""
    cheap = _fitting(sorted(costs, key=lambda name: (costs[name], name)), costs,
                     CHEAP_SHARE * budget)
    budget -= sum(costs[name] for name in cheap)
    # Ordered by a hash, so that a turn has some of every file, mode and family.
    circle = sorted(costs.keys() - cheap, key=lambda name: (zlib.crc32(name.encode()), name))
    if not circle:
        return set(cheap)
    stretches = [_fitting(circle[start:] + circle[:start], costs, budget) or [circle[start]]
                 for start in range(len(circle))]
    start = 0
    for _ in range(number):
        start = (start + len(stretches[start])) % len(circle)
    return {*cheap, *stretches[start]}


def split(costs: Mapping[str, float], count: int) -> list[set[str]]:
    """Deals the tests into that many parts of about the same cost."""
    parts: list[set[str]] = [set() for _ in range(count)]
    for name in sorted(costs, key=lambda name: (-costs[name], name)):
        min(parts, key=lambda part: sum(costs[other] for other in sorted(part))).add(name)
    return parts


def left_out(chosen: int, total: int) -> str:
    """The line that suites.py adds up."""
    return f"# {total - chosen} of {total} left out"
