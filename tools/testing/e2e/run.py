#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Boots one guest and runs the tests of all test_*.py files here in it.

A test's name is FILE.FUNCTION.CASE. Besides tests, a file may have
  prepare(folder)  called on the host first; its tests read lab.prepared(__file__)
  KERNELS          the kernels that it is for, if not all: ["debug"]
  TOGETHER = True  a sample has all of its tests or none, since prepare() takes long
  BY_NAME = True   its tests run only when the file is named
  PARTNER          the kernel of a second guest, for lab/partner.py
  CARDS = True     its tests need the guest's two virtio network cards
"""

import argparse
import contextlib
import fcntl
import fnmatch
import importlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import ModuleType
from typing import Iterator, Union

HERE = Path(__file__).resolve().parent
GUEST = HERE.parent / "guest"
sys.path.insert(1, str(HERE.parent))

import costs  # noqa: E402
import harness  # noqa: E402
import lab  # noqa: E402
import sampling  # noqa: E402

# This kernel is a turn ahead, so that together with 6.12 it covers twice as many tests.
AHEAD = "6.1"
PYTHON = ["/usr/bin/python3", "-S"]


def load(kernel: str, patterns: list[str]) -> list[ModuleType]:
    firsts = {pattern.removeprefix("test_").split(".")[0] for pattern in patterns or ["*"]}
    modules = [importlib.import_module(path.stem) for path in sorted(HERE.glob("test_*.py"))
               if any(fnmatch.fnmatch(path.stem, "test_" + first) for first in firsts)]
    return [module for module in modules if kernel in getattr(module, "KERNELS", [kernel]) and
            (file_name(module) in firsts or not hasattr(module, "BY_NAME"))]


def file_name(module: ModuleType) -> str:
    return module.__name__.removeprefix("test_")


def collect(modules: list[ModuleType]) -> list[harness.Test]:
    return [test for module in modules for test in harness.collect(module, file_name(module) + ".")]


def every_nth_case(tests: list[harness.Test], step: int) -> list[harness.Test]:
    """Neighbouring functions start at different cases, so that no family or mode is left out."""
    functions = itertools.groupby(tests, lambda test: test.name.split(".")[:2])
    return [test for turn, cases in enumerate(list(cases) for _, cases in functions)
            for test in cases[turn % min(step, len(cases))::step]]


def choose(modules: list[ModuleType], options: argparse.Namespace) -> list[str]:
    """Applies the options that leave tests out."""
    named = harness.select(collect(modules), options.names)
    unwanted = harness.select(named, options.without) if options.without else []
    names = [test.name for test in every_nth_case(named, options.sample) if test not in unwanted]
    together = {file_name(module) for module in modules if hasattr(module, "TOGETHER")}
    units = {name: file if (file := name.split(".")[0]) in together else name for name in names}
    units |= {f"{file}.prepare": file for file in together.intersection(units.values())}
    unit_costs = dict.fromkeys(units.values(), 0.0)
    for name, seconds in costs.estimate(costs.pool_of("e2e", options.kernel), units).items():
        unit_costs[units[name]] += seconds

    part, parts = map(int, options.part.split("/"))
    if options.budget is not None:
        required = harness.select(named, options.always) if options.always else []
        fixed = {unit: unit_costs.pop(unit) for unit in {units[test.name] for test in required}}
        turn = sampling.turn() + (options.kernel == AHEAD)
        sample = sampling.choose(unit_costs, parts * options.budget - sum(fixed.values()), turn)
        unit_costs = fixed | {unit: unit_costs[unit] for unit in sample}
    names = [name for name in names if units[name] in unit_costs]
    if len(names) < len(named) and part == 1:
        print(sampling.left_out(len(names), len(named)), file=sys.stderr)
    mine = sampling.split(unit_costs, parts)[part - 1]
    return [name for name in names if units[name] in mine]


def announced(test: harness.Test) -> harness.Test:
    """The kernel's log then shows which test a warning came in."""
    def body() -> None:
        Path("/dev/kmsg").write_text(f"<4>test {test.name}\n")
        test.body()
    return harness.Test(test.name, body)


def run_in_guest(names: list[str]) -> bool:
    tests = {test.name: test for test in collect(load(os.environ["MPLB_KERNEL"], names))}
    return harness.run([announced(tests[name]) for name in names])


@contextlib.contextmanager
def locked(name: str) -> Iterator[None]:
    """Guests of several kernels may be starting at once."""
    with open(Path(os.environ["MPLB_OUT"], f"{name}.lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def prepare(modules: list[ModuleType], foreign: set[str]) -> None:
    for kernel in foreign:
        subprocess.run([GUEST / "programs.sh", kernel], check=True, stdout=subprocess.DEVNULL)
    with locked("e2e"):
        subprocess.run(["make", "-s", f"-j{os.cpu_count()}", "-C", harness.TOP, "e2e-programs"],
                       check=True)
    for module in modules:
        if hasattr(module, "prepare"):
            folder = lab.prepared(str(module.__file__))
            folder.mkdir(parents=True, exist_ok=True)
            with locked(module.__name__):
                start = time.monotonic()
                module.prepare(folder)
            print(f"# {file_name(module)}.prepare took {time.monotonic() - start:.1f} s "
                  f"on {os.environ['MPLB_KERNEL']}", flush=True)


def run_with_partner(guest: list[str], kernel: str) -> int:
    """Either guest fails the run if its kernel complains."""
    serve = (f"import sys; sys.path[:0] = {[str(HERE), str(HERE.parent)]}; "
             "from lab.partner import Path, serve; serve(Path(sys.argv[1]))")
    subprocess.run([GUEST / "modules.sh", kernel], check=True, stdout=subprocess.DEVNULL)
    with tempfile.TemporaryDirectory() as folder:
        run_sh: list[Union[Path, str]] = [GUEST / "run.sh", "-l", f"{folder}/link"]
        end = Path(folder, "end")
        with subprocess.Popen([*run_sh, "-w", folder, kernel, *PYTHON, "-c", serve, end]) as other:
            try:
                with subprocess.Popen([*run_sh, *guest]) as first:
                    while first.poll() is None and other.poll() is None:
                        time.sleep(0.5)
                    # Without its partner it would only wait for its time limit.
                    first.terminate()
            finally:
                end.touch()
    return first.returncode or other.returncode


def build_folder() -> str:
    script = '. "$0" && printf %s "$out"'
    return subprocess.check_output(["bash", "-c", script, GUEST / "common.sh"], text=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kernel", help="one of lab/platforms.py")
    parser.add_argument("names", nargs="*", help="tests, files or shell patterns; default all")
    parser.add_argument("--cpus", default="2")
    parser.add_argument("--in-turns", action="store_true",
                        help="emulate the debug kernel's CPUs in turns too, as on a busy host")
    parser.add_argument("--part", default="1/1", help="N/M: only the Nth of M parts of equal cost")
    parser.add_argument("--budget", type=float, metavar="SECONDS",
                        help="only this turn's sample, of that cost for each part")
    parser.add_argument("--always", action="append", default=[], metavar="NAME",
                        help="have these tests in every sample; may be repeated")
    parser.add_argument("--sample", type=int, default=1, metavar="N",
                        help="only every Nth case of each function, and at least one")
    parser.add_argument("--without", action="append", default=[], metavar="NAME",
                        help="leave these tests out; may be repeated")
    parser.add_argument("--list", action="store_true", help="only print the tests' names")
    parser.add_argument("--in-guest", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_intermixed_args()

    if options.in_guest:
        sys.exit(not run_in_guest(options.names))
    os.environ.update(MPLB_OUT=build_folder(), MPLB_KERNEL=options.kernel)
    # What this module says depends on the kernel, which is known only now.
    from lab import platforms
    if options.kernel not in platforms.ALL:
        parser.error(f"the kernel must be one of {', '.join(platforms.ALL)}")
    sampling.turn()
    names = choose(load(options.kernel, options.names), options)
    if options.list:
        print(*names, sep="\n")
        return
    if not names:
        sys.exit("the options leave no test to run")
    modules = load(options.kernel, names)
    partners = {module.PARTNER for module in modules if hasattr(module, "PARTNER")}
    prepare(modules, {options.kernel, *partners}.intersection(platforms.FOREIGN))
    cards = any(hasattr(module, "CARDS") for module in modules)
    parallel = options.kernel == "debug" and not options.in_turns
    # Hurried grace periods make namespaces cheap, and a use after free likelier to show.
    guest = ["-c", options.cpus, *["-p"] * parallel, *["-n"] * cards, "-m", "3072",
             "-t", "7200", "-a", "rcupdate.rcu_expedited=1 printk.devkmsg=on", options.kernel,
             *PYTHON, str(HERE / "run.py"), "--in-guest", options.kernel, *names]
    if partners:
        sys.exit(run_with_partner(guest, *partners))
    os.execv(GUEST / "run.sh", ["run.sh", *guest])


if __name__ == "__main__":
    main()
