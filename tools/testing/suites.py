#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Runs suites of tests side by side, and ends with the line `N passed, N failed`.

A suite is a command that prints `ok NAME` or `not ok NAME` for each test. One that
prints neither, or fails without saying which test did, counts as a failed test.

Named commands start first, in their order. Programs follow, the longest first, so that
all cores finish at about the same time.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Optional

import costs
import sampling

RESULT = re.compile(r"(ok|not ok) (.*)")
LEFT_OUT = re.compile(r"# (\d+) of \d+ left out$")
_printing = threading.Lock()


class Suite(NamedTuple):
    name: str
    command: list[str]
    is_program: bool = False


class Result(NamedTuple):
    passed: bool
    name: str


class Outcome(NamedTuple):
    results: list[Result]
    left_out: int


def parse_suite(text: str) -> Suite:
    if "=" in text:
        name, command = text.split("=", 1)
        return Suite(name, shlex.split(command))
    name = re.sub(rf"^{re.escape(os.environ.get('MPLB_OUT', ''))}/|^tools/(testing/)?|"
                  r"\btest[-_]|\.(py|sh)$", "", text)
    return Suite(name, [sys.executable, text] if text.endswith(".py") else [text], True)


def choose(suites: list[Suite], only: str) -> list[Suite]:
    start, _, tests = only.partition(":")
    chosen = [Suite(suite.name, suite.command + tests.split()) for suite in suites
              if re.match(rf"{re.escape(start)}($|[-/])", suite.name)]
    if not chosen:
        sys.exit(f"no suite is named '{start}'; there are: {' '.join(s.name for s in suites)}")
    return chosen


def schedule(suites: list[Suite], budget: Optional[float]) -> list[Suite]:
    seconds = costs.estimate("host", [suite.name for suite in suites if suite.is_program])
    chosen = set(seconds) if budget is None else sampling.choose(seconds, budget, sampling.turn())
    return [suite for suite in suites if not suite.is_program] + sorted(
        (suite for suite in suites if suite.name in chosen), key=lambda suite: -seconds[suite.name])


def say(line: str) -> None:
    with _printing:
        print(line, flush=True)


def run(suite: Suite) -> Outcome:
    results, left_out, start = [], 0, time.monotonic()
    with subprocess.Popen(suite.command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True, errors="replace") as process:
        for line in process.stdout or []:
            if result := RESULT.match(line):
                say(f"{result[1]} {suite.name}:{result[2]}")
                results.append(Result(result[1] == "ok",
                                      f"{suite.name}:{result[2].split(' #')[0]}"))
            else:
                if count := LEFT_OUT.match(line):
                    left_out += int(count[1])
                say(f"# {suite.name}: {line.removeprefix('# ').rstrip()}")
    if not results or (process.returncode and all(result.passed for result in results)):
        say(f"not ok {suite.name} # exit status {process.returncode} after {len(results)} tests")
        results.append(Result(False, suite.name))
    if suite.is_program and all(result.passed for result in results):
        say(f"# {suite.name} took {time.monotonic() - start:.1f} s on the host")
    return Outcome(results, left_out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", type=parse_suite, metavar="PROGRAM|NAME=COMMAND")
    parser.add_argument("--only", default="", metavar="SUITE[:TEST]")
    parser.add_argument("--last", type=parse_suite, action="append", default=[],
                        help="a suite that runs alone, after those before it")
    parser.add_argument("--budget", type=float, metavar="SECONDS",
                        help="only this turn's sample of the programs")
    parser.add_argument("--repeat", default="", metavar="COMMAND",
                        help="what started this run, to print with its turn and seed")
    options = parser.parse_args()

    repeat = (f"# To repeat this run: MPLB_TURN={sampling.turn()} "
              f"MPLB_SEED={os.environ['MPLB_SEED']} {options.repeat}")
    say(repeat)
    wanted = choose(options.suites, options.only) if options.only else options.suites
    suites = schedule(wanted, options.budget)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        outcomes = list(pool.map(run, suites))
    outcomes += map(run, options.last)

    results = [result for outcome in outcomes for result in outcome.results]
    if left_out := sum(outcome.left_out for outcome in outcomes):
        say(f"# {left_out} of the guests' tests were left out; `make test-all` runs them")
    if programs := [suite.name for suite in wanted if suite not in suites]:
        say(f"# {len(programs)} of the host's programs were left out: {' '.join(programs)}")
    say(repeat)
    failed = [result.name for result in results if not result.passed]
    for name in failed:
        say(f"FAILED {name}")
    say(f"{len(results) - len(failed)} passed, {len(failed)} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
