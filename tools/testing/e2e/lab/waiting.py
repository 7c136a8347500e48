# SPDX-License-Identifier: GPL-2.0
"""Tests wait for conditions, never for delays: a guest may be very slow."""

import os
import time
from typing import Callable, Optional, TypeVar

# Seconds to wait for something that should happen at once.
PATIENCE = 90 if os.environ.get("MPLB_KERNEL") == "debug" else 30

Value = TypeVar("Value")


def wait_for(condition: Callable[[], Optional[Value]], what: str,
             limit: float = PATIENCE) -> Value:
    """Returns the condition's first true value."""
    deadline = time.monotonic() + limit
    pause = 0.01
    while True:
        late = time.monotonic() > deadline
        if value := condition():
            return value
        if late:
            raise AssertionError(f"waited {limit} s for {what}")
        time.sleep(pause)
        pause = min(2 * pause, 0.5)
