#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The module's types, as tools that read its BTF will see them."""

import collections
import re

import harness


def test_no_type_is_defined_twice():
    """BTF has no scopes, so a BPF program could not tell two types of one name apart."""
    places = collections.defaultdict(list)
    for path in sorted([*harness.TOP.glob("kmod/**/*.[ch]"), *harness.TOP.glob("include/**/*.h")]):
        for name in re.findall(r"\b(?:struct|union|enum) (\w+) \{", path.read_text()):
            places[name].append(str(path.relative_to(harness.TOP)))
    assert "mplb_ring" in places
    harness.equal({name: paths for name, paths in places.items() if len(paths) > 1}, {})


if __name__ == "__main__":
    harness.main()
