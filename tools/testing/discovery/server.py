# SPDX-License-Identifier: GPL-2.0
"""A DNS server on loopback whose replies a test writes, even those that dnsmasq never gives."""

import contextlib
import ipaddress
import socket
import socketserver
import struct
import threading
from typing import Any, NamedTuple, Sequence

import harness

TYPES = {"A": 1, "CNAME": 5, "AAAA": 28, "SRV": 33}
SERVFAIL, NXDOMAIN = 2, 3
_TRUNCATED = 0x200


def _name(text: str) -> bytes:
    return b"".join(bytes([len(part)]) + part.encode() for part in text.split(".") if part) + b"\0"


def _record(owner: str, kind: str, data: bytes, ttl: int) -> bytes:
    # Without an owner it points to the question's name.
    return (_name(owner) if owner else b"\xc0\x0c") + \
        struct.pack(">HHIH", TYPES[kind], 1, ttl, len(data)) + data


def address(text: str, owner: str = "", ttl: int = 60) -> bytes:
    return _record(owner, "AAAA" if ":" in text else "A", ipaddress.ip_address(text).packed, ttl)


def cname(target: str, owner: str = "", ttl: int = 60) -> bytes:
    return _record(owner, "CNAME", _name(target), ttl)


def srv(target: str, port: int = 80, priority: int = 0, weight: int = 1, ttl: int = 60) -> bytes:
    return _record("", "SRV", struct.pack(">HHH", priority, weight, port) + _name(target), ttl)


class Reply(NamedTuple):
    answers: Sequence[bytes] = ()
    additional: Sequence[bytes] = ()
    code: int = 0
    truncated: bool = False


class Server:
    """`replies` go by "NAME TYPE". Any other question gets an empty one."""

    def __init__(self, replies: dict[str, Reply]):
        self._replies = replies
        self.questions: list[str] = []
        while not self._listen():
            pass

    def _listen(self) -> bool:
        """The port that TCP gets may be taken for UDP."""
        tcp = harness.enter(socketserver.TCPServer(("127.0.0.1", 0), self._on_connection))
        self.port = tcp.server_address[1]
        try:
            udp = harness.enter(socketserver.UDPServer(tcp.server_address, self._on_datagram))
        except OSError:
            return False
        for server in tcp, udp:
            threading.Thread(target=server.serve_forever, args=[0.01]).start()
            harness.defer(server.shutdown)
        return True

    def _on_datagram(self, request: Any, client: Any, _: Any) -> Any:
        request[1].sendto(self._answer(request[0], "udp", 1232), client)

    def _on_connection(self, connection: socket.socket, *_: Any) -> Any:
        with connection.makefile("rb") as stream, contextlib.suppress(ConnectionError):
            while size := stream.read(2):
                reply = self._answer(stream.read(int.from_bytes(size, "big")), "tcp", 65535)
                connection.sendall(len(reply).to_bytes(2, "big") + reply)

    def _answer(self, query: bytes, transport: str, room: int) -> bytes:
        end, parts = 12, []
        while size := query[end]:
            parts.append(query[end + 1:end + 1 + size].decode().lower())
            end += 1 + size
        kind = {number: name for name, number in TYPES.items()}[query[end + 2]]
        question = f"{'.'.join(parts)} {kind}"
        self.questions.append(f"{question} {transport}")
        reply = self._replies.get(question, Reply())
        if end + 5 + sum(map(len, [*reply.answers, *reply.additional])) > room:
            reply = Reply(truncated=True)
        flags = 0x8180 | reply.code | _TRUNCATED * reply.truncated
        head = struct.pack(">5H", flags, 1, len(reply.answers), 0, len(reply.additional))
        return b"".join([query[:2], head, query[12:end + 5], *reply.answers, *reply.additional])
