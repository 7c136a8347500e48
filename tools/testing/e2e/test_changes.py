# SPDX-License-Identifier: GPL-2.0
"""Changes that break no connection: the promise of docs/changes.md, with real connections."""

import dataclasses
import errno
import itertools
import json
import socket
import struct
import subprocess
import time

import harness
from lab import chance, hosts, traffic
from lab.hosts import FAMILIES
from lab.pace import paced
from lab.site import MODES, NAT_MODES, DSR_MODES, Service, Site, configuration
from lab.traffic import Talkers
from lab.waiting import PATIENCE, wait_for

RESET = "a reset"
TCP_REPAIR = 19


class Pools(Site):
    """Services side by side, and connections whose backends do not depend on luck."""

    def __init__(self, backends):
        super().__init__(backends)
        self.services = []
        self.source_ports = itertools.count(10000)

    def add(self, mode, family, protocol, *settings, spare=0):
        """The last `spare` backends are ready to serve it, but are not its own yet."""
        port = 80 + len(self.services)
        service = Service(self.backends[:len(self.backends) - spare], family, mode, protocol,
                          f"{mode}-{family}-{protocol}-{port}", port=port, settings=settings)
        self.prepare(service, self.backends)
        self.services.append(service)
        return service

    def add_each(self, modes, protocol, *settings, spare=0):
        return [self.add(mode, family, protocol, *settings, spare=spare)
                for mode in modes for family in FAMILIES]

    def add_some(self, modes, protocol, *settings, spare=0):
        """One for each mode, with the families in turn."""
        return [self.add(mode, FAMILIES[len(self.services) % 2], protocol, *settings, spare=spare)
                for mode in modes]

    def publish(self):
        self.apply(*self.services)

    def open(self, services, count, **options):
        """Returns each new connection's service."""
        return {self.connect(service, source_port=next(self.source_ports), **options): service
                for service in services for _ in range(count)}

    def ports_to(self, backend, service, count):
        """Source ports that the current view gives to that backend."""
        ports = list(itertools.islice(self.source_ports, 20 * len(self.backends) + 4 * count))
        owners = self.owners(service, [self.flow(service, port) for port in ports])
        chosen = [port for port, owner in zip(ports, owners) if owner is backend][:count]
        harness.equal(len(chosen), count, f"ports that lead to {backend}")
        return chosen

    def open_to(self, backend, service, count, **options):
        return [self.connect(service, source_port=port, **options)
                for port in self.ports_to(backend, service, count)]

    def command(self, verb, backend, services=None):
        for service in services or self.services:
            self.balancer.mplb(["backend", verb, service.name, service.backend(backend)])

    def start_drain(self, service, backend, flags):
        return self.balancer.start(
            f"mplb backend drain {service.name} {service.backend(backend)} --wait --json {flags}",
            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def status(self):
        return {shown["name"]: shown for shown in self.balancer.mplb_json("show")["services"]}

    def status_of(self, backend, member):
        """One member of a backend's status, in each service."""
        return [shown[member] for service in self.services_status() for shown in service["backends"]
                if shown["address"] in backend.address.values()]

    def services_status(self):
        status = self.status()
        return [status[service.name] for service in self.services]

    def wait_until_settled(self, pace):
        wait_for(lambda: all(shown["settled"] for shown in self.services_status()), "settling",
                 PATIENCE + 2 * pace.grace)


def reached(connection):
    try:
        return connection.ask().backend
    except ConnectionResetError:
        return RESET


def survey(connections):
    return {connection: reached(connection) for connection in connections}


def on(backend, surveyed):
    return [connection for connection, name in surveyed.items() if name == backend.name]


def expect(surveyed, what):
    moved = {connection: (name, now) for connection, name in surveyed.items()
             if (now := reached(connection)) != name}
    harness.equal(moved, {}, what)


class Operator:
    """Changes services at random, in the ways that must break nothing."""

    def __init__(self, site, rng):
        self.site, self.rng = site, rng
        self.weights = {service.name: dict.fromkeys(service.backends, 1)
                        for service in site.services}
        self.drained = {service.name: set() for service in site.services}
        self.changes = 0

    def is_dispensable(self, service, backend):
        return any(weight for other, weight in self.weights[service.name].items()
                   if other is not backend and other not in self.drained[service.name])

    def apply(self):
        self.site.apply(*(str(dataclasses.replace(service, backends=[])) + "".join(
            f"backend {service.backend(backend)} weight {weight}\n"
            for backend, weight in self.weights[service.name].items())
            for service in self.site.services))

    def add_or_reweight(self):
        for service in self.site.services:
            backend = self.rng.choice(self.site.backends)
            least = 0 if self.is_dispensable(service, backend) else 1
            self.weights[service.name][backend] = self.rng.randint(least, 4)
            self.changes += 1
        self.apply()

    def drain_or_undrain(self):
        for service in self.rng.sample(self.site.services, 3):
            backend = self.rng.choice(list(self.weights[service.name]))
            drained = self.drained[service.name]
            if backend in drained or self.is_dispensable(service, backend):
                self.site.command("undrain" if backend in drained else "drain", backend, [service])
                drained ^= {backend}
                self.changes += 1

    def delete_what_has_drained(self):
        for service, shown in zip(self.site.services, self.site.services_status()):
            gone = {b["address"] for b in shown["backends"] if b["state"] == "drained"}
            for backend in self.site.backends:
                if service.backend(backend) in gone:
                    del self.weights[service.name][backend]
                    self.drained[service.name].discard(backend)
                    self.changes += 1
        self.apply()

    def act(self):
        self.rng.choice([self.add_or_reweight, self.drain_or_undrain, self.drain_or_undrain,
                         self.delete_what_has_drained])()


@paced
def test_random_changes_break_nothing_unless_grace_is_0(pace):
    rng = chance.seeded()
    site = Pools(backends=4)
    kept = [*site.add_each(MODES, "tcp", spare=2), *site.add_some(MODES, "udp", spare=2),
            *site.add_some(["direct", "ipip", "fullnat"], "sctp", spare=2)]
    controls = [site.add("direct", "ipv4", protocol, "grace 0", spare=2)
                for protocol in ("tcp", "udp")]
    site.publish()
    opened = site.open(site.services, 6)
    talkers = Talkers(opened, pause=0.1, pace=pace)
    # With so many connections, it pays to suit the grace to the guest at the first attempt.
    start = time.monotonic()
    talkers.talk()
    pace.grace = max(pace.grace, round(4 * (time.monotonic() - start)))
    for service in kept:
        service.settings = [pace.setting]
    site.publish()

    def with_broken_connections():
        return {opened[connection].name for connection in list(talkers.broken)}

    operator, pinned = Operator(site, rng), False
    end = time.monotonic() + max(chance.seconds(20), 3 * pace.grace)
    # However slow the guest or unlucky the draws, there are changes enough to matter.
    while (time.monotonic() < end or not pinned or
           not with_broken_connections() >= {service.name for service in controls}):
        operator.act()
        pinned = pinned or site.balancer.mplb_json("show")["pins"] > 0
        newcomers = site.open([*rng.sample(kept, 3), *controls], 1)
        opened |= newcomers
        talkers.add(newcomers)
        talkers.close(rng.sample(list(talkers.backends), len(newcomers)))
    broken = talkers.stop()
    harness.note(f"{len(opened)} connections, {operator.changes} changes, {pace.setting}: "
                 f"{len(broken)} broke")
    harness.equal({(opened[connection].name, connection): why for connection, why in broken.items()
                   if opened[connection] in kept}, {})


def test_one_backend_added_to_ten_pins_an_eleventh():
    site = Pools(backends=11)
    service = site.add("direct", "ipv4", "tcp", spare=1)
    site.publish()
    before = survey(site.open([service], 330))
    site.command("add", site.backends[-1])
    expect(before, "after the add")
    owners = site.predict(service, [connection.source for connection in before])
    assert 20 <= owners.count(site.backends[-1]) <= 40
    harness.equal(site.balancer.show(service.name)["pins"], owners.count(site.backends[-1]))


@paced
def test_a_drain_ends_soon_after_its_connections_at_the_default_grace(pace):
    site = Pools(backends=2)
    by_flow = site.add_some(MODES, "tcp") + site.add_some(["gue", "nat"], "sctp")
    by_source = site.add_some(["direct", "ipip", "fullnat"], "tcp", "hash source")
    site.publish()
    leaving = [site.backends[0]] * len(by_flow) + [
        site.owners(service, [site.flow(service)])[0] for service in by_source]
    drains = list(zip(site.services, leaving))
    talkers = Talkers([connection for service, backend in drains
                       for connection in site.open_to(backend, service, 2)], pace=pace)
    waiters = []
    for service, backend in drains:
        # Conntrack sees both ends close, so a drain with NAT must end without the help of
        # --idle. A pin cannot, and its round has minutes to go.
        idle = "1h" if service.mode in NAT_MODES else pace.grace
        waiters.append(site.start_drain(service, backend, f"--idle {idle}"))
        assert waiters[-1].stderr.readline().startswith("draining")
    started = time.monotonic()

    for service, backend in drains:
        harness.equal(on(backend, survey(site.open([service], 6))), [], service.name)
    time.sleep(max(0, started + pace.grace + 1 - time.monotonic()))
    harness.equal([waiter.poll() for waiter in waiters], [None] * len(waiters))

    def held():
        return [(b["state"], b["held"])
                for (service, backend), shown in zip(drains, site.services_status())
                for b in shown["backends"] if b["address"] == service.backend(backend)]

    wait_for(lambda: held() == [("draining", 2)] * len(drains), "two connections in each drain")
    harness.equal(talkers.stop(), {})

    talkers.close(talkers.backends)
    for service, waiter in zip(site.services, waiters):
        outcome = json.loads(waiter.communicate(timeout=PATIENCE + pace.grace)[0])
        harness.equal((outcome["reason"], outcome["state"]),
                      ("drained", "drained") if service.mode in NAT_MODES else ("idle", "draining"),
                      service.name)


@paced
def test_a_udp_stream_holds_a_drain_until_its_deadline(pace):
    site = Pools(backends=2)
    site.add_each(MODES, "udp", pace.setting)
    site.publish()
    leaving, staying = site.backends
    streams = [site.open_to(leaving, service, 1)[0] for service in site.services]
    talkers = Talkers(streams, pace=pace)
    site.command("drain", leaving)
    site.wait_until_settled(pace)
    newcomers = survey(site.open(site.services, 6))
    harness.equal(on(leaving, newcomers), [], "new flows")
    harness.equal(site.status_of(leaving, "held"), [1] * len(streams))
    harness.equal(talkers.stop(), {})

    def stream_on():
        # No server answers this, so no answer can be lost at the deadline.
        for stream in streams:
            stream.socket.send(b"-")
        return all(waiter.poll() is not None for waiter in waiters)

    waiters = [site.start_drain(service, leaving, "--idle 1h --deadline 500ms")
               for service in site.services]
    wait_for(stream_on, "the deadlines")
    harness.equal({json.loads(waiter.stdout.read())["reason"] for waiter in waiters}, {"drained"})
    expect(dict.fromkeys(streams, staying.name) | newcomers, "after the deadline")


def forbid_retransmission(site):
    """Of TCP's data, so that whatever answers, answers the next packet."""
    site.client.sysctl("net.ipv4.tcp_early_retrans", 0)
    for family in FAMILIES:
        route = site.client.run(["ip", f"-{family[-1]}", "route", "show", "default"]).stdout.split()
        site.client.ip(f"route replace {' '.join(route[:3])} rto_min 100s")


def test_down_and_del_move_only_their_own_and_up_moves_nothing():
    site = Pools(backends=3)
    forbid_retransmission(site)
    site.add_each(MODES, "tcp", spare=1)
    # Its default of 30 seconds may pass between two surveys.
    site.add_some(MODES, "udp", "grace 900", spare=1)
    site.add_some(["direct", "gue"], "sctp", spare=1)
    site.publish()
    first, second, added = site.backends
    opened = site.open(site.services, 6)
    living = survey(opened)

    def open_more():
        newcomers = site.open(site.services, 4)
        opened.update(newcomers)
        living.update(survey(newcomers))
        return {connection: living[connection] for connection in newcomers}

    def remove(verb, backend):
        losers = on(backend, living)
        site.command(verb, backend)
        for connection in losers:
            what = f"{opened[connection].name}, {connection}, after {verb}"
            if connection.protocol == "udp":
                living[connection] = reached(connection)
                assert living[connection] != backend.name, what
            else:
                harness.equal(reached(connection), RESET, what)
                del living[connection]
        expect(living, f"the others, after {verb}")
        return {opened[connection].name for connection in losers}

    # Some of the connections that are lost then have pins, and some of the others.
    site.command("add", added)
    open_more()
    expect(living, "after add")
    hit = remove("down", first)
    harness.equal(on(first, open_more()), [], "new connections")
    site.command("up", first)
    expect(living, "after up")
    assert on(first, open_more())
    harness.equal(hit | remove("del", second), {service.name for service in site.services})


def test_backends_that_return_after_an_outage_reset_nothing():
    site = Pools(backends=3)
    site.add_some([*DSR_MODES, "fullnat"], "tcp")
    site.add("direct", "ipv6", "sctp")
    site.publish()
    survey(site.open(site.services, 1))
    for backend in site.backends:
        site.command("down", backend)
    first, *others = site.backends
    site.command("up", first)
    early = survey(site.open(site.services, 12))
    harness.equal(set(early.values()), {first.name})
    for backend in others:
        site.command("up", backend)
    expect(early, "connections made while one backend was back")
    for service in site.services:
        site.check(service)


def reconnect(site, service, old):
    """From the same port, as soon as that is free."""
    def attempt():
        try:
            return site.connect(service, source_port=old.source[1])
        except OSError as error:
            if error.errno != errno.EADDRNOTAVAIL:
                raise

    new = wait_for(attempt, "the port")
    info = new.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 104)
    harness.equal(struct.unpack_from("I", info, 100), (0,), f"SYNs repeated to {service.name}")
    return new


def abort(connection):
    connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


def vanish(connection):
    """Closes it without a packet."""
    connection.socket.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)
    connection.close()


def test_a_reused_port_reaches_a_live_backend_in_a_rolling_restart():
    site = Pools(backends=2)
    site.add_each(MODES, "tcp")
    site.publish()
    first, second = site.backends
    groups = [site.open_to(first, service, 2) for service in site.services]

    # These get their pins in mid-connection, and end with a RST or with the server's FIN.
    site.command("drain", first)
    expect(dict.fromkeys(itertools.chain(*groups), first.name), "while draining")
    for aborted, _ in groups:
        abort(aborted)
    for (host, *_), server in site.servers.items():
        if host is first:
            hosts.stop(server)
    for _, closed in groups:
        harness.equal(closed.socket.recv(1), b"")
        closed.close()
    groups = [[reconnect(site, service, old) for old in group]
              for service, group in zip(site.services, groups)]
    expect(dict.fromkeys(itertools.chain(*groups), second.name), "after the first restart")

    # Their successors were pinned by their SYNs, so their end need not even be seen.
    for service in site.services:
        site.serve(service, first)
    site.command("undrain", first)
    site.command("drain", second)
    for service, group in zip(site.services, groups):
        for old, end in zip(group, [abort, vanish]):
            end(old)
            harness.equal(reached(reconnect(site, service, old)), first.name,
                          f"{service.name}, {end.__name__}")


class Download:
    """Endless, with so small a window that each read needs packets from the client."""
    WINDOW = (socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    PART = traffic.pattern(251 * 64)

    def __init__(self, connection):
        self.connection = connection
        connection.socket.sendall(b"get %d\n" % 10**12)

    def half_close(self):
        self.connection.socket.shutdown(socket.SHUT_WR)

    def read(self):
        data = b""
        while len(data) < len(self.PART):
            data += self.connection.receive(len(self.PART) - len(data))
        assert data == self.PART


@paced
def test_a_half_closed_download_keeps_its_backend(pace):
    site = Pools(backends=2)
    site.add_some(MODES, "tcp", pace.setting)
    site.publish()
    leaving = site.backends[0]
    downloads = [Download(connection) for service in site.services
                 for connection in site.open_to(leaving, service, 2, options=[Download.WINDOW])]

    def read():
        for download in downloads:
            with pace.talking(download):
                download.read()

    for download in downloads[::2]:
        download.half_close()
    for service in site.services:
        read()
        site.command("drain", leaving, [service])
    for download in downloads[1::2]:
        download.half_close()
    end = time.monotonic() + pace.grace + 1
    while time.monotonic() < end or not all(shown["settled"] for shown in site.services_status()):
        read()
    read()
    harness.equal(site.status_of(leaving, "held"), [2] * len(site.services))
    read()


def test_an_unchanged_file_or_another_service_moves_nothing():
    site = Pools(backends=3)
    changing, steady, other = (site.add("direct", "ipv4", "tcp", spare=1) for _ in range(3))
    site.publish()
    before = survey(site.open(site.services, 12))
    changing.backends = site.backends
    site.publish()
    expect(before, "after the add")
    first, first_read = site.status(), time.monotonic()

    assert not site.balancer.mplb_json("apply -", configuration(*site.services))["changed"]
    other.backends = site.backends
    site.services.append(Service(site.backends, name="new", port=99))
    site.publish()
    site.balancer.mplb("service del new")
    expect(before, "after the other changes")
    passed, last = time.monotonic() - first_read, site.status()
    for service in changing, steady:
        for member in "settled", "pins", "live_fingerprint":
            harness.equal(last[service.name][member], first[service.name][member], member)
    harness.equal([last[service.name]["settled"] for service in (changing, steady, other)],
                  [False, True, False])
    # The round has not started again. The kernel counts in ticks.
    assert last[changing.name]["settles_in"] <= first[changing.name]["settles_in"] - passed + 0.05
