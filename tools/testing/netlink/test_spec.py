#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The YNL spec against the kernel's schema, and against the uapi header.

The end-to-end tests in test_spec.py compare it with the loaded module.
"""

import re
import subprocess
from pathlib import Path

import jsonschema
import yaml

import harness
import spec

HEADER = harness.TOP / "include/uapi/linux/mplb.h"


def output(*command, **options):
    return subprocess.check_output(command, text=True, **options)


def c_name(name):
    return name.upper().replace("-", "_")


def constants_of_spec(family):
    """By YNL's rules for names. The header also names the unused value 0 of each set."""
    constants = {family["c-family-name"]: family["name"],
                 family["c-version-name"]: family["version"], "mplb-cmd-unspec": 0}
    for group in family["mcast-groups"]["list"]:
        constants[group["c-define-name"]] = group["name"]
    for name, operation in spec.operations(family).items():
        constants[f"mplb-cmd-{name}"] = operation["number"]
    for definition in family["definitions"]:
        if definition["type"] == "const":
            constants[f"mplb-{definition['name']}"] = definition["value"]
            continue
        prefix = definition.get("name-prefix", f"mplb-{definition['name']}-")
        constants |= {prefix + name: value for name, value in spec.entries(definition).items()}
    for full in family["attribute-sets"]:
        if "subset-of" not in full:
            prefix = full.get("name-prefix", "mplb-a-")
            numbers = spec.numbered(full["attributes"], 1)
            numbers |= {"unspec": 0, "max": max(numbers.values())}
            constants |= {prefix + name: number for name, number in numbers.items()}
    return {c_name(name): str(value) for name, value in constants.items()}


def constants_of_header():
    """The compiler works out their values."""
    names = set(re.findall(r"^(?:#define |\t)(MPLB_\w+)", HEADER.read_text(), re.MULTILINE))
    prints = "".join(f'printf(_Generic({name}, char *: "%s %s\\n", default: "%s %u\\n"), '
                     f'"{name}", {name});\n' for name in names)
    program = harness.scratch() / "constants"
    output("cc", "-x", "c", "-include", "stdio.h", "-include", HEADER, "-o", program, "-",
           input=f"int main(void) {{ {prints} }}")
    return dict(line.split() for line in output(program).splitlines())


def test_the_spec_follows_the_kernels_schema():
    family = spec.load()
    source = Path(output(harness.TOP / "tools/testing/guest/kernel.sh", "source").strip())
    schema = source / "Documentation/netlink" / f"{family['protocol']}.yaml"
    jsonschema.validate(family, yaml.safe_load(schema.read_text()))


def test_the_header_has_the_names_and_numbers_of_the_spec():
    header, wanted = constants_of_header().items(), constants_of_spec(spec.load()).items()
    harness.equal(sorted(header - wanted), [], "only in the header")
    harness.equal(sorted(wanted - header), [], "only in the spec")


if __name__ == "__main__":
    harness.main()
