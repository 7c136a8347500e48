# SPDX-License-Identifier: GPL-2.0
"""The commands that docs/modes.md gives for a backend, so that the tests prove them."""

import functools
import re

import harness
from lab.hosts import family_of

GUE_PORT = 6080


@functools.cache
def _blocks() -> dict[str, str]:
    page = (harness.TOP / "docs/modes.md").read_text()
    return dict(re.findall(r"<!-- backend: (\S+) -->\s*```\w*\n(.*?)```", page, re.DOTALL))


def backend_scripts(mode: str, vip: str, backend: str) -> list[str]:
    """`mode` is as in a file: `gue 7000`."""
    mode, port, *_ = *mode.split(), str(GUE_PORT)
    inner, outer = family_of(vip)[-1], family_of(backend)[-1]
    names = {"direct": [f"address{inner}"],
             "ipip": [f"address{inner}", f"{inner}in{outer}"],
             "gue": [f"address{inner}", f"{inner}in{outer}", f"gue{outer}"],
             "gre": [f"address{inner}", f"gre{outer}"]}.get(mode, [])
    return [_blocks()[name].replace("$VIP", vip).replace("$PORT", port) for name in names]
