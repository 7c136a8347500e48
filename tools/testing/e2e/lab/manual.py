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


def backend_scripts(mode: str, vip: str, backend: str, balancer: str) -> list[str]:
    """A block applies if each word of its name does: `gue`, `direct-ipv6`, `ipip-4in6`."""
    words = {mode, family_of(vip), f"{family_of(vip)[-1]}in{family_of(backend)[-1]}"}
    variables = f"VIP={vip} PORT={GUE_PORT} BALANCER={balancer}\n"
    return [variables + block for name, block in _blocks().items()
            if words.issuperset(name.split("-"))]
