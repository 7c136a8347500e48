# SPDX-License-Identifier: GPL-2.0
"""For tests that draw at random: MPLB_SEED chooses the draws, and MPLB_SECONDS how long."""

import os
import random

import harness


def seeded() -> random.Random:
    seed = int(os.environ.get("MPLB_SEED", "1"))
    harness.note(f"MPLB_SEED={seed}")
    return random.Random(seed)


def seconds(default: int) -> int:
    return int(os.environ.get("MPLB_SECONDS", default))
