#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""In a release's guest: records what it saves and answers. See samples/releases/README.md."""

import json
import re
import shlex
import struct
import sys
from pathlib import Path

sys.path.insert(1, str(Path(__file__).resolve().parents[1]))

import harness  # noqa: E402
from lab import release  # noqa: E402
from lab.hosts import Host, run  # noqa: E402
from lab.netlink import (ACK, DUMP, Netlink, attribute, nest, number, string, u8,  # noqa: E402
                         u16, u32)
from lab.packets import packed  # noqa: E402

SETTINGS = release.FOLDER / "settings.conf"
COMMANDS = [
    f"apply --dry-run {SETTINGS}",
    f"apply {SETTINGS}",
    "lookup defaults 203.0.113.9:4000",
    "lookup fullnat [2001:db8:c::9]:4000 [2001:db8:7::5]:8050",
    "service add new tcp 192.0.2.12:25 mode gue grace 1m",
    "backend add new 198.51.100.9 weight 7",
    "backend add new 2001:db8:1::9 mode ipip",
    "backend set new 198.51.100.9 weight 2 --now",
    "service set new probes 5 health tcp",
    "backend drain new 198.51.100.9 --deadline 1d",
    "backend down new 2001:db8:1::9",
    "show new",
    "backend undrain new 198.51.100.9",
    "backend up new 2001:db8:1::9",
    "backend del new 2001:db8:1::9",
    "withdraw",
    "announce",
    "service del new",
    "save --state",
]


def request(command: str, *attributes: bytes, flags: int = ACK) -> release.Request:
    return release.Request(flags, bytes([number(command), 1, 0, 0]) + b"".join(attributes))


def other_requests() -> list[release.Request]:
    """Those of the daemon and of large changes, and some that are refused."""
    def service(action: str, name: str, **members: bytes) -> bytes:
        return nest("SERVICE", action=u8(f"ACTION_{action}"), name=string(name), **members)

    def backend(action: str, address: str, **members: bytes) -> bytes:
        return nest("BACKEND", action=u8(f"ACTION_{action}"), service=string("defaults6"),
                    address=packed(address), **members)

    first, second = (attribute("A_TRANSACTION", u32(n)) for n in (1, 2))
    return [
        request("CMD_CLAIM_DAEMON"),
        request("CMD_GET_INFO"),
        request("CMD_COMMIT", backend("SET", "2001:db8:1::1", health=u8("HEALTH_FAILING")),
                backend("SET", "2001:db8:1::2", health=u8("HEALTH_DOWN"))),
        request("CMD_LOOKUP", nest("SERVICE", name=string("defaults6")),
                nest("FLOW", source=packed("2001:db8:c::9"), source_port=u16(9))),
        request("CMD_STAGE", backend("ADD", "2001:db8:1::7")),
        request("CMD_STAGE", first, service("SET", "defaults6", new_name=string("defaults6"))),
        request("CMD_COMMIT", first),
        request("CMD_STAGE", service("DEL", "defaults6")),
        request("CMD_ABORT", second),
        request("CMD_COMMIT", second),
        request("CMD_COMMIT", attribute("A_GENERATION", u32(1)), service("DEL", "nat")),
        request("CMD_COMMIT", service("DEL", "absent")),
        request("CMD_COMMIT", backend("ADD", "2001:db8:1::7")),
        request("CMD_COMMIT", service("SET", "nat", probes=u16(0))),
        request("CMD_GET_SERVICES", nest("SERVICE", name=string("absent")), flags=DUMP),
        request("CMD_GET_SERVICES", nest("SERVICE", name=string("defaults6")), flags=DUMP),
        request("CMD_GET_SERVICES", attribute("A_GET_FLAGS", u32("GET_NO_BACKENDS")), flags=DUMP),
    ]


def requests_of(traced: release.Conversations, command: str) -> list[release.Request]:
    trace, family = harness.scratch() / "trace", Netlink(traced.host).family
    traced.host.run(["strace", "-o", trace, "-e", "trace=sendto", "-e", "verbose=none",
                     "-e", "write=all", "mplb", *shlex.split(command)])
    requests = []
    for call in trace.read_text().split("sendto(")[1:]:
        data = bytes.fromhex("".join(re.findall(r"^ \| \w{5}  (.{48})", call, re.MULTILINE)))
        size, kind, flags = struct.unpack_from("=IHH", data)
        harness.equal(size, len(data), "one request in each call")
        if kind == family:
            requests.append(release.Request(flags, traced.relative(data[16:])))
    assert requests, command
    return requests


def record_netlink(folder: Path) -> None:
    traced, asked = (release.Conversations(Host(name)) for name in ["traced", "asked"])
    # Or the first answers would have a random key.
    set_key = [request("CMD_COMMIT", attribute("A_KEY", bytes(range(16))))]
    traced.hold(set_key)
    sockets = [("a key", set_key),
               *((f"mplb {command}".replace(f"{release.FOLDER}/", ""), requests_of(traced, command))
                 for command in COMMANDS),
               ("others", other_requests())]
    (folder / "netlink.txt").write_text("\n".join(
        "".join(f"{line}\n" for line in [f"# {title}", *asked.hold(requests)])
        for title, requests in sockets))


def record() -> None:
    run("modprobe mplb")
    folder = release.FOLDER / run("mplb --version").stdout.split()[-1]
    folder.mkdir()
    saver = Host("saver")
    saver.mplb(["apply", SETTINGS])
    for name, command in zip(release.FILES, ["save", "save --state"]):
        path = folder / f"{name}.conf"
        path.write_text(saver.mplb(command).stdout)
        path.with_suffix(".json").write_text(
            json.dumps(release.observe(Host(name), path), indent=1) + "\n")
    record_netlink(folder)


if __name__ == "__main__":
    sys.exit(not harness.run([harness.Test("record", record)]))
