# SPDX-License-Identifier: GPL-2.0
"""A new key, `probes`, `points` or `hash`, under real connections."""

import itertools

import harness
from lab.pace import paced
from lab.site import KEY, Service, Site
from lab.traffic import Talkers
from lab.waiting import PATIENCE, wait_for

# Each is a key and a setting.
CHANGES = {"key": (KEY[::-1], ""), "probes": (KEY, "probes 2"), "points": (KEY, "points 3"),
           "hash": (KEY, "hash source")}


class Remapped(Site):
    def __init__(self, kinds, *settings):
        super().__init__(backends=4)
        self.services = [Service(self.backends[:3], family, mode, protocol, f"s{n}", port=80 + n,
                                 settings=settings)
                         for n, (mode, family, protocol) in enumerate(kinds)]
        self.source_ports = itertools.count(10000)
        for service in self.services:
            self.prepare(service, self.backends)
        self.remap(KEY, "")

    def text(self, key, lines):
        return f"key {key}\n" + "".join(f"{service}{lines}\n" for service in self.services)

    def remap(self, key, lines, *flags):
        harness.equal(self.balancer.apply(self.text(key, lines), *flags).stderr, "")

    def open(self, service, count):
        return [self.connect(service, source_port=next(self.source_ports)) for _ in range(count)]

    def misplaced(self, service, backends):
        """How many of these connections are not where a new one would go."""
        owners = self.predict(service, [connection.source for connection in backends])
        return sum(owner.name != name for owner, name in zip(owners, backends.values()))


def survey(connections):
    return {connection: connection.ask().backend for connection in connections}


@harness.cases(change=CHANGES)
def test_only_the_connections_that_would_move_are_pinned(change):
    site = Remapped([("direct", "ipv4", "tcp"), ("gue", "ipv6", "udp")], "grace 900")
    before = [survey(site.open(service, 30)) for service in site.services]
    foretold = site.balancer.mplb_json("apply --dry-run -", site.text(*change))["services"]
    site.remap(*change)
    for service, backends, plan in zip(site.services, before, foretold):
        harness.equal(survey(backends), backends)
        misplaced = site.misplaced(service, backends)
        harness.equal(site.balancer.show(service.name)["pins"], misplaced)
        assert misplaced >= 8 and abs(plan["pinned"] - misplaced / 30) < 0.3
    harness.equal(site.misplaced(site.services[0], survey(site.open(site.services[0], 12))), 0)


def test_now_moves_them():
    site = Remapped([("direct", "ipv4", "udp")], "grace 900")
    service, = site.services
    before = survey(site.open(service, 30))
    site.balancer.mplb("service set s0 points 3 --now --force")
    after = survey(before)
    assert after != before and not site.misplaced(service, after)
    assert site.balancer.show("s0")["settled"]


@paced
def test_overlapping_changes_break_nothing(pace):
    site = Remapped([("direct", "ipv6", "tcp"), ("ipip", "ipv4", "udp"), ("gue", "ipv4", "tcp"),
                     ("fullnat", "ipv4", "tcp"), ("nat", "ipv6", "udp")], pace.setting)
    talkers = Talkers(pace=pace)

    def change(key, lines):
        for service in site.services:
            talkers.add(site.open(service, 3))
        site.remap(key, lines)

    change(KEY[::-1], "")
    change(KEY[::-1], "probes 2")
    for service in site.services:
        service.backends = site.backends
    change("5a" * 16, "hash source")
    change(KEY, "points 3")
    wait_for(lambda: all(shown["settled"] for shown in site.balancer.mplb_json("show")["services"]),
             "settling", PATIENCE + 2 * pace.grace)
    harness.equal(talkers.stop(), {})
    for service in site.services:
        harness.equal(site.misplaced(service, survey(site.open(service, 6))), 0, service.name)
