# SPDX-License-Identifier: GPL-2.0
"""Connections to a daemon that are no member's, and a member that stops reading."""

import collections
import contextlib
import hashlib
import hmac
import os
import re
import signal
import socket
import subprocess
import threading
from pathlib import Path

import harness
from lab import platforms
from lab.daemon import Daemon, listen, lone_balancer, sanitized, states
from lab.doctor import findings
from lab.fleet import PEER_KEY, PEER_PORT, Fleet, is_ready, listening_ports, pins
from lab.hosts import run
from lab.site import FLOOD_SOURCE, Service, Site, configuration
from lab.traffic import Talkers, flood
from lab.waiting import PATIENCE, wait_for

# These try the daemon alone, and filling its queue takes the debug kernel seven minutes.
KERNELS = platforms.STOCK
WRONG_KEY = "e0e1e2e3e4e5e6e7e8e9eaebecedeeef"
# The start of a TLS record of 16,000 bytes.
RECORD_HEAD = b"\x16\x03\x01\x3e\x80"


def identity(key):
    """As docs/peers.md defines it."""
    mac = hmac.new(bytes.fromhex(key), b"mplb peer-key identity", hashlib.sha256)
    return "mplb-" + mac.hexdigest()[:16]


def lone_member(*lines):
    host = lone_balancer()
    host.apply(configuration(f"peer-key {PEER_KEY}\npeer 198.18.0.0\n", *lines))
    daemon = Daemon(host, program=sanitized())
    daemon.wait_log("listening on")
    return host, daemon


def descriptors(daemon):
    return len(os.listdir(f"/proc/{daemon.process.pid}/fd"))


def is_closed(client):
    try:
        while client.recv(4096):
            pass
    except ConnectionResetError:
        pass
    return True


def test_only_the_key_opens_a_link():
    def shake_hands(*options):
        result = host.run(["openssl", "s_client", "-connect", f"198.18.0.0:{PEER_PORT}", *options],
                          check=False, errors="replace")
        return result.returncode == 0 and result.stdout

    host, daemon = lone_member()
    right = ["-psk", PEER_KEY, "-psk_identity", identity(PEER_KEY)]
    refused = [[], [*right, "-tls1_2"], ["-psk", WRONG_KEY, "-psk_identity", identity(WRONG_KEY)],
               ["-psk", WRONG_KEY, "-psk_identity", identity(PEER_KEY)]]
    for options in refused:
        assert not shake_hands(*options), options
    report = host.mplb_json("peers")
    harness.equal((report["handshakes_failed"], report["peers"]), (len(refused), []))
    said = shake_hands(*right, "-allow_no_dhe_kex")
    assert "Reused, TLSv1.3" in said and "Server Temp Key" in said, said
    assert "Session Ticket" not in said
    daemon.stop()


def test_a_certificate_makes_no_peer():
    folder = harness.scratch()
    run("openssl req -x509 -newkey ed25519 -nodes -subj /CN=peer -keyout key -out cert", cwd=folder)
    host, daemon = lone_member("peer 127.0.0.1:7000\n")
    host.start("openssl s_server -quiet -accept 127.0.0.1:7000 -key key -cert cert", cwd=folder,
               stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    wait_for(lambda: "certificate" in host.mplb("peers").stdout, "the refusal")
    member, = host.mplb_json("peers")["peers"]
    harness.equal((member["state"], member["bytes_sent"]), ("away", 0))
    daemon.stop()


def test_silent_and_slow_connections_are_closed():
    def connect():
        client = host.socket("ipv4")
        client.connect(("198.18.0.0", PEER_PORT))
        return client

    def trickle():
        try:
            slow.send(b"\x01")
        except OSError:
            return True

    host, daemon = lone_member()
    before = descriptors(daemon)
    *displaced, silent, slow = [connect() for _ in range(40)]
    slow.sendall(RECORD_HEAD)
    assert all(map(is_closed, displaced[:-6]))
    assert descriptors(daemon) <= before + 8, "one source gets only a few handshakes"
    wait_for(trickle, "the slow one to be closed")
    assert is_closed(silent)
    wait_for(lambda: descriptors(daemon) <= before, "all to be closed")
    harness.equal(daemon.log().count("refused a connection"), 1, "the log is rate-limited")
    daemon.stop()


def test_the_tools_socket_needs_the_secret():
    def connect():
        client = host.open(socket.AF_UNIX, socket.SOCK_STREAM)
        client.connect("\0" + name)
        return client

    host, daemon = lone_member("service web tcp 192.0.2.10:80\nbackend 198.18.0.1\n")
    name = re.search(r"@(mplb/\w+)", host.proc_net("unix"))[1]
    before = descriptors(daemon)
    for request in b"", b'{"ask": "peers"}', bytes(16) + b'{"ask": "peers"}', bytes(5000):
        with connect() as client, contextlib.suppress(ConnectionError):
            client.sendall(request)
            client.shutdown(socket.SHUT_WR)
            harness.equal(client.recv(1), b"")
    for _ in range(100):
        connect()
    wait_for(lambda: is_ready(host), "an answer beside the silent clients")
    assert descriptors(daemon) <= before + 32
    daemon.stop()


class Crowd:
    """Connects from a hundred addresses again and again: silently, slowly, or with rubbish."""

    def __init__(self, host, target):
        self._sources = [f"203.0.113.{n}" for n in range(100, 200)]
        host.ip(*(f"address add {source}/24 dev eth0" for source in self._sources))
        self.count = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._connect, args=[host, target])
        self._thread.start()
        harness.defer(self.stop)

    def _connect(self, host, target):
        clients = collections.deque()
        with host.entered():
            while not self._stopping.is_set():
                source = self._sources[self.count % len(self._sources)]
                with contextlib.suppress(OSError):
                    clients.append(socket.create_connection(target, PATIENCE, (source, 0)))
                    self.count += 1
                    clients[-1].send([b"", RECORD_HEAD, b"GET / HTTP/1.0\r\n\r\n"][self.count % 3])
                if len(clients) > 300:
                    clients.popleft().close()
        for client in clients:
            client.close()

    def stop(self):
        self._stopping.set()
        self._thread.join()


def test_a_flood_and_a_wrong_key_change_nothing():
    site = Site(backends=3, balancers=3)
    first, second, stranger = site.balancers
    service = Service(site.backends[:2],
                      settings=["health tcp port 8080 interval 1s timeout 20s down-after 1h"])
    site.prepare(service, site.backends)
    servers = [listen(host, host.address["ipv4"]) for host in site.backends]
    site.route(first)
    fleet = Fleet(site, service)
    # The first names nobody else, so the second can get in only through the flooded port.
    first.apply(fleet.file(named=[first]))
    fleet.start(first)
    fleet.wait(lambda: is_ready(first) and listening_ports(first), "the first to be ready")
    talkers = Talkers(site.connect(service) for _ in range(16))
    service.backends = site.backends
    first.apply(fleet.file(named=[first]))
    before = descriptors(fleet.daemons[first])

    stranger.apply(fleet.file(peer_keys=[WRONG_KEY], named=[first]))
    stranger.mplb(f"backend down web {service.backend(site.backends[0])} --fleet", check=False)
    Daemon(stranger)
    crowd = Crowd(site.client, (fleet.address(first), PEER_PORT))
    wait_for(lambda: crowd.count > 300, "the flood", 4 * PATIENCE)
    assert descriptors(fleet.daemons[first]) <= before + 64 + 32, "handshakes, and checks"
    talkers.add(site.connect(service) for _ in range(16))
    second.apply(fleet.file(named=[first]))
    fleet.start(second)
    fleet.wait_in_step(limit=2 * PATIENCE)
    servers[1].close()
    fleet.wait(lambda: states(first) == ["up", "draining", "up"], "the check to fail")
    talkers.talk()
    fleet.wait_shared()
    site.route(second)
    harness.equal(talkers.stop(), {})
    crowd.stop()

    harness.note(f"{crowd.count} connections")
    harness.equal([peer["address"] for peer in first.mplb_json("peers")["peers"]],
                  [fleet.address(second)])
    assert "another peer-key" in fleet.member(stranger, first)["reason"]
    assert len(fleet.daemons[first].log().splitlines()) < 30, fleet.daemons[first].log()


def test_a_member_that_stops_reading_is_dropped():
    def peak_kib():
        status = Path(f"/proc/{fleet.daemons[first].process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1])

    def send_flows(source, count):
        return flood(site.client, "udp", source, service.address, service.port, count)

    site = Site(backends=2, balancers=2)
    first, second = site.balancers
    service = Service(site.backends[:1], protocol="udp", settings=["grace 1h"])
    site.route(first)
    fleet = Fleet(site, service)
    fleet.boot()
    send_flows(FLOOD_SOURCE["ipv4"], 1).wait()
    # From now on the views disagree about nearly all flows.
    first.mplb(f"backend add web {service.backend(site.backends[1])} weight 100")
    fleet.wait_in_step()
    before = peak_kib()

    stopped = fleet.daemons[second].process
    stopped.send_signal(signal.SIGSTOP)
    harness.defer(stopped.send_signal, signal.SIGCONT)
    flooding = send_flows(FLOOD_SOURCE["ipv4"], 30000)
    fleet.wait(lambda: {"peer-lags", "peer-away"} & set(findings(first)), "the doctor to name it")
    fleet.wait_state(first, second, "away")
    flooding.wait()
    dropped, held = peak_kib(), pins(first)
    assert dropped - before < 16 << 10
    send_flows("100.64.0.0", 60000).wait()
    assert pins(first) > held + 50000 > 50000 + pins(second)
    harness.note(f"the daemon grew by {dropped - before} KiB, then by {peak_kib() - dropped}")
    assert peak_kib() - dropped < 512, "nothing is kept for a member that is away"

    stopped.send_signal(signal.SIGCONT)
    fleet.wait_in_step(limit=4 * PATIENCE)
    fleet.wait_shared()
