# SPDX-License-Identifier: GPL-2.0
"""`apply --take-over`, from a real IPVS that carries connections."""

import dataclasses
import fcntl
import itertools
import json
import re
import select
import socket
import termios
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import harness
from lab import hosts
from lab.fleet import Fleet
from lab.hosts import FAMILIES, endpoint
from lab.netlink import Netlink, attribute, u32
from lab.pace import paced
from lab.packets import packed
from lab.site import STATELESS, VIP, Service, Site, addresses, configuration
from lab.traffic import Talkers
from lab.waiting import PATIENCE, wait_for
from test_netlink import ADD, backend as backend_edit, member
from test_netlink_state import dumped

IPVS = Path("/sys/module/ip_vs")
METHODS = {"direct": "-g", "ipip": "-i", "gue": "-i --tun-type gue --tun-port 6080", "nat": "-m",
           STATELESS: "-m", "gre": "-i --tun-type gre"}


class Director(Site):
    """Its first balancer runs IPVS, which sends connections to the backends in turn."""

    def __init__(self, balancers=1):
        super().__init__(backends=3, balancers=balancers)
        self.route(self.balancer)
        hosts.run("modprobe -a ip_vs ip_vs_rr")
        self.services = []
        self.source_ports = itertools.count(10000)
        self.balancer.ip(f"address add {VIP['ipv4']} dev lo", f"address add {VIP['ipv6']} dev lo")
        # With one link, as here, a redirect would lead the backends' replies past IPVS.
        for device in "all", "eth0":
            self.balancer.sysctl(f"net.ipv4.conf.{device}.send_redirects", 0)

    def add(self, mode, family, protocol, *settings, serve=True):
        port = 80 + len(self.services)
        service = Service(self.backends, family, mode, protocol, f"{mode}-{family}-{protocol}",
                          port=port, settings=settings,
                          backend_port=8000 + port if "nat" in mode and family == "ipv4" else 0)
        self.prepare(service, None if serve else [])
        for backend in [] if serve else self.backends:
            self.set_up(service, backend)
        self.services.append(service)
        return service

    def start_ipvs(self):
        rules = ""
        for service in self.services:
            match = f"--{service.protocol}-service {endpoint(service.address, service.port)}"
            rules += f"-A {match} -s rr\n" + "".join(
                f"-a {match} {METHODS[service.mode]} -r "
                f"{endpoint(host.address[service.family], service.backend_port or service.port)}\n"
                for host in self.backends)
        self.balancer.run("ipvsadm -R", rules)

    def open(self, service, count):
        return [self.connect(service, source_port=next(self.source_ports)) for _ in range(count)]

    def take_over(self, *flags, text=None, check=True):
        return self.balancer.apply(text or configuration(*self.services), "--take-over", *flags,
                                   check=check)

    def misplaced(self, service, backends):
        """How many of these connections are not where a new one would go."""
        owners = self.predict(service, [connection.source for connection in backends])
        return sum(owner.name != name for owner, name in zip(owners, backends.values()))

    def is_settled(self):
        return all(shown["settled"] for shown in self.balancer.mplb_json("show")["services"])


def unload_ipvs():
    """With its schedulers. Returns whether it is gone."""
    hosts.run(["rmmod", *(path.name for path in IPVS.glob("holders/*")), "ip_vs"], check=False)
    return not IPVS.exists()


def survey(connections):
    return {connection: connection.ask().backend for connection in connections}


def outlive_ipvs(site, modes, pace):
    for mode, family, protocol in itertools.product(modes, FAMILIES, ["tcp", "udp"]):
        site.add(mode, family, protocol, pace.setting)
    site.start_ipvs()
    old = [survey(site.open(service, 6)) for service in site.services]
    talkers = Talkers(itertools.chain(*old), pace=pace)

    report = site.take_over()
    harness.equal(report.stderr, "")
    new = [survey(site.open(service, 4)) for service in site.services]
    talkers.add(itertools.chain(*new))
    wait_for(site.is_settled, "settling", PATIENCE + 2 * pace.grace)

    # This makes IPVS forget its connections at once, and remove their conntrack entries.
    site.balancer.sysctl("net.ipv4.vs.expire_nodest_conn", 1)
    deletions = re.findall(r"ipvsadm -D .*", report.stdout)
    harness.equal(len(deletions), len(site.services))
    site.balancer.run(["sh", "-ec", "\n".join(deletions)])
    wait_for(unload_ipvs, "mplb to let go of IPVS")
    harness.equal(talkers.stop(), {})
    for service, before, after in zip(site.services, old, new):
        assert site.misplaced(service, before), f"the hash alone would do for {service.name}"
        harness.equal(site.misplaced(service, after), 0, service.name)


@harness.cases(modes={"stateless": ["direct", "ipip", "gue"], "nat": ["nat"],
                      STATELESS: [STATELESS]})
@paced
def test_connections_outlive_ipvs(pace, modes):
    outlive_ipvs(Director(), modes, pace)


@harness.cases(mode=["direct", "nat"])
def test_force_alone_moves_them(mode):
    site = Director()
    service = site.add(mode, "ipv4", "udp")
    site.start_ipvs()
    before = survey(site.open(service, 9))
    site.balancer.apply(configuration(service), "--force")
    assert survey(before) != before


def test_pins_hold_only_what_the_hash_would_move():
    site = Director()
    service = site.add("direct", "ipv6", "tcp")
    site.start_ipvs()
    before = survey(site.open(service, 18))
    change, = site.balancer.mplb_json("apply --take-over -", configuration(service))["services"]
    harness.equal(change["takes_over"], [f"tcp {endpoint(service.address, 80)}"])
    foreseen = site.balancer.mplb(f"lookup --established --json {service.name} -", "".join(
        endpoint(*connection.source) + "\n" for connection in before)).stdout
    answers = [json.loads(line) for line in foreseen.splitlines()]
    harness.equal([f"be{answer['backend'][-1]}" for answer in answers], list(before.values()))
    harness.equal([answer["cause"] for answer in answers].count("ipvs"),
                  site.misplaced(service, before))
    harness.equal(survey(before), before)
    survey(site.open(service, 9))
    harness.equal(site.balancer.show(service.name)["pins"], site.misplaced(service, before))


def test_a_backend_that_is_only_drafted_gets_no_pin():
    """IPVS has connections to it, and a dry run frees it again."""
    def dry_runs():
        while not done.is_set():
            harness.equal(netlink.request("CMD_COMMIT", request)[:2], (0, ""))

    site = Director()
    service = site.add("direct", "ipv4", "udp")
    site.start_ipvs()
    connections = survey(site.open(service, 90))
    site.take_over()
    gone = service.backend(site.backends[0])
    site.balancer.mplb(f"backend del {service.name} {gone}")

    netlink, done = Netlink(site.balancer), threading.Event()
    request = attribute("A_COMMIT_FLAGS", u32("COMMIT_DRY_RUN")) + b"".join(
        backend_edit(ADD, address, service.name)
        for address in [gone, *(f"198.18.0.{n}" for n in range(1, 255))])
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(dry_runs)
        try:
            for connection in connections:
                connection.ask()
        finally:
            done.set()
        running.result()
    pinned = {member(message, "PIN", "backend") for message in dumped(netlink, "CMD_GET_PINS")}
    harness.equal(pinned, {packed(service.backend(host)) for host in site.backends[1:]})


def test_without_room_for_pins_the_entries_of_ipvs_are_kept_alive():
    def least_time_left():
        return min(int(line.split()[-1])
                   for line in site.balancer.proc_net("ip_vs_conn").splitlines()[1:])

    site = Director()
    service = site.add("direct", "ipv4", "udp", "grace 900", "max-pins 0")
    site.start_ipvs()
    before = survey(site.open(service, 9))
    full = least_time_left()
    site.take_over()
    wait_for(lambda: least_time_left() <= full - 3, "the entries to age")
    wait_for(lambda: survey(before) == before and least_time_left() >= full - 1, "their renewal")
    assert site.balancer.show(service.name)["delayed"]


def test_an_upgrade_goes_on_with_a_take_over():
    site = Director()
    service = site.add("direct", "ipv4", "tcp")
    site.start_ipvs()
    before = survey(site.open(service, 9))
    site.take_over()
    site.balancer.mplb("upgrade --force")
    harness.equal(survey(before), before)
    assert site.misplaced(service, before)
    site.balancer.run("ipvsadm -C")
    assert not unload_ipvs()
    site.balancer.mplb(f"service del {service.name}")
    wait_for(unload_ipvs, "mplb to let go of IPVS")


@harness.cases(mode=["ipip", "nat"])
def test_changes_during_a_take_over(mode):
    site = Director()
    service = site.add(mode, "ipv6", "udp", "grace 900")
    site.start_ipvs()
    before = survey(site.open(service, 18))
    drained, deleted, _ = map(service.backend, site.backends)
    text = configuration(service).replace(f"backend {drained}\n", f"backend {drained} weight 0\n")
    site.take_over(text=text)
    assert "be1" not in survey(site.open(service, 12)).values()
    shown = site.balancer.show(service.name)
    harness.equal((shown["settled"], shown["backends"][0]["state"]), (False, "draining"))

    # None of the old flows has shown itself yet.
    site.balancer.mplb(f"backend del {service.name} {deleted}")
    site.balancer.mplb(f"service set {service.name} probes 3")
    harness.equal(survey(before), {connection: name.replace("be2", "be3")
                                   for connection, name in before.items()})


def test_fullnat_during_a_take_over_is_for_new_connections():
    site = Director()
    service = site.add("nat", "ipv4", "tcp")
    site.start_ipvs()
    before = survey(site.open(service, 6))
    site.take_over()
    site.balancer.mplb(f"service set {service.name} mode fullnat")
    harness.equal(survey(before), before)
    harness.equal(site.open(service, 1)[0].ask().client, site.balancer.address["ipv4"])


def send(sender, receiver):
    receiver.settimeout(PATIENCE)
    sender.sendall(b"x")
    harness.equal(receiver.recv(1), b"x")


def open_pairs(site):
    """Twelve connections through IPVS in mode nat, each as the client's and the server's socket."""
    service = site.add("nat", "ipv4", "tcp", serve=False)
    listeners = [host.socket("ipv4") for host in site.backends]
    for listener in listeners:
        listener.bind(("", service.backend_port))
        listener.listen()
    site.start_ipvs()
    return [(site.open(service, 1)[0].socket,
             harness.enter(select.select(listeners, [], [], PATIENCE)[0][0].accept()[0]))
            for _ in range(12)]


def take_over_with_odd_first_packets(site, pairs):
    site.take_over()
    for client, server in pairs[6:]:
        client.shutdown(socket.SHUT_WR)
        server.settimeout(PATIENCE)
        harness.equal(server.recv(1), b"")
    for client, server in pairs:
        send(server, client)
    for client, server in pairs[:6]:
        send(client, server)
    for _, server in pairs:
        wait_for(lambda: not any(fcntl.ioctl(server, termios.TIOCOUTQ, bytes(4))), "an ACK")
    site.balancer.run("ipvsadm -C")
    for client, server in pairs:
        send(server, client)
    for client, server in pairs[:6]:
        send(client, server)


def test_in_nat_the_server_or_a_fin_may_come_first():
    site = Director()
    take_over_with_odd_first_packets(site, open_pairs(site))


@harness.cases(first=["director", "peer"])
@paced
def test_a_peer_that_never_ran_ipvs_keeps_them(pace, first):
    site = Director(balancers=2)
    director, peer = site.balancers
    fleet = Fleet(site, site.add("direct", "ipv4", "tcp", pace.setting),
                  site.add("ipip", "ipv6", "udp", pace.setting))
    site.start_ipvs()
    talkers = Talkers([c for service in site.services for c in site.open(service, 6)], pace=pace)
    if first == "peer":
        fleet.boot(peer)
    site.take_over(text=fleet.file())
    fleet.start(director)
    if first == "director":
        fleet.apply(peer)
        fleet.start(peer)
    fleet.wait_in_step()
    talkers.talk()
    fleet.wait_shared()
    site.route(peer)
    talkers.talk()
    fleet.wait_settled(PATIENCE + 2 * pace.grace)
    site.route(director)
    harness.equal(talkers.stop(), {})
    fleet.stop()


def test_what_cannot_be_kept_is_refused():
    def refused(text, *parts):
        result = site.take_over(text=text, check=False)
        assert result.returncode == 1 and all(part in result.stderr for part in parts), result

    site = Director()
    services = site.add("gue", "ipv6", "tcp"), site.add("nat", "ipv4", "tcp")
    site.start_ipvs()
    site.balancer.run("ipvsadm -a -t [2001:db8:5::10]:80 -r 198.51.100.9 -w 0 -i --tun-type gre")
    for service in services:
        site.open(service, 3)
    tunnel, nat = map(configuration, services)
    lacking = tunnel.replace("backend 2001:db8:1::2\n", "")
    refused(lacking, "[2001:db8:5::10]:80", "lacks the real server 2001:db8:1::2, which has 1 ")
    refused(tunnel.replace("::2\n", "::2 down\n"), "marked down")
    refused(tunnel.replace("mode gue", "mode ipip"), "in mode gue 6080, and the file in mode ipip")
    refused(tunnel.replace("mode gue", "mode gue 7"), "the file in mode gue 7")
    refused(tunnel + "backend 198.51.100.9\n", "in mode gre, and the file in mode gue")
    refused(tunnel + "grace 0\n", "'grace 0'")
    refused(nat.replace("mode nat", "mode fullnat"), "the file in mode fullnat")
    refused(nat.replace(".3:8081", ".3:8082"), "lacks the real server 198.51.100.3:8081")
    for name, bad in ("ipv4.vs.nat_icmp_send", 1), ("netfilter.nf_conntrack_tcp_loose", 0):
        site.balancer.sysctl(f"net.{name}", bad)
        refused(nat, name)
        site.balancer.sysctl(f"net.{name}", 1 - bad)
    harness.equal(site.take_over("--now", check=False).returncode, 2)
    assert "--take-over" in site.balancer.apply(tunnel, check=False).stderr
    assert "ipvsadm -D -t 192.0.2.10:81" in site.take_over("--dry-run").stdout
    harness.equal(site.balancer.mplb("show").stdout, "No services.\n")
    site.take_over("--force", text=lacking)


def test_without_ipvs_it_is_a_plain_apply():
    wait_for(unload_ipvs, "IPVS to unload")
    site = Site()
    service = Service(site.backends)
    site.prepare(service)
    site.balancer.apply(configuration(service), "--take-over")
    site.check(service)
    assert site.balancer.show("web")["settled"] and not IPVS.exists()


@harness.cases(mode=["gre", "nat"])
def test_marks_and_lists_are_taken_over(mode):
    """IPVS has the mark for IPv4 alone at first, and a service for each port of the list."""
    def start(option, service, port):
        site.balancer.run("ipvsadm -R", f"-A {option} -s rr\n" + "".join(
            f"-a {option} {METHODS[mode]} -r {endpoint(host.address[service.family], port)}\n"
            for host in site.backends))

    site = Director()
    ports = [site.add(mode, "ipv6", "tcp") for _ in range(2)]
    listed = dataclasses.replace(ports[0], ports="80,81")
    site.start_ipvs()
    marks = [Service(site.backends, family, mode, name=family, port=90, mark=7)
             for family in FAMILIES]
    for service in marks:
        site.prepare(service)
    site.mark(*marks)
    start("-f 7", marks[0], 0)
    site.balancer.apply(configuration(marks[1]), "--dry-run")
    assert "take over fwmark 7 " in site.balancer.apply(configuration(*marks), check=False).stderr
    start("-f 7 -6", marks[1], 0)

    before = [survey(site.open(service, 6)) for service in ports + marks]
    lacking = dataclasses.replace(marks[1], backends=site.backends[1:])
    refusal = site.take_over(text=configuration(lacking), check=False).stderr
    assert "lacks the real server" in refusal, refusal
    report = site.take_over(text=configuration(listed, *marks)).stdout
    for service, connections in zip([listed, dataclasses.replace(listed, port=81), *marks], before):
        harness.equal(survey(connections), connections, service.match)
        assert site.misplaced(service, connections)
        harness.equal(site.misplaced(service, survey(site.open(service, 6))), 0)
    site.balancer.sysctl("net.ipv4.vs.expire_nodest_conn", 1)
    site.balancer.run(["sh", "-ec", "\n".join(re.findall(r"ipvsadm -D .*", report))])
    harness.equal(site.balancer.run("ipvsadm -S").stdout, "")
    harness.equal([survey(connections) for connections in before], before)


@harness.cases(mode=["direct", "nat"])
def test_persist_remembers_the_clients_that_have_a_connection(mode):
    site = Director()
    service = site.add(mode, "ipv4", "tcp", "hash source", "persist 15m")
    site.start_ipvs()
    clients = [addresses("wan", 20 + n)["ipv4"] for n in range(9)]
    site.client.ip(*(f"address add {client} dev eth0" for client in clients))
    before = survey(site.connect(service, source=client) for client in clients)
    site.take_over()
    harness.equal(survey(before), before)
    assert "persist" in site.balancer.mplb("connections").stdout, "the hash alone would do"
    harness.equal([site.connect(service, source=client).ask().backend for client in clients],
                  list(before.values()))
