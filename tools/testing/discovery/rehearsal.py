# SPDX-License-Identifier: GPL-2.0
"""Runs rehearse.c. In a file's text, a semicolon stands for the end of a line."""

import os
import subprocess
from pathlib import Path
from typing import Any

import harness

WEB = "service web tcp 192.0.2.10:80;"


def file(text: str) -> Path:
    path = harness.scratch() / "conf"
    path.write_text(text.replace(";", "\n"))
    return path


def rehearse(*arguments: Any) -> subprocess.CompletedProcess[str]:
    program = Path(os.environ["MPLB"]).with_name("rehearse")
    result = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True)
    harness.equal(result.returncode, 0, result.stderr)
    return result


def changes(report: str) -> list[str]:
    """The lines that come or go, and those with a problem, without comments or indentation."""
    return [" ".join(line.split("  #")[0].split()) for line in report.splitlines()
            if line[0] in "+-!"]
