# SPDX-License-Identifier: GPL-2.0
"""Whatever `check` accepts, the kernel accepts. Whatever `save` prints applies as no change.

MPLB_SEED and MPLB_ROUNDS choose other files, and more of them.
"""

import json
import os
import random
import re
from pathlib import Path

import harness
import lab
from lab import hosts
from lab.hosts import Host

GROUPS = 32


def random_services(rng, group):
    """Often invalid. There are few names and addresses, so that files differ in every way."""
    def maybe(*choices):
        return rng.choice(choices) if rng.random() < 0.3 else ""

    lines = []
    for name in rng.sample("abcd", rng.randint(1, 3)):
        ipv6 = rng.random() < 0.3
        address = rng.choice([f"[2001:db8::{group}]", f"[::/{group}]"] if ipv6 else
                             [f"192.0.2.{group}", f"0.0.0.0/{group}"])
        lines += [f"service {name}{group} {rng.choice(['tcp', 'tcp', 'udp', 'sctp'])} {address}:" +
                  rng.choice(["80", "80", "any", "1-80", "80-65535"]),
                  "mode " + rng.choice(["direct", "ipip", "gue", "gue 1", "nat", "fullnat"]),
                  maybe("hash source", "hash source 0"), maybe("probes 1", "probes 64"),
                  maybe("points 1", "points 256"), maybe("grace 0", "grace 7d", "grace 1ms"),
                  maybe("max-pins 0", "max-pins 4294967295"), maybe("when-empty drop"),
                  maybe("tunnel-source 192.0.2.9"), maybe("tunnel-source 2001:db8::9"),
                  maybe("health tcp port 1", "health exec /bin/echo 'é #' " + "x" * 1000)]
        for number in rng.sample(range(1, 5), rng.randint(0, 3)):
            host = f"[2001:db8:1::{number}]" if ipv6 != (rng.random() < 0.1) else f"10.0.0.{number}"
            lines.append(f"backend {host}{maybe('', ':80', ':81')} " + " ".join(
                [maybe("weight 0", "weight 65535"), maybe("", "mode direct", "mode gue 9"),
                 maybe("drain", "down")]))
    return "\n".join(lines) + "\n"


def check(text):
    return hosts.run([Path(os.environ["MPLB_OUT"], "mplb"), "check", "--json", "-"], text, False)


def accepted_services(rng, group):
    while check(text := random_services(rng, group)).returncode:
        pass
    return text


def prepare(folder):
    rng = random.Random(int(os.environ.get("MPLB_SEED", "1")))
    files = []
    for _ in range(int(os.environ.get("MPLB_ROUNDS", "3"))):
        text = f"key {rng.getrandbits(1):032x}\n"
        text += "".join(accepted_services(rng, group) for group in range(GROUPS))
        files.append((text, json.loads(check(re.sub(r"(?m)(drain|down)$", "", text)).stdout)))
    (folder / "files.json").write_text(json.dumps(files))


def unordered(described):
    return {service["name"]: {**service, "backends": sorted(map(str, service["backends"]))}
            for service in described["services"]}


def test_what_check_accepts_applies_and_saves():
    host = Host("lb")
    files = json.loads((lab.prepared(__file__) / "files.json").read_text())
    assert files
    for text, unmarked in files:
        host.apply(text)
        harness.equal(unordered(host.mplb_json("save")), unordered(unmarked))
        harness.equal(host.apply(host.mplb("save --state").stdout).stdout, "No change.\n")
