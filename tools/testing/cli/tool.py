# SPDX-License-Identifier: GPL-2.0
"""Runs the sanitized tool. Only for commands that leave this host's kernel alone."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any, Union

import harness

KEY = "000102030405060708090a0b0c0d0e0f"
EVERYTHING = Path(__file__).with_name("everything.conf")
# Not 1, which is an ordinary failure.
SANITIZERS = {"ASAN_OPTIONS": "exitcode=99", "UBSAN_OPTIONS": "exitcode=99"}

Text = Union[str, bytes]


def encoded(text: Text) -> bytes:
    return text.encode() if isinstance(text, str) else text


def mplb(*arguments: Any, stdin: Text = "", status: int = 0) -> subprocess.CompletedProcess[str]:
    raw = subprocess.run([os.environ["MPLB"], *map(str, arguments)], input=encoded(stdin),
                         capture_output=True, env=os.environ | SANITIZERS)
    result = subprocess.CompletedProcess(raw.args, raw.returncode, raw.stdout.decode(),
                                         raw.stderr.decode())
    harness.equal(result.returncode, status, f"{arguments} with {stdin[:500]!r}: {result.stderr}")
    return result


def refusal(*arguments: Any, stdin: Text = "", status: int = 1) -> str:
    """The last line of standard error, of a command that must print nothing else."""
    result = mplb(*arguments, stdin=stdin, status=status)
    harness.equal(result.stdout, "")
    return [line for line in result.stderr.splitlines() if line.startswith("mplb: ")][-1]


def contains(text: str, *parts: str) -> None:
    for part in parts:
        assert part in text


def checked(text: Text) -> Any:
    """What `check --json` makes of a file."""
    return json.loads(mplb("check", "--json", "-", stdin=text).stdout)


def private_file(text: Text, name: str = "mplb.conf") -> Path:
    path = harness.scratch() / name
    path.touch(0o600)
    path.write_bytes(encoded(text))
    return path
