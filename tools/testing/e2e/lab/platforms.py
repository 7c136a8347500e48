# SPDX-License-Identifier: GPL-2.0
"""The kernels that tests run on, and what each of them lacks; see docs/platforms.md."""

import os
from pathlib import Path
from typing import Callable, Iterable

import harness

KERNEL = os.environ.get("MPLB_KERNEL", "")

FOREIGN = ["arm64", "s390x", "i386"]
STOCK = ["5.10", "oldest", "6.1", "6.12", "newest", *FOREIGN]
ALL = [*STOCK, "debug"]
WITHOUT_XDP = ["5.10", "s390x", "i386"]
WITH_XDP = [kernel for kernel in ALL if kernel not in WITHOUT_XDP]
STOCK_WITH_XDP = [kernel for kernel in STOCK if kernel in WITH_XDP]
HAS_XDP = KERNEL in WITH_XDP
HAS_HASH_FIELDS = KERNEL != "5.10"
# Its veth has neither GRO nor UDP segmentation.
VETH_MERGES = KERNEL != "5.10"
CHARGES_PINS = KERNEL != "5.10"


def all_but(*kernels: str) -> list[str]:
    return [kernel for kernel in ALL if kernel not in kernels]


def only_on(kernels: Iterable[str]) -> Callable[[harness.Function], harness.Function]:
    """For one test, what KERNELS is for a file."""
    def decorate(function: harness.Function) -> harness.Function:
        setattr(function, "applies", KERNEL in kernels)
        return function
    return decorate


def program(name: str) -> Path:
    """One that was built for the guest's architecture."""
    return Path(os.environ["MPLB_OUT"], KERNEL if KERNEL in FOREIGN else "", name)
