# SPDX-License-Identifier: GPL-2.0
"""Everything at once. The guest's runner fails on a warning, a stall or a device that is held."""

import collections
import concurrent.futures
import itertools
import os
import random
import threading
import time
from contextlib import nullcontext

import harness
from lab import chance, platforms, traffic
from lab.fleet import PEER_KEY
from lab.hosts import FAMILIES, Host, run
from lab.site import (DSR_MODES, FLOOD_SOURCE, MODES, NAT_MODES, SERVICE_NETS, STATELESS, VIP,
                      Service, configuration, each_kind)
from lab.waiting import PATIENCE, wait_for
from lab.xdp import Counters, XdpSite, set_offloads
from test_lifecycle import loaded

# On a link that comes and goes.
PASSING = {"ipv4": "198.18.7.", "ipv6": "2001:db8:7::"}
SECONDS_BETWEEN_UNLOADS = 30
MARKED_PORT = 999
# The hook has all packets to itself now and then.
XDP_LINES = ["", XdpSite.LINE, *[XdpSite.LINE + "xdp passing\n"] * 3]
PEERS = f"peer 198.51.100.250\npeer-key {PEER_KEY}\n"


class Stress:
    """Each method of ACTORS is one turn of a thread, which has a generator of its own."""
    ACTORS = ["apply", "command", "command", "read", "replug", "reroute", "transfer", "visit"]

    def __init__(self):
        self.site = site = XdpSite(backends=2)
        self.untouched = [Service(site.backends, FAMILIES[n % 2], mode, name=mode, port=1000 + n)
                          for n, mode in enumerate(MODES)]
        self.churned = each_kind(site.backends, MODES)
        self.turns = collections.Counter()
        self.stopping = threading.Event()
        self.unloading = threading.Lock()
        # Odd while the modules may be missing, or empty.
        self.epoch = 0
        # Or packets would go round between router and balancer while there is no service.
        site.balancer.ip(*(f"route add blackhole {net}" for net in SERVICE_NETS.values()))
        site.balancer.nft("table inet t { chain c { type filter hook prerouting priority mangle; "
                          f"tcp dport {MARKED_PORT} meta mark set 1; }}; }}")
        for service in self.untouched:
            site.prepare(service)
        self.restore()

    def restore(self):
        self.site.balancer.apply(configuration(XdpSite.LINE, *self.untouched, *self.churned),
                                 "--force")

    def mplb(self, host, arguments, stdin=""):
        """It must succeed, unless it meets an unload."""
        commits = arguments.startswith(("apply", "backend", "state import", "xdp"))
        with self.unloading if commits else nullcontext():
            epoch = self.epoch
        result = host.mplb(arguments, stdin, check=False)
        excused = result.returncode == 1 and (epoch % 2 or epoch != self.epoch)
        assert excused or not result.returncode, f"{arguments}: {result}"
        return "" if result.returncode else result.stdout

    def variant(self, rng, service):
        """It keeps its own backends, which the commands count on."""
        kin = (NAT_MODES if service.mode in NAT_MODES else
               DSR_MODES if service.mode in DSR_MODES else [STATELESS])
        mode = rng.choice(MODES if rng.random() < 0.2 else kin)
        settings = [f"grace {rng.choice(['0', '300ms', '2s'])}",
                    f"max-pins {rng.choice([5, 5000])}",
                    f"points {rng.choice([32, 32, 32, 4])}",
                    f"quorum {rng.choice([1, 3])}",
                    rng.choice(["", "on-remove drain", "on-remove drain 300ms"]),
                    rng.choice(["", "", "hash source\npersist 1s",
                                "hash source 24\npersist 300ms\nslow-start 2s"]),
                    *(f"backend {PASSING[service.family]}{n} weight {rng.randrange(4)}" +
                      rng.choice(["", "", " backup", " health tcp"])
                      for n in rng.sample(range(1, 20), rng.randrange(6)))]
        return Service(service.backends, service.family, mode, name=service.name,
                       port=service.port, settings=settings)

    def overlapping(self, family, mode, number, **options):
        """With NAT it needs a backend of its own, since a stateless service shares none."""
        if mode in DSR_MODES:
            return Service(self.site.backends, family, mode, **options)
        return Service([], family, mode, settings=[f"backend {PASSING[family]}{number}"], **options)

    def apply(self, rng):
        variants = [self.variant(rng, service) for service in self.churned]
        passing = [self.overlapping(family, rng.choice(MODES), 98, name=f"wide-{family}",
                                    port="1-99") for family in FAMILIES if rng.random() < 0.5]
        passing += [self.overlapping(family, rng.choice(DSR_MODES + NAT_MODES), 99,
                                     name=f"mark-{family}", mark=1)
                    for family in FAMILIES if rng.random() < 0.5]
        # With peers and no daemon, rounds wait and the queues of news overflow.
        self.mplb(self.site.balancer, "apply --force -" + rng.choice(["", " --now"]),
                  configuration(rng.choice(["", PEERS]), rng.choice(XDP_LINES), *self.untouched,
                                *variants, *passing))

    def command(self, rng):
        service = rng.choice(self.churned)
        verb, rest = rng.choice([
            ("drain", ""), ("drain", "--deadline 200ms"), ("undrain", ""), ("undrain", ""),
            ("down", ""), ("up", ""), ("up", ""), ("set", f"weight {rng.randint(1, 99)}")])
        self.mplb(self.site.balancer, f"backend {verb} {service.name} "
                  f"{service.backend(rng.choice(service.backends))} {rest}")

    def read(self, rng):
        self.mplb(self.site.balancer, rng.choice(
            ["show", "save --state", "metrics", "lookup direct-ipv4 203.0.113.5:1",
             "lookup --established direct-ipv4 203.0.113.5:1", "connections direct-ipv4"]))

    def transfer(self, rng):
        """Views and pins leave while they change, and enter a namespace that then ends."""
        if state := self.mplb(self.site.balancer, "state export"):
            host = Host("heir")
            self.mplb(host, "state import --force -", state)
            host.delete()

    def replug(self, rng):
        balancer = self.site.balancer
        balancer.ip("link add passing up arp off type veth peer name sink", "link set sink up",
                    f"address add {PASSING['ipv4']}200/24 dev passing",
                    f"address add {PASSING['ipv6']}200/64 dev passing nodad")
        set_offloads(balancer, "sink", "gro on")
        if rng.random() < 0.7 and platforms.HAS_XDP:
            self.mplb(balancer, "xdp attach passing")
        self.stopping.wait(rng.uniform(0.2, 2))
        balancer.ip("link del passing")

    def reroute(self, rng):
        family = rng.choice(FAMILIES)
        address = f"{PASSING[family]}{rng.randrange(1, 20)}"
        route = rng.choice([f"unreachable {address}", f"{address} dev eth0 mtu 1280",
                            f"{address} via {self.site.router.address[family]}"])
        self.site.balancer.ip(f"route add {route}")
        self.stopping.wait(rng.uniform(0, 0.5))
        self.site.balancer.ip(f"route del {route}")

    def visit(self, rng):
        """A namespace that ends in mid-round, with pins, routes, conntrack entries and XDP."""
        def send():
            for service in services:
                for _ in range(8):
                    with host.socket(service.family) as client:
                        client.setblocking(False)
                        client.connect_ex((VIP[service.family], service.port))

        host = Host("visitor")
        host.ip("link add out up type dummy", "address add 198.51.100.200/24 dev out",
                "address add 2001:db8:1::200/64 dev out nodad", "route add default dev out",
                "route add ::/0 dev out", "link add in up type veth")
        services = each_kind(self.site.backends[:1], rng.sample(MODES, 2))
        for _ in range(2):
            self.mplb(host, "apply -", configuration("xdp in\n", *services))
            send()
            for service in services:
                service.backends = self.site.backends
        host.delete()

    def act(self, name, seed):
        rng = random.Random(seed)
        while not self.stopping.is_set():
            getattr(self, name)(rng)
            self.turns[name] += 1

    def reload(self):
        """Each commit loads mplb_nat again, so no new one starts. All else goes on."""
        def unload(module):
            return loaded(module) and not run(["rmmod", module], check=False).returncode

        def unload_all():
            # A program holds the module, also that of a visitor who waits for its next commit.
            # A commit that had started may attach one again, so a failure means another try.
            harness.note(self.site.balancer.mplb("xdp detach --all", check=False).stdout.strip())
            unload("mplb_nat")
            return unload("mplb")

        self.epoch += 1
        with self.unloading:
            wait_for(unload_all, "an unload", 4 * PATIENCE)
        self.restore()
        self.epoch += 1
        self.turns["reload"] += 1


def test_all_at_once():
    rng = chance.seeded()
    run("modprobe dummy")
    stress = Stress()
    site = stress.site
    for n, service in enumerate([*stress.churned, Service([], port=MARKED_PORT)]):
        flood = traffic.flood(site.client, ["syn", "ack", "syn"][n % 3],
                              FLOOD_SOURCE[service.family], service.address, service.port, 10**9)
        os.setpriority(os.PRIO_PROCESS, flood.pid, 13)
    pool = harness.enter(concurrent.futures.ThreadPoolExecutor(len(Stress.ACTORS)))
    harness.defer(stress.stopping.set)
    actors = [pool.submit(stress.act, name, rng.random()) for name in Stress.ACTORS]

    def all_have_acted(since):
        for actor in actors:
            if actor.done():
                actor.result()
        return all(stress.turns[name] > since[name] for name in Stress.ACTORS)

    def flooded():
        packets = sum(backend["packets"] for service in site.balancer.mplb_json("show")["services"]
                      for backend in service["backends"] if (service["port"] or 0) < 1000)
        return packets if packets > 50 else None

    length = chance.seconds(16)
    # A slow guest gets fewer periods, since each lasts until every actor has had a turn.
    finish = time.monotonic() + length
    for period in itertools.takewhile(lambda n: n < 2 or time.monotonic() < finish,
                                      itertools.count()):
        if period:
            stress.reload()
        end = time.monotonic() + min(length / 2, SECONDS_BETWEEN_UNLOADS)
        turns = stress.turns.copy()
        talkers = traffic.Talkers(site.connect(service) for service in stress.untouched * 2)
        wait_for(lambda: all_have_acted(turns) and time.monotonic() > end, "each actor's turn",
                 length + 4 * PATIENCE)
        stress.turns["packets"] += wait_for(flooded, "the floods' packets", 4 * PATIENCE)
        counters = Counters(site.balancer)
        if platforms.HAS_XDP:
            stress.turns["frames"] += wait_for(lambda: counters.read()["sent"], "XDP", 4 * PATIENCE)
        harness.equal(talkers.stop(), {}, "connections to the untouched services")
        talkers.close(talkers.backends)

    stress.stopping.set()
    for actor in actors:
        actor.result()
    harness.note(str(dict(stress.turns)))
