# SPDX-License-Identifier: GPL-2.0
"""What end-to-end tests are made of. All that a test makes here ends with that test."""

import os
from pathlib import Path


def prepared(test_file: str) -> Path:
    """The folder that a test file's prepare() has filled on the host. It is kept between runs."""
    return Path(os.environ["MPLB_OUT"], "e2e", os.environ["MPLB_KERNEL"], Path(test_file).stem)
