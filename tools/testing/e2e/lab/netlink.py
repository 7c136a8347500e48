# SPDX-License-Identifier: GPL-2.0
"""Speaks mplb's generic netlink itself, to send what the tool never would."""

import functools
import re
import socket
import struct
from typing import Any, Iterator, NamedTuple, Union

import harness
from lab.hosts import Host

REQUEST, ACK, DUMP_INTERRUPTED, DUMP = 0x1, 0x4, 0x10, 0x300
NESTED = 0x8000

_NETLINK_GENERIC, _SOL_NETLINK, _CAP_ACK, _EXT_ACK = 16, 270, 10, 11
_ERROR, _DONE, _CONTROLLER = 2, 3, 16
_HEADER = struct.Struct("=IHHII")


@functools.cache
def _enumerators() -> dict[str, int]:
    header = (harness.TOP / "include/uapi/linux/mplb.h").read_text()
    values = {}
    for body in re.findall(r"enum \w+ \{(.*?)\}", header, re.DOTALL):
        value = -1
        for name, base, shift in re.findall(r"^\t_*MPLB_(\w+)(?:\s*= (\d+)(?: << (\d+))?)?",
                                            body, re.MULTILINE):
            value = values[name] = int(base) << int(shift or 0) if base else value + 1
    return values


def number(name: Union[str, int]) -> int:
    """An enumerator of the interface's header, named without its MPLB_."""
    return _enumerators()[name] if isinstance(name, str) else name


def names(prefix: str) -> list[str]:
    """names("DROP_") starts with "no_backend". They come in the order of their values."""
    return [name.removeprefix(prefix).lower() for name in _enumerators()
            if name.startswith(prefix) and name != f"{prefix}COUNT"]


def u8(value: Union[str, int]) -> bytes:
    return struct.pack("=B", number(value))


def u16(value: Union[str, int]) -> bytes:
    return struct.pack("=H", number(value))


def u32(value: Union[str, int]) -> bytes:
    return struct.pack("=I", number(value))


def string(text: str) -> bytes:
    return text.encode() + b"\0"


def attribute(kind: Union[str, int], value: bytes) -> bytes:
    return struct.pack("=HH", 4 + len(value), number(kind)) + value + bytes(-len(value) % 4)


def nest(kind: str, **members: bytes) -> bytes:
    """nest("SERVICE", name=string("web")) is MPLB_A_SERVICE with MPLB_SERVICE_A_NAME."""
    return attribute(number(f"A_{kind}") | NESTED, b"".join(
        attribute(f"{kind}_A_{name.upper()}", value) for name, value in members.items()))


def split(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each attribute's kind and value."""
    while data:
        size, kind = struct.unpack_from("=HH", data)
        yield kind & ~NESTED, data[4:size]
        data = data[size + -size % 4:]


def parse(data: bytes) -> dict[int, bytes]:
    return dict(split(data))


class Message(NamedTuple):
    kind: int
    flags: int
    body: bytes

    def get(self, name: str) -> Any:
        """The bytes of an attribute, or None."""
        return parse(self.body[4:]).get(number(name))


class Reply(NamedTuple):
    errno: int
    extack: str
    messages: list[Message]


class Netlink:
    def __init__(self, host: Host):
        self.socket = host.open(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_GENERIC)
        self.socket.setsockopt(_SOL_NETLINK, _CAP_ACK, 1)
        self.socket.setsockopt(_SOL_NETLINK, _EXT_ACK, 1)
        self.family = _CONTROLLER
        get_family, family_name, family_id = 3, 2, 1
        found, = self.request(get_family, attribute(family_name, string("mplb"))).messages
        self.family, = struct.unpack("=H", parse(found.body[4:])[family_id])

    def send(self, command: Union[str, int], *attributes: bytes, flags: int = ACK) -> None:
        body = struct.pack("=BBxx", number(command), 1) + b"".join(attributes)
        self.socket.send(_HEADER.pack(_HEADER.size + len(body), self.family, REQUEST | flags,
                                      1, 0) + body)

    def receive(self) -> Iterator[Message]:
        """The messages of one datagram."""
        data = self.socket.recv(1 << 16)
        while data:
            size, kind, flags, _, _ = _HEADER.unpack_from(data)
            yield Message(kind, flags, data[_HEADER.size:size])
            data = data[size + -size % 4:]

    def finish(self) -> Reply:
        """Reads up to the acknowledgement, or to the end of a dump, which it keeps."""
        messages: list[Message] = []
        while True:
            for message in self.receive():
                if message.kind != _ERROR:
                    messages.append(message)
                if message.kind in (_ERROR, _DONE):
                    error, = struct.unpack_from("=i", message.body)
                    extra = message.body[4 + _HEADER.size * (message.kind == _ERROR):]
                    return Reply(-error, parse(extra).get(1, b"\0")[:-1].decode(), messages)

    def request(self, command: Union[str, int], *attributes: bytes, flags: int = ACK) -> Reply:
        self.send(command, *attributes, flags=flags)
        return self.finish()
