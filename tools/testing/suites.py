#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Runs suites of tests side by side, and ends with the line `N passed, N failed`.

A suite is a command that prints `ok NAME` or `not ok NAME` for each test. One that
prints neither, or fails without saying which test did, counts as a failed test.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

RESULT = re.compile(r"(ok|not ok) (.*)")
_printing = threading.Lock()


class Suite(NamedTuple):
    name: str
    command: list[str]


class Result(NamedTuple):
    passed: bool
    name: str


def parse_suite(text: str) -> Suite:
    if "=" in text:
        name, command = text.split("=", 1)
        return Suite(name, shlex.split(command))
    name = re.sub(rf"^{re.escape(os.environ.get('MPLB_OUT', ''))}/|^tools/(testing/)?|"
                  r"\btest[-_]|\.(py|sh)$", "", text)
    return Suite(name, [sys.executable, text] if text.endswith(".py") else [text])


def choose(suites: list[Suite], only: str) -> list[Suite]:
    start, _, tests = only.partition(":")
    chosen = [Suite(suite.name, suite.command + tests.split()) for suite in suites
              if re.match(rf"{re.escape(start)}($|[-/])", suite.name)]
    if not chosen:
        sys.exit(f"no suite is named '{start}'; there are: {' '.join(s.name for s in suites)}")
    return chosen


def say(line: str) -> None:
    with _printing:
        print(line, flush=True)


def run(suite: Suite) -> list[Result]:
    results = []
    with subprocess.Popen(suite.command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True, errors="replace") as process:
        for line in process.stdout or []:
            if result := RESULT.match(line):
                say(f"{result[1]} {suite.name}:{result[2]}")
                results.append(Result(result[1] == "ok",
                                      f"{suite.name}:{result[2].split(' #')[0]}"))
            else:
                say(f"# {suite.name}: {line.removeprefix('# ').rstrip()}")
    if not results or (process.returncode and all(result.passed for result in results)):
        say(f"not ok {suite.name} # exit status {process.returncode} after {len(results)} tests")
        results.append(Result(False, suite.name))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", type=parse_suite, metavar="PROGRAM|NAME=COMMAND")
    parser.add_argument("--only", default="", metavar="SUITE[:TEST]")
    parser.add_argument("--last", type=parse_suite, action="append", default=[],
                        help="a suite that runs alone, after those before it")
    options = parser.parse_args()

    suites = choose(options.suites, options.only) if options.only else options.suites
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = [result for results in pool.map(run, suites) for result in results]
    for suite in options.last:
        results += run(suite)
    failed = [result.name for result in results if not result.passed]
    for name in failed:
        say(f"FAILED {name}")
    say(f"{len(results) - len(failed)} passed, {len(failed)} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
