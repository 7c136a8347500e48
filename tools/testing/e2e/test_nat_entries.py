# SPDX-License-Identifier: GPL-2.0
"""The NAT modes, where conntrack's entries are stale or disagree with a packet."""

import contextlib
import socket
import struct
from pathlib import Path

import harness
from lab import conntrack, packets
from lab.hosts import FAMILIES, PROTOCOLS, endpoint, run
from lab.packets import ACK, FIN, SYN, Capture, Flow, Wire
from lab.site import NAT_MODES, SERVICE_NETS, VIP, Service, Site, configuration
from lab.traffic import serve
from lab.waiting import wait_for

# Each mode and each family once, for tests in which the two do not interact.
KINDS = {"nat.ipv4": ("nat", "ipv4"), "fullnat.ipv6": ("fullnat", "ipv6")}
# With such a rule, nf_nat keeps all entries and translates by them while mplb_nat is unloaded.
HOST_NAT = """table inet host {
    chain post { type nat hook postrouting priority srcnat; ct mark 1 masquerade; }
}"""


@contextlib.contextmanager
def without_mplb_nat():
    """A commit would load the module again, so modprobe is told to refuse."""
    ban = Path("/etc/modprobe.d/no-mplb-nat.conf")
    ban.parent.mkdir(exist_ok=True)
    ban.write_text("install mplb_nat /bin/false\n")
    try:
        run("rmmod mplb_nat")
        yield
        assert not Path("/sys/module/mplb_nat").exists()
    finally:
        ban.unlink()
        run("modprobe mplb_nat")


class Stream:
    """A UDP flow that takes no notice of ICMP errors, as a sender of logs or video does."""

    def __init__(self, site, service, port):
        self.site, self.port = site, port
        self.target = (service.address, service.port)
        self.socket = site.client.socket(service.family, "udp")
        self.socket.bind((site.client.address[service.family], port))

    def send_until_tracked(self):
        self.socket.sendto(b"put 0\n", self.target)
        wait_for(lambda: conntrack.entries(self.site.balancer, "udp", self.port), "an entry")

    def ask(self):
        self.socket.sendto(b"put 0\n", self.target)
        return self.socket.recv(200).split()[0].decode()


def hold_address(site, family):
    site.balancer.ip(f"address add {VIP[family]} dev lo preferred_lft 0")


@harness.cases(mode=NAT_MODES, family=FAMILIES)
def test_a_stream_that_began_before_its_service_is_balanced(mode, family):
    site = Site(backends=1)
    site.balancer.nft(conntrack.STATEFUL_FIREWALL)
    hold_address(site, family)
    # The first NAT service registers the hooks, and the second finds them there.
    services = [Service(site.backends, family, mode, "udp", f"s{port}", port=port)
                for port in (80, 81)]
    for count, service in enumerate(services, 1):
        stream = Stream(site, service, 30000 + count)
        stream.send_until_tracked()
        site.deploy(*services[:count])
        harness.equal(stream.ask(), "be1")


@harness.cases(kind=KINDS)
def test_a_stream_that_began_without_mplb_nat_is_balanced(kind):
    mode, family = kind
    site = Site(backends=1)
    site.balancer.nft(conntrack.STATEFUL_FIREWALL)
    hold_address(site, family)
    service = Service(site.backends, family, mode, "udp")
    site.deploy(service)
    stream = Stream(site, service, 30000)
    with without_mplb_nat():
        stream.send_until_tracked()
    harness.equal(stream.ask(), "be1")


@harness.cases(kind=KINDS, how=["set", "uncover"])
def test_a_stream_follows_its_service_from_direct_to_nat(kind, how):
    """In direct mode conntrack sees only the replies, and takes the service for the client."""
    mode, family = kind
    site = Site(backends=1)
    site.balancer.nft(conntrack.STATEFUL_FIREWALL)
    direct = Service([site.balancer], family, "direct", "udp")
    nat = Service(site.backends, family, mode, "udp")
    site.prepare(nat)
    hold_address(site, family)
    serve(site.balancer, "udp", direct.address, direct.port)
    wider = (f"service wider udp {endpoint(SERVICE_NETS[family], 80)}\n"
             f"mode {mode}\nbackend {nat.backend(site.backends[0])}\n")
    site.apply(direct, wider)
    stream = Stream(site, direct, 30000)
    harness.equal(stream.ask(), "lb1")
    site.balancer.apply(configuration(*[nat] * (how == "set"), wider), "--force")
    harness.equal(stream.ask(), "be1")


@harness.cases(family=FAMILIES)
def test_a_stream_without_replies_follows_its_service_from_nat_to_fullnat(family):
    site = Site(backends=1)
    service = Service(site.backends, family, "nat", "udp")
    site.deploy(service)
    site.backends[0].run(f"ip route add blackhole {site.client.address[family]}")
    stream = Stream(site, service, 30000)
    stream.send_until_tracked()
    site.balancer.mplb("service set web mode fullnat")
    harness.equal(stream.ask(), "be1")


@harness.cases(kind=KINDS)
def test_the_hosts_own_flow_from_a_services_port_outlives_other_changes(kind):
    mode, family = kind
    site = Site(backends=2)
    own = site.balancer.address[family]
    service = Service(site.backends, family, mode, "udp", address=own, port=123)
    site.apply(service)
    asker = site.balancer.socket(family, "udp")
    asker.bind((own, 123))
    asker.sendto(b"time?", (site.client.address[family], 30000))
    wait_for(lambda: conntrack.entries(site.balancer, "udp", 123), "an entry")
    site.balancer.mplb(f"backend down web {service.backend(site.backends[0])}")
    site.balancer.mplb("service add other tcp 192.0.2.99:80")
    assert conntrack.entries(site.balancer, "udp", 123)


@harness.cases(kind=KINDS, protocol=["tcp", "sctp"])
def test_a_handshake_that_began_before_its_service_completes(kind, protocol):
    mode, family = kind
    site = Site(backends=1)
    service = Service(site.backends, family, mode, protocol)
    site.prepare(service)
    # Conntrack keeps the entry of a packet that is forwarded, here to nowhere.
    site.balancer.nft(conntrack.STATEFUL_FIREWALL)
    site.balancer.ip("link add nowhere up type dummy", f"route add {service.address} dev nowhere")
    site.client.open(socket.AF_INET, socket.SOCK_STREAM, PROTOCOLS[protocol])
    if protocol == "sctp":
        site.client.sysctl("net.sctp.rto_initial", 1000)
    client = site.client.socket(family, protocol)
    patience = client.gettimeout()
    client.bind((site.client.address[family], 30000))
    client.setblocking(False)
    client.connect_ex((service.address, service.port))
    wait_for(lambda: conntrack.entries(site.balancer, protocol, 30000), "an entry")
    site.apply(service)
    client.settimeout(patience)
    client.sendall(b"put 0\n")
    harness.equal(client.recv(200).split()[0], b"be1")


@harness.cases(kind=KINDS, protocol=["tcp", "sctp"])
def test_an_earlier_connection_keeps_its_server_but_not_its_port(kind, protocol):
    mode, family = kind
    site = Site(backends=1)
    site.balancer.nft(conntrack.STATEFUL_FIREWALL)
    hold_address(site, family)
    service = Service(site.backends, family, mode, protocol)
    serve(site.balancer, protocol, service.address, service.port)
    earlier = site.connect(service, source_port=30000)
    earlier.ask()
    site.deploy(service)
    harness.equal(earlier.ask().backend, "lb1")

    # The client aborts, and the balancer never learns of it.
    site.client.nft("table inet mute { chain out { type filter hook output priority 0; drop; }; }")
    earlier.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    earlier.close()
    site.client.nft("delete table inet mute")
    harness.equal(site.connect(service, source_port=30000).ask().backend, "be1")


@harness.cases(kind=KINDS)
def test_connections_are_cut_without_mplb_nat(kind):
    mode, family = kind
    site = Site(backends=1)
    site.balancer.nft(HOST_NAT)
    backend = site.backends[0].address[family]
    changes = [("tcp", "backend down {} " + backend), ("udp", "backend del {} " + backend),
               ("sctp", "service del {}"), ("tcp", "service set {} mode direct --force")]
    services = [Service(site.backends, family, mode, protocol, f"s{n}", port=81 + n)
                for n, (protocol, _) in enumerate(changes)]
    spared = Service(site.backends, family, mode)
    site.deploy(*services, spared)
    connections = [site.connect(service) for service in [*services, spared]]
    for connection in connections:
        connection.ask()

    def is_held(connection):
        entries = conntrack.entries(site.balancer, connection.protocol, connection.source[1])
        return any("[UNREPLIED]" not in entry for entry in entries)

    with without_mplb_nat():
        for service, connection, (_, change) in zip(services, connections, changes):
            assert is_held(connection)
            site.balancer.mplb(change.format(service.name))
            assert not is_held(connection), change
    connections[-1].ask()


@harness.cases(kind=KINDS)
def test_a_drain_and_its_deadline_work_without_mplb_nat(kind):
    def state():
        backend, = site.balancer.show("web")["backends"]
        return backend["state"], backend["held"]

    mode, family = kind
    site = Site(backends=1)
    site.balancer.nft(HOST_NAT)
    service = Service(site.backends, family, mode)
    drain = f"backend drain web {service.backend(site.backends[0])}"
    site.deploy(service)
    site.connect(service, source_port=30000).ask()
    with without_mplb_nat():
        site.balancer.mplb(drain)
        wait_for(lambda: state() != ("draining", 0), "a count")
        harness.equal(state(), ("draining", 1))
        site.balancer.mplb(drain + " --deadline 1d")
        assert 23 * 3600 < site.balancer.show("web")["backends"][0]["deadline"] <= 24 * 3600
        site.balancer.mplb(drain + " --deadline 1s")
        wait_for(lambda: state() == ("drained", 0), "the deadline")
        harness.equal(conntrack.entries(site.balancer, "tcp", 30000), [])


def segment(flow, flags, sequence, acknowledged, data):
    header = struct.pack("!HHIIBBHI", flow.source_port, flow.destination_port, sequence % 2**32,
                         acknowledged % 2**32, 5 << 4, flags, 500, 0)
    pseudo = (packets.packed(flow.source) + packets.packed(flow.destination) +
              struct.pack("!HH", socket.IPPROTO_TCP, len(header + data)))
    return packets.ip(flow.source, flow.destination, socket.IPPROTO_TCP,
                      packets.patch(header, 16, packets.checksum(pseudo + header + data)) + data)


def check_stray_segments(site, service, strays):
    """Each must reach the other end, translated, and leave the connection as it was."""
    backend, = site.backends
    connection = site.connect(service)
    at_backend = Capture([backend], lambda packet: packet.payload.endswith((b"put 0\n", b"stray")))
    at_client = Capture([site.client], lambda packet: packet.payload.endswith(b"stray"))
    outside = Flow(*connection.source, service.address, service.port)
    for flags, offset in strays:
        connection.ask()
        request = at_backend.take(1)[-1][1]
        sequence, acknowledged = struct.unpack_from("!II", request.payload, 4)
        sequence += len(b"put 0\n")
        Wire(backend, "eth0", site.balancer.mac).send(
            segment(request.flow.reversed(), flags, acknowledged + offset, sequence, b"stray"))
        harness.equal(at_client.one()[1].flow, outside.reversed())
        site.wire().send(segment(outside, flags, sequence + offset, acknowledged, b"stray"))
        harness.equal(at_backend.take(1)[-1][1].flow, request.flow)
    connection.ask()
    harness.equal(site.balancer.drops(), {})
    return connection


@harness.cases(mode=NAT_MODES, family=FAMILIES)
def test_segments_that_conntrack_calls_invalid_are_translated(mode, family):
    site = Site(backends=1)
    service = Service(site.backends, family, mode)
    site.deploy(service)
    check_stray_segments(site, service, [(ACK, 1 << 28), (SYN | FIN | ACK, 1 << 28)])
    harness.equal(site.balancer.run(
        "cat /proc/sys/net/netfilter/nf_conntrack_tcp_be_liberal").stdout, "0\n")


@harness.cases(connmark={"ours": "", "the_hosts": "ct mark set 9;"})
def test_invalid_segments_of_a_marks_service_are_translated(connmark):
    site = Site(backends=1)
    service = Service(site.backends, mode="nat", mark=5)
    site.balancer.nft("table inet host { chain pre { type filter hook prerouting priority mangle; "
                      f"{connmark} }}; }}")
    site.deploy(service)
    check_stray_segments(site, service, [(ACK, 1 << 28), (SYN | FIN | ACK, 1 << 28)])


@harness.cases(kind=KINDS)
def test_segments_beyond_the_window_are_translated_in_a_zone(kind):
    mode, family = kind
    site = Site(backends=1)
    service = Service(site.backends, family, mode)
    site.balancer.nft("""table inet host {
        chain pre { type filter hook prerouting priority raw; ct zone set 7; }
    }""")
    site.deploy(service)
    check_stray_segments(site, service, [(ACK, 1 << 28)])

    # The client misses every SYN-ACK until the backend has had a second SYN.
    site.client.nft("""table inet loss {
        set resent { type inet_service; flags dynamic; }
        set sent { type inet_service; flags dynamic; }
        chain out { type filter hook output priority 0;
            tcp flags syn / syn,ack tcp sport @sent add @resent { tcp sport };
            tcp flags syn / syn,ack add @sent { tcp sport }; }
        chain in { type filter hook input priority 0;
            tcp flags syn,ack / syn,ack tcp dport != @resent drop; }
    }""")
    check_stray_segments(site, service, [(ACK, 1 << 28)])


@harness.cases(kind=KINDS)
def test_a_blind_fin_does_not_close_an_entry(kind):
    mode, family = kind
    site = Site(backends=1)
    service = Service(site.backends, family, mode)
    site.deploy(service)
    connection = site.connect(service, source_port=30000)
    requests = Capture(site.backends, lambda packet: packet.payload.endswith(b"put 0\n"))
    connection.ask()
    sequence, acknowledged = struct.unpack_from("!II", requests.take(1)[0][1].payload, 4)
    site.wire().send(segment(site.flow(service, 30000), FIN | ACK, sequence + (1 << 28),
                             acknowledged, b""))
    connection.ask()
    entry, = conntrack.entries(site.balancer, "tcp", 30000)
    assert "ESTABLISHED" in entry


@harness.cases(kind=KINDS, protocol=["udp", "sctp"])
def test_a_corrupt_reply_does_not_leave_untranslated(kind, protocol):
    mode, family = kind
    site = Site(backends=1)
    backend, = site.backends
    service = Service(site.backends, family, mode, protocol)
    site.deploy(service)
    connection = site.connect(service)
    seen = connection.ask()
    # Either protocol finds its checksum wrong.
    corrupt = struct.pack("!4H", seen.port, seen.client_port, 16, 1) + bytes(8)
    Wire(backend, "eth0", site.balancer.mac).send(
        packets.ip(seen.address, seen.client, PROTOCOLS[protocol], corrupt))
    site.balancer.expect_drops(nat=1)
    connection.ask()
