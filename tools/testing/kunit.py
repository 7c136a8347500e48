#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Runs the KUnit tests with guest/kunit.sh: all, those that are named, or a sample."""

import argparse
import os
import re
import sys

import costs
import harness
import sampling

# The seconds that it takes to load and unload the tests' module, in emulation.
LOAD_COST = {"small": 0.5, "debug": 5.0}


def suites() -> dict[str, list[str]]:
    """Each suite's tests, read from the sources: asking the kernel would take another boot."""
    found = {}
    for path in sorted(harness.TOP.glob("kunit/**/*.c")):
        text = path.read_text()
        if tests := re.findall(r"\bKUNIT_CASE\w*\(\s*(\w+)", text):
            names = re.findall(r'struct kunit_suite \w+ =[^";]*"(\w+)"', text)
            if len(names) != 1:
                sys.exit(f"{path} has tests, so it must define one suite, and name it first")
            found[names[0]] = [f"{names[0]}.{test}" for test in tests]
    return found


def sample(kernel: str, budget: float) -> list[str]:
    """Each pattern costs a load of the module, so a suite runs whole where that is quicker."""
    by_suite = suites()
    names = [name for tests in by_suite.values() for name in tests]
    seconds = costs.estimate(costs.pool_of("kunit", kernel), names)
    chosen = sampling.choose(seconds, budget, sampling.turn())
    for tests in by_suite.values():
        extra_loads = len(chosen.intersection(tests)) - 1
        if sum(seconds[test] for test in tests if test not in chosen) < (
                extra_loads * LOAD_COST[kernel]):
            chosen.update(tests)
    print(sampling.left_out(len(chosen), len(names)), flush=True)
    if len(chosen) == len(names):
        return []
    return [pattern for suite, tests in by_suite.items() for pattern in
            ([suite] if chosen.issuperset(tests) else sorted(chosen.intersection(tests)))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernel", choices=["small", "debug"])
    parser.add_argument("names", nargs="*", metavar="SUITE[.TEST]")
    parser.add_argument("--budget", type=float, metavar="SECONDS",
                        help="without names, only this turn's sample")
    options = parser.parse_args()
    if options.budget is not None and not options.names:
        options.names = sample(options.kernel, options.budget)
    script = harness.TOP / "tools/testing/guest/kunit.sh"
    os.execv(script, [script, options.kernel, *options.names])


if __name__ == "__main__":
    main()
