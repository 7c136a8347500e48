# SPDX-License-Identifier: GPL-2.0
"""What is recorded of a release, and asked again of every later one."""

import struct
from pathlib import Path
from typing import Any, Iterable, NamedTuple

import harness
from lab.hosts import Host, endpoint
from lab.netlink import ACK, DUMP, NESTED, Netlink, number

FOLDER = harness.SAMPLES / "releases"
FILES = ["saved", "state"]

_CLIENTS = {"ipv4": [endpoint(f"10.{n}.{7 * n}.{n + 1}", 1024 + 999 * n) for n in range(24)],
            "ipv6": [endpoint(f"2001:db8:{n:x}:{n:x}80::1", 1024 + 999 * n) for n in range(24)]}
_DONE = 3
_PAD = 1


def observe(host: Host, path: Path) -> dict[str, Any]:
    """What the tool makes of a file by itself, and what the module does once it is applied."""
    def lookups(*options: Any) -> dict[str, str]:
        return {name: " ".join(host.mplb(["lookup", *options, name, "-"], lines).stdout.split())
                for name, lines in clients.items()}

    host.mplb(["apply", path])
    services = host.mplb_json("show")["services"]
    clients = {shown["name"]: "\n".join(_CLIENTS["ipv6" if ":" in shown["address"] else "ipv4"])
               for shown in services}
    return {"fingerprint of the file": host.mplb(["fingerprint", "--config", path]).stdout,
            "fingerprint": host.mplb("fingerprint").stdout,
            "live fingerprints": {shown["name"]: shown["live_fingerprint"] for shown in services},
            "lookups in the file": lookups("--config", path),
            "lookups": lookups(),
            "settings": host.mplb_json("save --state")}


class Request(NamedTuple):
    """`body` starts with the generic netlink header."""
    flags: int
    body: bytes


class Conversations:
    """A namespace's generation starts at random, so requests and lines count it from there."""

    def __init__(self, host: Host):
        self.host = host
        info, = Netlink(host).request("CMD_GET_INFO").messages
        self._first_generation: int = struct.unpack("=I", info.get("A_GENERATION"))[0]

    def relative(self, body: bytes) -> bytes:
        return _add_to_generation(body, -self._first_generation)

    def hold(self, requests: Iterable[Request]) -> list[str]:
        """Sends the requests on one new socket, and returns the lines of netlink.txt for them."""
        lines = []
        netlink = Netlink(self.host)
        for flags, body in requests:
            reply = netlink.request(body[0], _add_to_generation(body, self._first_generation)[4:],
                                    flags=flags if flags & DUMP else flags | ACK)
            lines += [f"> {flags:x} {body.hex()}",
                      *(f"< {self.relative(message.body).hex()}" for message in reply.messages
                        if message.kind != _DONE),
                      f"= {reply.errno}"]
        netlink.socket.close()
        return lines


def _add_to_generation(body: bytes, amount: int) -> bytes:
    changed, offset = bytearray(body), 4
    while offset < len(body):
        size, kind = struct.unpack_from("=HH", body, offset)
        if kind == number("A_GENERATION"):
            generation, = struct.unpack_from("=I", body, offset + 4)
            struct.pack_into("=I", changed, offset + 4, (generation + amount) % 2**32)
        offset += size + -size % 4
    return bytes(changed)


def _attributes(data: bytes) -> dict[int, Any]:
    found: dict[int, Any] = {}
    while data:
        size, kind = struct.unpack_from("=HH", data)
        if kind != _PAD:
            found[kind & ~NESTED] = _attributes(data[4:size]) if kind & NESTED else data[4:size]
        data = data[size + -size % 4:]
    return found


def decode(line: str) -> Any:
    """A line of netlink.txt, without what depends on when the request was made."""
    if not line.startswith("<"):
        return line
    body = bytes.fromhex(line[2:])
    reply = _attributes(body[4:])
    if drops := reply.get(number("A_DROPS")):
        # Later releases may append reasons.
        reply[number("A_DROPS")] = dict(enumerate(struct.iter_unpack("=Q", drops)))
    backend = reply.get(number("A_BACKEND"), {})
    # The module's timer may or may not have found yet that a drain has ended. Then the state
    # changes, and the deadline goes.
    if backend.get(number("BACKEND_A_DRAIN")) == bytes([1]):
        backend.setdefault(number("BACKEND_A_DEADLINE"), bytes(4))
    if backend.get(number("BACKEND_A_STATE")) == bytes([number("STATE_DRAINING")]):
        backend[number("BACKEND_A_STATE")] = bytes([number("STATE_DRAINED")])
    for time in {number("BACKEND_A_HEALTH_AGE"), number("BACKEND_A_DEADLINE")} & set(backend):
        backend[time] = f"{len(backend[time])} bytes"
    return {"header": body[:4], **{str(kind): value for kind, value in reply.items()}}


def without_additions(new: Any, old: Any) -> Any:
    """`new`, less the members and attributes that `old` does not have."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: without_additions(new[key], old[key]) for key in old if key in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(without_additions, new, old))
    return new
