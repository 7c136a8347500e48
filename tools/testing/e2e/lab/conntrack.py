# SPDX-License-Identifier: GPL-2.0
"""A host's conntrack table, and the blocks of docs/nat.md that the tests run."""

import re
import string

import harness
from lab.hosts import Host

# Conntrack runs in a namespace only while something there needs it.
STATEFUL_FIREWALL = """table inet host {
    chain in { type filter hook input priority filter; ct state established accept; }
}"""


def entries(host: Host, protocol: str, client_port: int) -> list[str]:
    """The lines of /proc/net/nf_conntrack that have this source port in either direction."""
    return [line for line in host.proc_net("nf_conntrack").splitlines()
            if f" {protocol} " in line and f" sport={client_port} " in line]


def recipe(name: str, **variables: str) -> str:
    """The block that docs/nat.md marks with `<!-- recipe: NAME -->`."""
    page = (harness.TOP / "docs/nat.md").read_text()
    block, = re.findall(rf"<!-- recipe: {name} -->\s*```\w*\n(.*?)```", page, re.DOTALL)
    return string.Template(block).substitute(variables)
