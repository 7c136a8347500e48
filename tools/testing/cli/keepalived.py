# SPDX-License-Identifier: GPL-2.0
"""Writes small files for `mplb import keepalived`, and imports them."""

from typing import Any, NamedTuple

import harness
from tool import Text, checked, mplb

IMPORT = ["import", "keepalived"]


class Imported(NamedTuple):
    lines: list[str]
    warnings: list[str]
    services: Any

    def warns(self, *parts: str) -> None:
        """One warning must have all the parts."""
        assert any(all(part in line for part in parts) for line in self.warnings), \
            f"no {parts} in {self.warnings}"


def imported(text: Text = "", *arguments: Any) -> Imported:
    """Whatever is imported must pass `mplb check`."""
    result = mplb(*IMPORT, *arguments, stdin=text)
    warnings = result.stderr.splitlines()
    harness.equal([line for line in warnings if not line.startswith("mplb: warning: ")], [])
    return Imported([line.strip() for line in result.stdout.splitlines() if line], warnings,
                    checked(result.stdout)["services"])


def real(body: str = "", number: int = 1, port: Any = 80) -> str:
    return f"real_server 198.51.100.{number} {port} {{ {body}\n}}\n"


def virtual(body: str, head: str = "192.0.2.1 80") -> str:
    """The body starts on line 2."""
    return f"virtual_server {head} {{ protocol TCP\n{body}\n}}\n"
