# SPDX-License-Identifier: GPL-2.0
"""A balancer in a second guest, of another architecture. A virtio card joins the two guests.

That guest runs serve(), which does what the tests in the first one ask of it over the card.
"""

import contextlib
import json
import os
import shlex
import socket
import socketserver
import subprocess
import threading
import time
from pathlib import Path
from typing import Any

import harness
from lab.hosts import Command, Host, Result, run
from lab.site import Site, address_commands, addresses, default_routes
from lab.waiting import wait_for

ADDRESS = addresses("lan", 202)
# Those that guest/run.sh gives the cards.
OUR_MAC, PARTNER_MAC = "52:54:00:00:01:01", "52:54:00:00:01:02"
_PORT = 7000


def _card(mac: str) -> str:
    run("modprobe virtio_net")
    return str(wait_for(lambda: next((path.parent.name for path in
                                      Path("/sys/class/net").glob("*/address")
                                      if path.read_text().strip() == mac), None), "the card"))


class _Request(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        words, stdin = json.loads(self.rfile.readline())
        if stdin is not None:
            result = run(words, stdin, check=False)
            self.wfile.write(json.dumps([result.returncode, result.stdout, result.stderr]).encode())
            return
        # This one runs in the background, until the test shuts its half of the connection.
        with subprocess.Popen(words, stdin=subprocess.DEVNULL, stderr=self.request) as process:
            self.rfile.read()
            process.terminate()


def serve(end: Path) -> None:
    """Until that file exists."""
    card = _card(PARTNER_MAC)
    run("modprobe mplb")
    run("ip -batch -", "\n".join([f"link set {card} up", *address_commands(card, ADDRESS),
                                  *default_routes(addresses("lan", 254)), ""]))
    server = socketserver.ThreadingTCPServer(("", _PORT), _Request)
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, daemon=True).start()
    while not end.exists():
        time.sleep(0.5)


class Partner(Host):
    """It becomes the site's second balancer. Of a host's methods it has those that run commands."""

    def __init__(self, site: Site):
        self.name, self.address, self.mac = "partner", ADDRESS, PARTNER_MAC
        self._router = site.router
        card = _card(OUR_MAC)
        run(f"ip link set {card} netns {site.router}")
        harness.defer(site.router.ip, f"link set {card} netns {os.getpid()}")
        site.router.ip(f"link set {card} master lan up")
        site.balancers.append(self)
        wait_for(self._answers, "the other guest to boot", harness.TIME_LIMIT)
        # It outlives a test, and the next one's hosts have the same addresses with other MACs.
        self.run("ip neigh flush all")
        harness.defer(self.apply, "", "--force")

    def _answers(self) -> bool:
        with contextlib.suppress(OSError):
            return not self.run("true").returncode
        return False

    def _ask(self, command: Command, stdin: Any) -> socket.socket:
        connection = self._router.socket("ipv4")
        connection.connect((ADDRESS["ipv4"], _PORT))
        words = shlex.split(command) if isinstance(command, str) else list(map(str, command))
        connection.sendall(json.dumps([words, stdin]).encode() + b"\n")
        return connection

    def run(self, command: Command, stdin: str = "", check: bool = True,
            **options: Any) -> Result:
        with self._ask(command, stdin) as connection, connection.makefile() as answer:
            result: Result = subprocess.CompletedProcess(str(command), *json.load(answer))
        assert not (check and result.returncode), result
        return result

    def start(self, command: Command, **options: Any) -> subprocess.Popen[Any]:
        """Returns a process here that copies the command's `stderr`, and ends with it."""
        connection = self._ask(command, None)
        connection.settimeout(None)
        copier = self._router.start("cat", stdin=connection, stdout=options["stderr"])
        harness.defer(copier.wait)
        harness.defer(connection.shutdown, socket.SHUT_WR)
        return copier
