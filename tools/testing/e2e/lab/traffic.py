# SPDX-License-Identifier: GPL-2.0
"""Servers that tell their name, and their clients. traffic.c describes the protocol."""

import socket
import subprocess
import threading
from typing import Any, Iterable, NamedTuple, Optional

import harness
from lab.hosts import Host, family_of
from lab.pace import Pace

_PERIOD = bytes(range(251))


def pattern(size: int) -> bytes:
    """What a server sends, and expects to get."""
    return (_PERIOD * (size // len(_PERIOD) + 1))[:size]


def serve(host: Host, protocol: str, address: str, port: int) -> subprocess.Popen[Any]:
    """Starts a server, which listens from now on. `hosts.stop` ends it early."""
    with host.socket(family_of(address), protocol) as listener:
        listener.bind((address, port))
        listener.settimeout(None)
        if protocol != "udp":
            listener.listen(4096)
        return host.start(["traffic", "serve", host.name], stdin=listener)


def flood(host: Host, kind: str, source: str, address: str, port: int,
          count: int) -> subprocess.Popen[Any]:
    """Starts to send `count` packets (syn, ack or udp), each of another flow.

    They come from the 65,536 addresses that differ from `source` in the last two bytes.
    """
    return host.start(["traffic", "flood", kind, source, address, port, count])


class Answer(NamedTuple):
    """A server's name, and the connection as that server sees it."""
    backend: str
    client: str
    client_port: int
    address: str
    port: int
    received: int


class Connection:
    """A TCP connection, an SCTP association or a UDP flow, to a server of `serve`."""

    def __init__(self, host: Host, protocol: str, address: str, port: int,
                 source: Optional[str] = None, source_port: int = 0,
                 options: Iterable[tuple[int, int, Any]] = ()):
        self.protocol = protocol
        self.socket = host.socket(family_of(address), protocol)
        # Flows to different services may ask for the same port.
        if source_port:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        for option in options:
            self.socket.setsockopt(*option)
        self.socket.bind((source or host.address[family_of(address)], source_port))
        self.socket.connect((address, port))
        self.source: tuple[str, int] = self.socket.getsockname()[:2]

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *error: Any) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"{self.protocol} from {self.source}"

    def close(self) -> None:
        self.socket.close()

    def receive(self, most: int = 65536) -> bytes:
        if data := self.socket.recv(most):
            return data
        raise ConnectionError(f"the server closed {self}")

    def answer(self) -> Answer:
        line = self.receive()
        while not line.endswith(b"\n"):
            line += self.receive()
        backend, client, client_port, address, port, received = line.decode().split()
        return Answer(backend, client, int(client_port), address, int(port), int(received))

    def ask(self) -> Answer:
        return self.upload(0)

    def upload(self, size: int) -> Answer:
        """Sends that many bytes, in one datagram for UDP. They must arrive intact."""
        data = memoryview(b"put %d\n" % size + pattern(size))
        # SCTP takes no message that is larger than its buffer.
        for start in range(0, len(data), 65536):
            self.socket.sendall(data[start:start + 65536])
        answer = self.answer()
        harness.equal(answer.received, size, "bytes that arrived intact")
        return answer

    def download(self, size: int) -> None:
        """Fetches that many bytes, in one datagram for UDP. They must arrive intact."""
        self.socket.sendall(b"get %d\n" % size)
        data = bytearray()
        while len(data) < size:
            data += self.receive(1 << 18)
        if data != pattern(size):
            raise AssertionError(f"{self} downloaded other bytes than were sent")


class Talkers:
    """Keeps connections talking, in a thread of its own.

    `backends` has each one's first backend. One that fails, or hears from another
    backend, goes into `broken` with the reason, and is left alone from then on.
    `pace` learns how long they were silent.
    """

    def __init__(self, connections: Iterable[Connection] = (), pause: float = 0.2,
                 pace: Optional[Pace] = None):
        self._pace = pace or Pace()
        self.backends: dict[Connection, str] = {}
        self.broken: dict[Connection, str] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self.add(connections)
        self._thread = threading.Thread(target=self._keep_talking, args=[pause])
        self._thread.start()
        harness.defer(self._join)

    def add(self, connections: Iterable[Connection]) -> None:
        for connection in connections:
            self.backends[connection] = self._ask(connection)

    def close(self, connections: Iterable[Connection]) -> None:
        for connection in list(connections):
            with self._lock:
                del self.backends[connection]
                self._pace.forget(connection)
                connection.close()

    def talk(self) -> None:
        """Has each connection talk once, now."""
        for connection in list(self.backends):
            with self._lock:
                if connection in self.backends and connection not in self.broken:
                    self._check(connection)

    def stop(self) -> dict[Connection, str]:
        """Has each connection talk a last time, and returns `broken`."""
        self._join()
        self.talk()
        for connection in self.backends:
            self._pace.forget(connection)
        return self.broken

    def _ask(self, connection: Connection) -> str:
        with self._pace.talking(connection):
            return connection.ask().backend

    def _check(self, connection: Connection) -> None:
        try:
            harness.equal(self._ask(connection), self.backends[connection], "moved")
        except (OSError, ValueError, AssertionError) as error:
            self.broken[connection] = repr(error)
            self._pace.forget(connection)

    def _keep_talking(self, pause: float) -> None:
        while not self._stopping.wait(pause):
            self.talk()

    def _join(self) -> None:
        self._stopping.set()
        self._thread.join()
