# SPDX-License-Identifier: GPL-2.0
"""Runs Python tests and prints `ok NAME` or `not ok NAME` for each.

A test is a function named test_NAME that fails by raising. A file ends with

    if __name__ == "__main__":
        harness.main()

Its arguments choose tests: a name, its first dotted parts, or a shell pattern.
"""

import contextlib
import fnmatch
import functools
import itertools
import os
import re
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, Callable, ContextManager, Iterable, Iterator, NamedTuple, Optional, TypeVar

TOP = Path(__file__).resolve().parents[2]
SAMPLES = TOP / "tools/testing/samples"
# Only there to end a test that hangs.
TIME_LIMIT = int(os.environ.get("MPLB_TIME_LIMIT", "600"))

Function = TypeVar("Function", bound=Callable[..., Any])
Resource = TypeVar("Resource")

_cleanups = contextlib.ExitStack()


class Test(NamedTuple):
    name: str
    body: Callable[[], None]


def cases(**choices: Iterable[Any]) -> Callable[[Function], Function]:
    """Runs a test once for each combination of arguments, as NAME.VALUE.VALUE.

    A dictionary gives its keys as the names, and its values as the arguments.
    """
    def decorate(function: Function) -> Function:
        setattr(function, "choices", choices)
        return function
    return decorate


def defer(function: Callable[..., Any], *args: Any) -> None:
    """Calls a function when the running test ends. The last one deferred goes first."""
    _cleanups.callback(function, *args)


def enter(context: ContextManager[Resource]) -> Resource:
    """Like `with`, until the running test ends."""
    return _cleanups.enter_context(context)


@contextlib.contextmanager
def attempt() -> Iterator[None]:
    """What is made within this ends with it, rather than with the test."""
    global _cleanups
    outer = _cleanups
    try:
        with contextlib.ExitStack() as _cleanups:
            yield
    finally:
        _cleanups = outer


def scratch() -> Path:
    """A new folder that goes with the running test."""
    return Path(enter(tempfile.TemporaryDirectory(prefix="mplb-")))


def equal(got: Any, expected: Any, what: str = "") -> None:
    if got != expected:
        raise AssertionError(f"{what}\n     got: {got!r}\nexpected: {expected!r}")


def note(text: str) -> None:
    """Prints something that cannot be taken for a result."""
    print("".join(f"# {line}\n" for line in text.splitlines()), end="", flush=True)


def collect(module: ModuleType, prefix: str = "") -> list[Test]:
    tests = []
    for name, function in vars(module).items():
        if not name.startswith("test_") or not callable(function):
            continue
        if not getattr(function, "applies", True):
            continue
        choices = getattr(function, "choices", {})
        axes = [values.items() if isinstance(values, dict) else [(v, v) for v in values]
                for values in choices.values()]
        for case in itertools.product(*axes):
            labels = [prefix + name.removeprefix("test_"), *(str(label) for label, _ in case)]
            arguments = dict(zip(choices, (value for _, value in case)))
            tests.append(Test(".".join(labels), functools.partial(function, **arguments)))
    return tests


def select(tests: list[Test], patterns: list[str]) -> list[Test]:
    def matches(test: Test, pattern: str) -> bool:
        pattern = pattern.removeprefix("test_")
        return test.name == pattern or fnmatch.fnmatchcase(test.name + ".", pattern + ".*")

    for pattern in patterns or ["*"]:
        if not any(matches(test, pattern) for test in tests):
            sys.exit(f"no test matches '{pattern}'")
    return [test for test in tests if any(matches(test, p) for p in patterns or ["*"])]


def _explain(error: BaseException) -> None:
    """Prints the traceback, and the variables of the line that failed."""
    note("".join(traceback.format_exception(error)))
    *_, (frame, number) = traceback.walk_tb(error.__traceback__)
    line = traceback.FrameSummary(frame.f_code.co_filename, number, "").line or ""
    if line.startswith("assert"):
        for name in sorted(set(re.findall(r"\w+", line)) & set(frame.f_locals)):
            note(f"{name} = {frame.f_locals[name]!r:.2000}")


def _time_out(number: int, frame: Optional[FrameType]) -> None:
    # Not an error that a test might be expecting.
    sys.exit(f"still running after {TIME_LIMIT} s")


def run(tests: list[Test]) -> bool:
    """Returns whether all of them passed."""
    signal.signal(signal.SIGALRM, _time_out)
    failures = 0
    place = f" on {os.environ['MPLB_KERNEL']}" if "MPLB_KERNEL" in os.environ else ""
    for test in tests:
        start = time.monotonic()
        verdict = "ok"
        signal.alarm(TIME_LIMIT)
        try:
            with _cleanups:
                test.body()
        except (Exception, SystemExit) as error:
            _explain(error)
            verdict = "not ok"
            failures += 1
        signal.alarm(0)
        print(f"{verdict} {test.name} # {time.monotonic() - start:.1f} s{place}", flush=True)
    return not failures


def main() -> None:
    sys.exit(not run(select(collect(sys.modules["__main__"]), sys.argv[1:])))
