# SPDX-License-Identifier: GPL-2.0
"""For tests that wait out a grace while their connections keep talking.

mplb keeps only the connections that talk once in each grace. A short grace makes a short
test, but no guest is sure to keep up with it. So the silences are measured, and a failure
that comes with a long one is no verdict: the test is repeated with a longer grace.
"""

import contextlib
import functools
import os
import threading
import time
from typing import Any, Callable, Hashable, Iterator

import harness

# The debug kernel often misses the shortest, and an attempt that fails takes it minutes.
GRACES = [12, 48] if os.environ.get("MPLB_KERNEL") == "debug" else [3, 12, 48]


class Pace:
    """`setting` is the grace as a line of a configuration file."""

    def __init__(self, grace: int = 0):
        self.grace = grace
        self._lock = threading.Lock()
        self._last_talk: dict[Hashable, float] = {}
        self._longest = 0.0

    @property
    def setting(self) -> str:
        return f"grace {self.grace}"

    @contextlib.contextmanager
    def talking(self, who: Hashable) -> Iterator[None]:
        """A packet passes at some time within this, so a silence counts from start to end."""
        start = time.monotonic()
        with self._lock:
            self._last_talk.setdefault(who, start)
        yield
        with self._lock:
            self._longest = max(self._longest, time.monotonic() - self._last_talk[who])
            self._last_talk[who] = start

    def forget(self, who: Hashable) -> None:
        """It need not talk again."""
        with self._lock:
            now = time.monotonic()
            self._longest = max(self._longest, now - self._last_talk.pop(who, now))

    def longest_silence(self) -> float:
        with self._lock:
            return max([self._longest,
                        *(time.monotonic() - last for last in self._last_talk.values())])


def paced(test: Callable[..., None]) -> Callable[..., None]:
    """Gives a test a Pace as its first argument. A failure at the longest grace stands."""
    @functools.wraps(test)
    def attempts(**case: Any) -> None:
        for grace in GRACES:
            pace = Pace(grace)
            with harness.attempt():
                try:
                    return test(pace, **case)
                except (AssertionError, OSError) as error:
                    silence = pace.longest_silence()
                    # The module's timer may be a little early or late.
                    if silence < 0.8 * pace.grace or grace == GRACES[-1]:
                        raise
                    harness.note(f"again, after {silence:.1f} s of silence in a grace of "
                                 f"{pace.grace} s: {error!r:.200}")
    return attempts
