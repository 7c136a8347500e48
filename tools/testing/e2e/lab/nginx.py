# SPDX-License-Identifier: GPL-2.0
"""A real nginx on a host of the lab, and a client for it.

    /           the host's name
    /health     "ready", or 503 and "sick" after `set_healthy(False)`
    /FILE       what `put` has stored
    /chunked/…  the same files, in chunks
"""

import subprocess
from pathlib import Path
from typing import Any, Optional, Sequence

import harness
from lab.hosts import Host, endpoint, family_of, stop
from lab.waiting import wait_for


class Nginx:
    """Listens on all addresses of both families, unless `addresses` names some.

    With `pem`, a file with a key and a certificate, it also speaks TLS on `tls_port`.
    """

    def __init__(self, host: Host, ports: Sequence[int] = (80,),
                 addresses: Sequence[str] = ("0.0.0.0", "::"), pem: Optional[Path] = None,
                 tls_port: int = 443):
        self.host = host
        self._folder = folder = harness.scratch()
        self._process: Optional[subprocess.Popen[Any]] = None
        (folder / "files").mkdir()
        lines = [f"listen {endpoint(address, port)};" for address in addresses for port in ports]
        if pem:
            lines += [f"listen {endpoint(address, tls_port)} ssl;" for address in addresses]
            lines += [f"ssl_certificate {pem}; ssl_certificate_key {pem};"]
        lines += [f"{kind}_temp_path {folder}/{kind};" for kind in
                  ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]]
        (folder / "conf").write_text(f"""
            daemon off; master_process off; user root; pid {folder}/pid;
            error_log stderr info;
            events {{}}
            http {{
                log_format short '$remote_addr $server_addr $server_port $uri';
                access_log {folder}/requests short;
                keepalive_timeout 1h; keepalive_requests 1000000; client_header_timeout 1h;
                {" ".join(line for line in lines if not line.startswith("listen"))}
                server {{
                    {" ".join(line for line in lines if line.startswith("listen"))}
                    root {folder}/files;
                    location = / {{ return 200 "{host.name}\\n"; }}
                    location = /health {{
                        if (-e {folder}/sick) {{ return 503 "sick\\n"; }}
                        return 200 "ready\\n";
                    }}
                    # With server-side includes, nginx does not know the length beforehand.
                    location /chunked/ {{
                        alias {folder}/files/; ssi on; ssi_types *;
                        sendfile off; output_buffers 1 1k;
                    }}
                }}
            }}""")
        self.start()

    def start(self) -> None:
        """It answers from now on."""
        pid = self._folder / "pid"
        pid.unlink(missing_ok=True)
        with (self._folder / "log").open("a") as log:
            process = self.host.start(["nginx", "-e", "stderr", "-c", self._folder / "conf"],
                                      stdin=subprocess.DEVNULL, stderr=log)
        self._process = process
        # It writes that file once its sockets listen.
        wait_for(lambda: pid.exists() or process.poll() is not None, "nginx")
        harness.equal(process.poll(), None, self.log())

    def stop(self) -> None:
        if self._process:
            stop(self._process)
        self._process = None

    def set_healthy(self, healthy: bool) -> None:
        if healthy:
            (self._folder / "sick").unlink(missing_ok=True)
        else:
            (self._folder / "sick").touch()

    def put(self, name: str, text: str) -> None:
        """No request sees half of it."""
        (self._folder / "new").write_text(text)
        (self._folder / "new").rename(self._folder / "files" / name)

    def log(self) -> str:
        """Its errors, which include connections that a client has reset."""
        return (self._folder / "log").read_text()

    def requests(self) -> list[list[str]]:
        """Of each so far: the client's address, the server's address and port, and the path."""
        return [line.split() for line in (self._folder / "requests").read_text().splitlines()]


class HttpConnection:
    """One connection, which stays open between requests."""

    def __init__(self, client: Host, address: str, port: int = 80, source: str = "",
                 source_port: int = 0):
        self.socket = client.socket(family_of(address))
        self.socket.bind((source, source_port))
        self.socket.connect((address, port))
        self._replies = self.socket.makefile("rb")

    def get(self, path: str = "/") -> str:
        """The body, which by default is the backend's name."""
        self.socket.sendall(f"GET {path} HTTP/1.1\r\nHost: lab\r\n\r\n".encode())
        length = None
        while line := self._replies.readline().strip():
            if line.lower().startswith(b"content-length:"):
                length = int(line.split(b":")[1])
        if length is None:
            raise ConnectionError("no reply with a length")
        return self._replies.read(length).decode().strip()

    def close(self) -> None:
        self._replies.close()
        self.socket.close()


def fetch(client: Host, address: str, port: int = 80, path: str = "/", **source: Any) -> str:
    """One request on a connection of its own."""
    connection = HttpConnection(client, address, port, **source)
    try:
        return connection.get(path)
    finally:
        connection.close()
