# SPDX-License-Identifier: GPL-2.0
"""The guest kernel's own knobs and records. What a test sets is put back when it ends."""

import os
from pathlib import Path
from typing import Any

import harness
from lab.hosts import run

PARAMETERS = Path("/sys/module/mplb/parameters")
_CGROUPS = Path("/sys/fs/cgroup")


def set_knob(path: Path, value: Any) -> None:
    harness.defer(path.write_text, path.read_text())
    path.write_text(str(value))


def set_parameter(name: str, value: int) -> None:
    set_knob(PARAMETERS / name, value)


class Log:
    """The kernel's log, from now on."""

    def __init__(self) -> None:
        self._fd = os.open("/dev/kmsg", os.O_RDONLY | os.O_NONBLOCK)
        harness.defer(os.close, self._fd)
        os.lseek(self._fd, 0, os.SEEK_END)

    def take(self) -> list[str]:
        lines = []
        while True:
            try:
                lines.append(os.read(self._fd, 8192).decode().split(";", 1)[1])
            except BlockingIOError:
                return lines


class Cgroup:
    """A memory cgroup. Its processes must end, or leave, before the test does."""

    def __init__(self) -> None:
        if not (_CGROUPS / "cgroup.procs").exists():
            run(["mount", "-t", "cgroup2", "cgroup2", _CGROUPS])
        (_CGROUPS / "cgroup.subtree_control").write_text("+memory")
        self.path = _CGROUPS / "test"
        self.path.mkdir()
        harness.defer(self.path.rmdir)

    def add(self, pid: int) -> None:
        (self.path / "cgroup.procs").write_text(str(pid))

    def remove(self, pid: int) -> None:
        (_CGROUPS / "cgroup.procs").write_text(str(pid))

    def read(self, name: str) -> int:
        return int((self.path / name).read_text())
