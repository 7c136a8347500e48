# SPDX-License-Identifier: GPL-2.0
"""Includes between folders run one way, in the tool and in the module."""

import re

import harness

# Lowest first. A folder may include itself and the lower layers, but not the rest of its own.
LAYERS = {
    "tools/cli": ["base", "model", "syntax fleet", "netlink", "reconcile",
                  "output contact xdp", "import daemon state", "doctor", "commands"],
    "kmod": ["ring", "services", "steering", "change packet", "nat xdp", "control"],
}


def wrong_includes(top, layers):
    rank = {folder: n for n, layer in enumerate(layers) for folder in layer.split()}
    for path in sorted(top.glob("*/**/*.[ch]")):
        own = path.relative_to(top).parts[0]
        if own not in rank:
            yield f"{path.relative_to(top)} is in a folder that has no layer"
            continue
        for name in re.findall(r'^\s*#\s*include\s*["<](.*?)[">]', path.read_text(), re.MULTILINE):
            found = [base / name for base in (path.parent, top) if (base / name).exists()]
            if not found or not found[0].resolve().is_relative_to(top):
                continue
            other = found[0].resolve().relative_to(top).parts[0]
            if other != own and rank.get(other, -1) >= rank[own]:
                yield f"{path.relative_to(top)} includes {name}"


@harness.cases(tree={"tool": "tools/cli", "module": "kmod"})
def test_includes_run_downwards(tree):
    top = (harness.TOP / tree).resolve()
    harness.equal({path.relative_to(top).parts[0] for path in top.glob("*/**/*.c")},
                  set(" ".join(LAYERS[tree]).split()))
    harness.equal(list(wrong_includes(top, LAYERS[tree])), [])


def test_a_wrong_include_is_found():
    top = harness.scratch().resolve()
    for name, text in {"low/a.h": '#include "left/b.h"', "low/deep/c.c": "#include <left/b.h>",
                       "left/b.h": '#include "low/a.h"\n#include "../right/d.h"',
                       "right/d.h": '#include <stdio.h>\n#include "d.h"', "new/e.c": ""}.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(text)
    harness.equal(list(wrong_includes(top, ["low", "left right"])), [
        "left/b.h includes ../right/d.h", "low/a.h includes left/b.h",
        "low/deep/c.c includes left/b.h", "new/e.c is in a folder that has no layer"])


def test_reconcile_prints_nothing():
    for path in (harness.TOP / "tools/cli/reconcile").glob("*.c"):
        harness.equal(re.findall(r"\b(?:f?printf|f?puts|putchar|warning)\(", path.read_text()), [],
                      path.name)


if __name__ == "__main__":
    harness.main()
