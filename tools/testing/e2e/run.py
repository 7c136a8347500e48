#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Boots one guest and runs the tests of all test_*.py files here in it.

A test's name is FILE.FUNCTION.CASE. Besides tests, a file may have
  prepare(folder)  called on the host first; its tests read lab.prepared(__file__)
  KERNELS          the kernels that it is for, if not all: ["debug"]
"""

import argparse
import fcntl
import fnmatch
import importlib
import itertools
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

HERE = Path(__file__).resolve().parent
sys.path.insert(1, str(HERE.parent))

import harness  # noqa: E402
import lab  # noqa: E402


def load(kernel: str, patterns: list[str]) -> list[ModuleType]:
    firsts = [pattern.removeprefix("test_").split(".")[0] for pattern in patterns or ["*"]]
    modules = [importlib.import_module(path.stem) for path in sorted(HERE.glob("test_*.py"))
               if any(fnmatch.fnmatch(path.stem, "test_" + first) for first in firsts)]
    return [module for module in modules if kernel in getattr(module, "KERNELS", [kernel])]


def sample(tests: list[harness.Test], step: int) -> list[harness.Test]:
    """Neighbouring functions start at different cases, so that no family or mode is left out."""
    functions = itertools.groupby(tests, lambda test: test.name.split(".")[:2])
    return [test for turn, cases in enumerate(list(cases) for _, cases in functions)
            for test in cases[turn % min(step, len(cases))::step]]


def announced(test: harness.Test) -> harness.Test:
    """The kernel's log then shows which test a warning came in."""
    def body() -> None:
        Path("/dev/kmsg").write_text(f"<4>test {test.name}\n")
        test.body()
    return harness.Test(test.name, body)


def prepare(modules: list[ModuleType]) -> None:
    # Guests of several kernels may be starting at once.
    with open(Path(os.environ["MPLB_OUT"], "e2e.lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        subprocess.run(["make", "-s", f"-j{os.cpu_count()}", "-C", harness.TOP, "e2e-programs"],
                       check=True)
        for module in modules:
            if hasattr(module, "prepare"):
                folder = lab.prepared(str(module.__file__))
                folder.mkdir(parents=True, exist_ok=True)
                module.prepare(folder)


def build_folder() -> str:
    script = '. "$0" && printf %s "$out"'
    return subprocess.check_output(["bash", "-c", script, HERE.parent / "guest/common.sh"],
                                   text=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kernel", choices=["6.1", "6.12", "debug"])
    parser.add_argument("names", nargs="*", help="tests, files or shell patterns; default all")
    parser.add_argument("--cpus", default="2")
    parser.add_argument("--in-turns", action="store_true",
                        help="emulate the debug kernel's CPUs in turns too, as on a busy host")
    parser.add_argument("--part", default="1/1", help="N/M: only every Mth test, from the Nth")
    parser.add_argument("--sample", type=int, default=1, metavar="N",
                        help="only every Nth case of each function, and at least one")
    parser.add_argument("--without", action="append", default=[], metavar="NAME",
                        help="leave these tests out; may be repeated")
    parser.add_argument("--list", action="store_true", help="only print the tests' names")
    parser.add_argument("--in-guest", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()

    if not options.in_guest:
        os.environ.update(MPLB_OUT=build_folder(), MPLB_KERNEL=options.kernel)
    modules = load(options.kernel, options.names)
    tests = harness.select([test for module in modules for test in harness.collect(
        module, module.__name__.removeprefix("test_") + ".")], options.names)
    part, parts = map(int, options.part.split("/"))
    unwanted = harness.select(tests, options.without) if options.without else []
    tests = [test for test in sample(tests, options.sample) if test not in unwanted]
    tests = tests[part - 1::parts]
    if options.in_guest:
        sys.exit(not harness.run([announced(test) for test in tests]))
    if options.list:
        print(*(test.name for test in tests), sep="\n")
        return
    prepare(modules)
    parallel = options.kernel == "debug" and not options.in_turns
    # Hurried grace periods make namespaces cheap, and a use after free likelier to show.
    guest = ["run.sh", "-c", options.cpus, *["-p"] * parallel, "-m", "3072", "-t", "7200", "-a",
             "rcupdate.rcu_expedited=1 printk.devkmsg=on", options.kernel]
    os.execv(HERE.parent / "guest/run.sh", [
        *guest, "/usr/bin/python3", "-S", str(HERE / "run.py"), "--in-guest", *sys.argv[1:]])


if __name__ == "__main__":
    main()
