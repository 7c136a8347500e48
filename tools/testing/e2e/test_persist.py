# SPDX-License-Identifier: GPL-2.0
"""`persist`: a client keeps its backend through changes, for its new connections too."""

import dataclasses

import harness
from lab import platforms, traffic
from lab.crowd import crowd_on, differing
from lab.fleet import Fleet
from lab.hosts import FAMILIES
from lab.pace import paced
from lab.site import (ALL_MODES, FLOOD_SOURCE, KEY, NAT_MODES, Service, Site, configuration,
                      each_kind)
from lab.traffic import Talkers
from lab.waiting import PATIENCE, wait_for
from lab.xdp import XdpSite

LONG = ["hash source", "persist 1h"]
KINDS = {f"{mode}-{protocol}": (mode, protocol) for mode in ("direct", "nat")
         for protocol in ("tcp", "udp")}
# Those whose new connections leave a draining backend at once, and can use any balancer.
MOVABLE = {"direct-tcp": ("direct", "tcp"), "fullnat-tcp": ("fullnat", "tcp"),
           "fullnat-udp": ("fullnat", "udp")}


def started(mode="direct", protocol="tcp", settings=LONG, site=None, **options):
    site = site or Site(backends=4)
    crowd = crowd_on(site, 2, each_kind([], [mode], protocol, settings=settings), **options)
    site.apply(*crowd.services.values())
    return site, crowd, crowd.visit()


def would_move(crowd, places):
    """Those whom only persistence keeps in place. Each service must have some."""
    moved = differing(places, crowd.hashed())
    harness.equal({name for name, _ in moved}, set(crowd.services))
    return moved


def is_settled(host):
    return all(service["settled"] for service in host.mplb_json("show")["services"])


@harness.cases(kind={f"{mode}-tcp": (mode, "tcp") for mode in ALL_MODES} |
               {f"{mode}-udp": (mode, "udp") for mode in ["direct", "gue", *NAT_MODES]})
def test_clients_stay_through_overlapping_changes(kind):
    site, crowd, places = started(*kind)
    harness.equal(site.balancer.mplb_json("show")["pins"], 0)
    site.apply(crowd.set_backends(site.backends[:3]))
    moved = would_move(crowd, places)
    harness.equal(crowd.visit(), places)
    harness.equal(crowd.remembered(), moved, "only those that the change would move")
    site.apply(crowd.set_backends(site.backends, be1=5, be4=3))
    moved |= would_move(crowd, places)
    harness.equal(crowd.predicted(), places)
    harness.equal(crowd.visit(), places)
    harness.equal(crowd.remembered(), moved)


@harness.cases(mode=["direct", "nat"])
def test_clients_stay_through_a_new_key(mode):
    site, crowd, places = started(mode)
    site.balancer.apply(configuration(*crowd.services.values()).replace(KEY, KEY[::-1]))
    harness.equal(crowd.visit(), places)
    assert crowd.remembered()


@harness.cases(case={"drain-direct": ("drain", "undrain", "direct", "tcp"),
                     "drain-nat": ("drain", "undrain", "nat", "tcp"),
                     "drain-fullnat-udp": ("drain", "undrain", "fullnat", "udp"),
                     "down-ipip": ("down", "up", "ipip", "tcp"),
                     "down-direct-udp": ("down", "up", "direct", "udp"),
                     "down-nat": ("down", "up", "nat", "tcp"),
                     "del-direct": ("del", "add", "direct", "tcp"),
                     "del-fullnat": ("del", "add", "fullnat", "tcp")})
def test_a_client_that_must_move_stays_where_it_went(case):
    away, back, *kind = case
    site, crowd, before = started(*kind)
    leaver = site.backends[0]
    # Some of those that must move have a pin, and some have none.
    site.apply(crowd.set_backends(site.backends[:3]))
    harness.equal(crowd.visit(), before)
    talkers = Talkers([crowd.connect(client) for client in crowd.clients
                       if away == "drain" or before[client] != leaver.name], pause=PATIENCE)
    crowd.mark(away, leaver)
    after = crowd.visit()
    harness.equal(differing(before, after),
                  {client for client in before if before[client] == leaver.name})
    # An old connection must not draw its client back.
    talkers.talk()
    crowd.mark(back, leaver)
    talkers.talk()
    would_move(crowd, after)
    harness.equal(crowd.visit(), after)
    harness.equal(talkers.stop(), {})


@harness.cases(kind=KINDS)
@paced
def test_only_a_client_that_stays_away_is_forgotten(pace, kind):
    site, crowd, places = started(*kind, ["hash source", "grace 0", f"persist {pace.grace}"],
                                  count=12, pace=pace)
    site.apply(crowd.set_backends(site.backends))
    harness.equal(crowd.visit(), places)
    hashed = crowd.hashed()
    moved = sorted(differing(places, hashed))
    regulars, absent = moved[::2], moved[1::2]
    for client in set(crowd.clients) - set(regulars):
        pace.forget(client)

    def only_regulars_are_left():
        harness.equal(crowd.visit(regulars), {client: places[client] for client in regulars})
        return crowd.remembered() == set(regulars) and is_settled(site.balancer)

    assert absent
    wait_for(only_regulars_are_left, "the round and the absent clients' pins to end",
             PATIENCE + 2 * pace.grace)
    harness.equal(crowd.visit(regulars + absent),
                  {client: (places if client in regulars else hashed)[client] for client in moved})
    for client in moved:
        pace.forget(client)
    wait_for(lambda: not site.balancer.mplb_json("show")["pins"], "all pins to go",
             PATIENCE + 2 * pace.grace)
    harness.equal(crowd.visit(), hashed)


@harness.cases(mode=["direct", "nat"])
def test_a_network_stays_on_all_ports(mode):
    site = Site(backends=4)
    services = [Service([], family, mode, name=family, ports="80,443",
                        settings=[f"hash source {bits}", "persist 1h"])
                for family, bits in zip(FAMILIES, (31, 127))]
    crowd = crowd_on(site, 2, services, count=24)
    for service in services:
        site.prepare(dataclasses.replace(service, port=443), site.backends)
    site.apply(*services)
    ones, neighbours = crowd.clients[::2], crowd.clients[1::2]
    places = crowd.visit(ones)
    site.apply(crowd.set_backends(site.backends))
    moved = would_move(crowd, places)
    harness.equal(list(crowd.visit(neighbours, port=443).values()), list(places.values()))
    harness.equal(crowd.visit(ones), places)
    harness.equal(crowd.remembered(), {(name, address + ("/31" if name == "ipv4" else "/127"))
                                       for name, address in moved}, "one pin for each network")


def test_a_mark_holds_a_client_for_both_protocols():
    site = Site(backends=4)
    tcp = Service([], mark=7, settings=LONG)
    udp = dataclasses.replace(tcp, protocol="udp", port=53)
    crowd = crowd_on(site, 2, [tcp])
    site.prepare(udp, site.backends)
    site.mark(tcp, udp)
    site.apply(tcp)
    places = crowd.visit()
    site.apply(crowd.set_backends(site.backends))
    harness.equal(crowd.visit(), places)
    moved = would_move(crowd, places)
    crowd.services["web"] = udp
    harness.equal(crowd.visit(), places)
    harness.equal(crowd.remembered(), moved)


@harness.cases(mode=["direct", "nat"])
@paced
def test_at_the_limit_the_change_waits(pace, mode):
    site, crowd, places = started(mode, "tcp", ["hash source", "grace 0", "max-pins 2",
                                                f"persist {pace.grace}"], count=12, pace=pace)

    def visit_until(condition, what):
        def visit():
            harness.equal(crowd.visit(), places)
            return all(map(condition, site.balancer.mplb_json("show")["services"]))
        wait_for(visit, what, PATIENCE + 3 * pace.grace)

    site.apply(crowd.set_backends(site.backends))
    visit_until(lambda shown: shown["delayed"] and shown["pins"] <= 2 and shown["pins_refused"],
                "the round to wait for room")
    for service in crowd.services.values():
        service.settings.remove("max-pins 2")
    site.apply(*crowd.services.values())
    visit_until(lambda shown: shown["settled"], "the round to end")
    harness.equal(crowd.visit(), places)
    would_move(crowd, places)


def test_a_syn_alone_makes_no_client():
    site, crowd, _ = started()
    site.apply(crowd.set_backends(site.backends))
    for service in crowd.services.values():
        source = FLOOD_SOURCE[service.family]
        traffic.flood(site.client, "syn", source, service.address, service.port, 100).wait()
    wait_for(lambda: all(shown["pins"] for shown in site.balancer.mplb_json("show")["services"]),
             "the handshakes' pins")
    harness.equal(crowd.remembered(), set())


def move_some(site, crowd):
    """Leaves clients where only their pins can tell: all views send them elsewhere."""
    crowd.visit()
    crowd.mark("drain", site.backends[0])
    places = crowd.visit()
    crowd.mark("undrain", site.backends[0])
    return places, would_move(crowd, places)


@harness.cases(kind=MOVABLE)
def test_clients_come_along_in_an_export(kind):
    site = Site(backends=3, balancers=2)
    old, new = site.balancers
    site.route(old)
    crowd = crowd_on(site, 2, each_kind([], [kind[0]], kind[1], settings=LONG))
    old.apply(configuration(*crowd.services.values()))
    places, moved = move_some(site, crowd)
    # Those that this change would move have no pins yet, and depend on the views.
    old.apply(configuration(crowd.set_backends(site.backends)))
    harness.equal(new.mplb_json("state import", old.mplb("state export").stdout)["pins_refused"], 0)
    harness.equal(crowd.remembered(new), moved)
    site.route(new)
    harness.equal(crowd.visit(), places)


@harness.cases(kind=MOVABLE)
def test_peers_share_their_clients(kind):
    site = Site(backends=3, balancers=3)
    first, second, late = site.balancers
    site.route(first)
    crowd = crowd_on(site, 2, each_kind([], [kind[0]], kind[1], settings=LONG), count=12)
    fleet = Fleet(site, *crowd.services.values())
    fleet.boot(first, second)
    places, moved = move_some(site, crowd)
    crowd.set_backends(site.backends)
    fleet.apply()
    fleet.boot(late)
    for host in second, late:
        fleet.wait(lambda: crowd.remembered(host) >= moved, f"{host} to know the clients")
        site.route(host)
        harness.equal(crowd.visit(), places, host.name)


@harness.cases(mode=["direct", "fullnat"])
def test_a_client_that_one_peer_has_moved_stays_on_all(mode):
    site = Site(backends=3, balancers=2)
    doubter, other = site.balancers
    site.route(doubter)
    crowd = crowd_on(site, 3, each_kind([], [mode], settings=LONG), count=12)
    fleet = Fleet(site, *crowd.services.values())
    fleet.boot()
    before = crowd.visit()
    crowd.mark("down", site.backends[0])
    after = crowd.visit()
    moved = would_move(crowd, after)
    harness.equal(moved, {client for client in before if before[client] == "be1"})
    fleet.wait(lambda: crowd.remembered(other) == moved, "the other to know the clients")
    site.route(other)
    harness.equal(crowd.visit(), after)
    crowd.mark("up", site.backends[0])
    site.route(doubter)
    harness.equal(crowd.visit(), after)


@platforms.only_on(platforms.WITH_XDP)
@harness.cases(kind={"direct-tcp": ("direct", "tcp"), "gue-udp": ("gue", "udp")})
def test_xdp_keeps_and_remembers_clients(kind):
    site, crowd, places = started(*kind, site=XdpSite(backends=4))
    site.apply(crowd.set_backends(site.backends))
    with site.counters.mostly_sent():
        harness.equal(crowd.visit(), places)
        harness.equal(crowd.visit(), places)
    harness.equal(crowd.remembered(), would_move(crowd, places))
