#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Adds up the line coverage of kmod/ from the counts that debug guests left in a folder.

usage: coverage.py FOLDER [LEAST_PERCENT]
"""

import itertools
import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import harness

LEAST_PERCENT = int(sys.argv[2]) if len(sys.argv) > 2 else 90
# The debug kernel has XDP. test_lacks.py runs this file on the kernels that do not.
NOT_BUILT = {harness.TOP / "kmod/xdp/absent.c"}
# For each source file, whether each of its lines of code has run.
Lines = dict[Path, dict[int, bool]]


def read_counts(folder: Path) -> Lines:
    """Each guest has a folder there, which mirrors the paths of the object files."""
    lines: Lines = defaultdict(lambda: defaultdict(bool))
    for guest in folder.iterdir():
        for counts in guest.rglob("*.gcda"):
            notes = counts.with_suffix(".gcno")
            notes.unlink(missing_ok=True)
            notes.symlink_to("/" / notes.relative_to(guest))
            report = json.loads(subprocess.check_output(["gcov", "--json-format", "-t", counts]))
            for file in report["files"]:
                source = Path(report["current_working_directory"], file["file"]).resolve()
                if source.is_relative_to(harness.TOP / "kmod"):
                    for line in file["lines"]:
                        lines[source][line["line_number"]] |= line["count"] > 0
    return lines


def missed_ranges(lines: dict[int, bool]) -> str:
    runs = [list(numbers) for ran, numbers in itertools.groupby(sorted(lines), lines.get)
            if not ran]
    return " ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def test_kmod_lines() -> None:
    lines = read_counts(Path(sys.argv[1]))
    unseen = set(harness.TOP.glob("kmod/**/*.c")) - NOT_BUILT - set(lines)
    harness.equal(unseen, set(), "files that no guest loaded")
    for source, ran in sorted(lines.items()):
        harness.note(f"{sum(ran.values()):4} of {len(ran):4} {source.relative_to(harness.TOP)}"
                     + ("" if all(ran.values()) else f", missed: {missed_ranges(ran)}"))
    every = [ran for file in lines.values() for ran in file.values()]
    harness.note(f"{sum(every)} of {len(every)} lines ran: {sum(every) / len(every):.1%}")
    assert 100 * sum(every) >= LEAST_PERCENT * len(every), f"less than {LEAST_PERCENT}%"


if __name__ == "__main__":
    sys.exit(not harness.run(harness.collect(sys.modules[__name__])))
