# SPDX-License-Identifier: GPL-2.0
"""The NAT modes beside flowtables, conntrack helpers and conntrackd, as docs/nat.md has them."""

import re
import subprocess
import time

import harness
from lab import conntrack, platforms
from lab.hosts import FAMILIES, run
from lab.site import NAT_MODES, Service, Site, address_commands
from lab.traffic import Talkers
from lab.waiting import wait_for

# The debug kernel is built without these parts of netfilter.
KERNELS = platforms.STOCK

FLOWTABLE = """table inet fast {
    flowtable flows { hook ingress priority 0; devices = { eth0 }; }
    chain through { type filter hook forward priority filter; flow add @flows; }
}"""


def status(site, service):
    backend, = site.balancer.show(service.name)["backends"]
    return backend


def start_drain(site, service):
    """Returns the backend's status once its connections have been counted."""
    def counted():
        backend = status(site, service)
        return (backend["state"], backend["held"]) != ("draining", 0) and backend

    site.balancer.mplb(f"backend drain {service.name} {service.backend(site.backends[0])} "
                       "--deadline 10m")
    return wait_for(counted, "a count")


def is_offloaded(site, connection):
    connection.ask()
    entry, = conntrack.entries(site.balancer, connection.protocol, connection.source[1])
    return "[OFFLOAD]" in entry


@harness.cases(mode=NAT_MODES, family=FAMILIES)
def test_a_flowtable_hides_no_connection(mode, family):
    site = Site(backends=1)
    services = [Service(site.backends, family, mode, protocol, protocol)
                for protocol in ("tcp", "udp")]
    site.deploy(*services)
    site.balancer.nft(FLOWTABLE)
    for service in services:
        connection = site.connect(service)
        for _ in range(3):
            connection.ask()
        before = status(site, service)["packets"]
        started = time.monotonic()
        for _ in range(20):
            connection.ask()
        after = status(site, service)
        assert after["packets"] >= before + 20
        assert after["idle"] <= time.monotonic() - started
        backend = start_drain(site, service)
        harness.equal((backend["state"], backend["held"]), ("draining", 1), service.name)
        connection.ask()


def test_a_udp_stream_becomes_assured():
    """Conntrack evicts entries without that mark when its table is full."""
    def assured():
        connection.ask()
        return "[ASSURED]" in conntrack.entries(site.balancer, "udp", connection.source[1])[0]

    site = Site(backends=1)
    service = Service(site.backends, mode="nat", protocol="udp")
    site.deploy(service)
    started = time.monotonic()
    connection = site.connect(service)
    wait_for(assured, "the mark")
    assert time.monotonic() - started >= 2


def test_a_late_first_reply_holds_a_drain():
    site = Site(backends=1)
    backend, = site.backends
    service = Service(site.backends, mode="fullnat", protocol="udp", settings=["grace 200"])
    site.balancer.forward()
    site.apply(service)
    site.balancer.sysctl("net.netfilter.nf_conntrack_udp_timeout", 300)
    site.balancer.sysctl("net.netfilter.nf_conntrack_udp_timeout_stream", 1200)
    server, client = backend.socket("ipv4", "udp"), site.client.socket("ipv4", "udp")
    server.bind(("", service.port))
    client.sendto(b"question", (service.address, service.port))
    peer = server.recvfrom(99)[1]
    # After 2 s conntrack takes the flow for a stream.
    time.sleep(2.1)
    server.sendto(b"answer", peer)
    harness.equal(client.recv(99), b"answer")
    harness.equal(start_drain(site, service)["held"], 1)


@harness.cases(family=FAMILIES, protocol=["tcp", "udp"])
def test_a_connection_that_was_offloaded_earlier_holds_a_drain(family, protocol):
    site = Site(backends=1)
    service = Service(site.backends, family, "nat", protocol)
    site.prepare(service)
    ip = {"ipv4": "ip", "ipv6": "ip6"}[family]
    site.balancer.nft(f"""{FLOWTABLE}
    table {ip} host {{
        chain pre {{ type nat hook prerouting priority dstnat;
            {ip} daddr {service.address} dnat to {site.backends[0].address[family]}; }}
    }}""")
    connection = site.connect(service)
    wait_for(lambda: is_offloaded(site, connection), "the flowtable to take it")
    site.apply(service)
    backend = start_drain(site, service)
    harness.equal((backend["state"], backend["held"]), ("draining", 1))
    assert backend["idle"] is not None
    assert is_offloaded(site, connection)


def test_an_imported_entry_does_not_lead_to_a_backend_that_is_down():
    site = Site(backends=2)
    down, up = site.backends
    service = Service(site.backends, mode="nat", protocol="udp")
    site.deploy(service)
    site.balancer.mplb(f"backend down web {service.backend(down)}")
    site.balancer.run(f"conntrack -I -p udp -s {site.client.address['ipv4']} -d {service.address} "
                      f"--sport 30000 --dport 80 --dst-nat {service.backend(down)} -t 600")
    harness.equal(site.connect(service, source_port=30000).ask().backend, up.name)


@harness.cases(mode=NAT_MODES, family=FAMILIES, passive_ports={"alone": False, "served": True})
def test_passive_ftp(mode, family, passive_ports):
    def listen(port):
        listener = backend.socket(family)
        listener.bind((backend.address[family], port))
        listener.listen()
        return listener

    def connect(listener, address, port):
        near = site.client.socket(family)
        near.connect((address, port))
        return near, harness.enter(listener.accept()[0])

    def say(speaker, hearer, line):
        speaker.sendall(line.encode() + b"\r\n")
        return hearer.recv(200).decode()

    site = Site(backends=1)
    backend, = site.backends
    service = Service(site.backends, family, mode, port=21)
    site.set_up(service, backend)
    site.balancer.forward()
    site.apply(service)
    site.balancer.run(["sh", "-ec", conntrack.recipe("ftp")])
    client, server = connect(listen(21), service.address, 21)
    listener = listen(156 * 256 + 64)
    say(server, client, "220 Ready")
    if family == "ipv4":
        say(client, server, "PASV")
        own = backend.address[family].replace(".", ",")
        *address, high, low = re.findall(r"\d+", say(server, client, f"227 ({own},156,64)"))[1:]
        harness.equal(".".join(address), service.address)
        port = int(high) * 256 + int(low)
    else:
        say(client, server, "EPSV")
        port = int(say(server, client, "229 Passive (|||40000|)").split("|")[3])
    receiver, sender = connect(listener, service.address, port)
    harness.equal(say(sender, receiver, "a file"), "a file\r\n")
    harness.equal(say(server, client, "226 Done"), "226 Done\r\n")

    if passive_ports:
        # The data connection now belongs to this service, and must outlive the sweep.
        site.apply(service, Service(site.backends, family, mode, name="data", port=port))
        site.apply(service, Service(site.backends, family, mode, name="data", port=port),
                   Service(site.backends, family, mode, name="other"))
        assert any("[ASSURED]" in entry for entry in conntrack.entries(site.balancer, "tcp", 40000))
        harness.equal(say(sender, receiver, "another"), "another\r\n")
        return

    harness.equal(start_drain(site, service)["held"], 2, "both connections hold a drain")
    site.balancer.mplb(f"backend down web {service.backend(backend)}")
    harness.equal([entry for entry in conntrack.entries(site.balancer, "tcp", 40000)
                   if "[ASSURED]" in entry], [])


def start_conntrackd(host, own, peer):
    """Runs the manual's configuration, with a lock and a socket for each balancer."""
    folder = harness.scratch()
    text = conntrack.recipe("conntrackd", OWN=own, PEER=peer, DEVICE="sync")
    (folder / "conf").write_text(re.sub(r"/run(/lock)?/", f"{folder}/", text))
    command = ["conntrackd", "-C", folder / "conf"]
    host.start(command, stdout=subprocess.DEVNULL)
    wait_for(lambda: not run([*command, "-s"], check=False).returncode, "conntrackd")


@harness.cases(mode=NAT_MODES, family=FAMILIES)
def test_connections_move_to_a_standby_with_conntrackd(mode, family):
    site = Site(backends=3, balancers=2)
    active, standby = site.balancers
    *first, added = site.backends
    # The backends know the active balancer by this address: their gateway, or their client.
    floating = active.address
    site.route(active)
    services = [Service(first, family, mode, protocol, protocol) for protocol in ("tcp", "udp")]
    site.deploy(*services)
    active.ip(f"link add sync up type veth peer name sync netns {standby.name}",
              "address add 10.0.0.1/30 dev sync")
    standby.ip("link set sync up", "address add 10.0.0.2/30 dev sync")
    for host in site.balancers:
        host.sysctl("net.netfilter.nf_conntrack_udp_timeout", 600)
        host.sysctl("net.netfilter.nf_conntrack_udp_timeout_stream", 600)
    start_conntrackd(standby, "10.0.0.2", "10.0.0.1")
    start_conntrackd(active, "10.0.0.1", "10.0.0.2")
    talkers = Talkers((site.connect(service, source_port=30000 + n)
                       for service in services for n in range(6)), pause=3600)

    # From now on the hash would send them all elsewhere.
    for service in services:
        service.backends = [added]
        site.prepare(service)
    site.apply(*(str(service) + "".join(f"backend {service.backend(host)} weight 0\n"
                                        for host in first) for service in services))
    talkers.talk()
    wait_for(lambda: all(
        [line for line in conntrack.entries(standby, connection.protocol, connection.source[1])
         if connection.protocol == "udp" or "ESTABLISHED" in line]
        for connection in talkers.backends), "the standby to have all entries")

    site.router.ip(f"link set {active.name} nomaster")
    standby.ip(*address_commands("eth0", floating))
    site.route(standby)
    for host in site.backends:
        host.ip("neighbour flush dev eth0")
    harness.equal(talkers.stop(), {})
    harness.equal(site.connect(services[0]).ask().backend, added.name)
