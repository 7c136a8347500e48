#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Reads the family's YNL spec, and works out the numbers and limits that it implies.

Run as a program, it prints them as JSON for the tests in a guest.
"""

import json
from pathlib import Path
from typing import Any

import yaml

PATH = Path(__file__).resolve().parents[3] / "docs/netlink/mplb.yaml"
BITS = {"u8": 8, "u16": 16, "u32": 32, "u64": 64}

Node = dict[str, Any]


def load() -> Node:
    spec: Node = yaml.safe_load(PATH.read_text())
    return spec


def numbered(nodes: list[Any], first: int) -> dict[str, int]:
    """As in a C enum, a node without a value of its own follows the one before."""
    numbers = {}
    for node in nodes:
        node = node if isinstance(node, dict) else {"name": node}
        numbers[node["name"]] = first = node.get("value", first)
        first += 1
    return numbers


def entries(definition: Node) -> dict[str, int]:
    numbers = numbered(definition["entries"], definition.get("value-start", 0))
    return {name: 1 << number if definition["type"] == "flags" else number
            for name, number in numbers.items()}


def policy(spec: Node, attribute: Node) -> Node:
    """What the kernel must check of an attribute in a request."""
    definitions = {definition["name"]: definition for definition in spec["definitions"]}
    checks = {check: definitions[limit]["value"] if isinstance(limit, str) else limit
              for check, limit in attribute.get("checks", {}).items()}
    if "exact-len" in checks:
        checks["min-len"] = checks["max-len"] = checks.pop("exact-len")
    if enum := definitions.get(attribute.get("enum")):
        values = entries(enum).values()
        implied = ({"mask": sum(values)} if enum["type"] == "flags" else
                   {"min": min(values), "max": max(values)})
        checks = implied | checks
    if attribute["type"] in BITS and "mask" not in checks:
        checks = {"min": 0, "max": 2 ** BITS[attribute["type"]] - 1} | checks
    return {"type": attribute["type"], **checks}


def attribute_sets(spec: Node) -> dict[str, Node]:
    status = {(subset["subset-of"], attribute["name"]) for subset in spec["attribute-sets"]
              if subset["name"].endswith("-status") for attribute in subset["attributes"]}
    sets = {}
    for full in spec["attribute-sets"]:
        if "subset-of" in full:
            continue
        numbers = numbered(full["attributes"], 1)
        sets[full["name"]] = {attribute["name"]: {
            "number": numbers[attribute["name"]],
            "policy": policy(spec, attribute),
            "nested": attribute.get("nested-attributes"),
            "writable": (attribute["type"] != "pad" and
                         (full["name"], attribute["name"]) not in status),
        } for attribute in full["attributes"]}
    return sets


def operations(spec: Node) -> dict[str, Node]:
    numbers = numbered(spec["operations"]["list"], 1)
    resolved = {}
    for operation in spec["operations"]["list"]:
        mode = next(mode for mode in ("do", "dump", "event") if mode in operation)
        body = {"reply": operation[mode]} if mode == "event" else operation[mode]
        resolved[operation["name"]] = {
            "number": numbers[operation["name"]],
            "mode": mode,
            "flags": operation.get("flags", []),
            **{side: body.get(side, {}).get("attributes", []) for side in ("request", "reply")},
        }
    return resolved


if __name__ == "__main__":
    print(json.dumps({"sets": attribute_sets(load()), "operations": operations(load())}))
