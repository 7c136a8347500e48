# SPDX-License-Identifier: GPL-2.0
"""`slow-start`. Most tests make it so long that a backend admits nothing, and then end it."""

import itertools
import time

import harness
from lab import platforms
from lab.crowd import crowd_on, differing
from lab.daemon import QUICK, Daemon, states
from lab.fleet import Fleet
from lab.nginx import Nginx, fetch
from lab.pace import paced
from lab.site import ALL_MODES, NAT_MODES, Service, Site, configuration, each_kind
from lab.traffic import Talkers
from lab.waiting import PATIENCE, wait_for
from lab.xdp import XdpSite

ENDLESS = "slow-start 7d"


def shown(host):
    return host.mplb_json("show")["services"]


def warming(host):
    return [[bool(each["warm_in"]) for each in service["backends"]] for service in shown(host)]


def cut_short(crowd, *hosts):
    """Lets the time be over, in the way in which it would be in the end."""
    for host in hosts:
        for name in crowd.services:
            host.mplb(f"service set {name} slow-start 1ms")
        wait_for(lambda: not any(map(any, warming(host))), "the slow start to end")


def join_slowly(site, crowd):
    site.apply(*crowd.services.values())
    talkers = Talkers(pause=PATIENCE)
    crowd.expect_new_on(talkers, "be1")
    site.apply(crowd.set_backends(site.backends))
    harness.equal(warming(site.balancer), [[False, True]] * len(crowd.services))
    crowd.expect_new_on(talkers, "be1")
    cut_short(crowd, site.balancer)
    crowd.expect_new_on(talkers, "be1", "be2")


@harness.cases(kind={f"{mode}-tcp": (mode, "tcp") for mode in ALL_MODES} |
               {f"{mode}-udp": (mode, "udp") for mode in NAT_MODES})
def test_connections_that_were_turned_away_stay(kind):
    site = Site(backends=2)
    join_slowly(site, crowd_on(site, 1, each_kind([], [kind[0]], kind[1], settings=[ENDLESS]), 10))


@platforms.only_on(platforms.WITH_XDP)
def test_xdp_turns_them_away_too():
    site = XdpSite(backends=2)
    crowd = crowd_on(site, 1, each_kind([], ["direct"], settings=[ENDLESS]), 10)
    with site.counters.mostly_sent():
        join_slowly(site, crowd)


def watch_the_rise(site, service, seconds):
    """Returns how many samples were precise enough to tell a ramp from a step."""
    def admitted():
        return {flow for flow, host in zip(flows, site.predict(service, flows)) if host == joiner}

    def progress():
        now = site.balancer.show("web")
        fingerprints.add((now["fingerprint"], now["live_fingerprint"]))
        return 1 - (now["backends"][1]["warm_in"] or 0) / seconds

    flows = [(site.client.address["ipv4"], port) for port in range(1000, 1400)]
    fingerprints, samples, joiner = set(), [], site.backends[1]
    service.backends, service.settings = site.backends[:1], [f"slow-start {seconds}"]
    site.deploy(service)
    talkers = Talkers([site.connect(service)], pause=PATIENCE)
    service.backends = site.backends
    site.prepare(service)
    site.apply(service)
    after = progress()
    while after < 1:
        samples.append((after, admitted(), after := progress()))
        talkers.add(site.connect(service) for _ in range(2))
        time.sleep(seconds / 20)
    due = admitted()
    assert len(due) > 150
    for earliest, some, latest in samples:
        assert earliest - 0.12 <= len(some) / len(due) <= latest + 0.12
    for (_, earlier, _), (_, later, _) in itertools.pairwise([*samples, (1, due, 1)]):
        harness.equal(earlier - later, set(), "flows that were admitted, and then were not")
    harness.equal(len(fingerprints), 1)
    harness.equal(talkers.stop(), {})
    return sum(earliest > 0.2 and latest < 0.8 for earliest, _, latest in samples)


@harness.cases(mode=["direct", "nat"])
def test_the_share_rises_with_time(mode):
    site = Site(backends=2)
    # Each sample is judged by the module's own clock. A slow guest just needs a longer ramp.
    assert any(watch_the_rise(site, Service([], mode=mode), seconds) >= 2
               for seconds in (5, 30, 180))


def udp_after_the_round(pace, balancers):
    """The second backend has entered the settled view, and all traffic is at the first balancer."""
    site = Site(backends=2, balancers=balancers)
    site.route(site.balancer)
    crowd = crowd_on(site, 1, each_kind([], ["direct"], "udp", settings=[ENDLESS, pace.setting]), 8)
    fleet = Fleet(site, *crowd.services.values(), peers=balancers > 1)
    fleet.boot()
    talkers = Talkers(pace=pace)
    crowd.expect_new_on(talkers, "be1")
    crowd.set_backends(site.backends)
    fleet.apply()
    fleet.wait_settled(PATIENCE + 3 * pace.grace)
    return site, crowd, fleet, talkers


@paced
def test_udp_starts_when_the_round_has_ended(pace):
    site, crowd, fleet, talkers = udp_after_the_round(pace, 1)
    assert "no effect" not in site.balancer.apply(fleet.file()).stderr
    crowd.expect_new_on(talkers, "be1")
    cut_short(crowd, site.balancer)
    crowd.expect_new_on(talkers, "be1", "be2")


@paced
def test_udp_flows_survive_a_move_to_a_peer_with_a_longer_time(pace):
    site, crowd, fleet, talkers = udp_after_the_round(pace, 2)
    slow, quick = site.balancers
    assert "with peers, 'slow-start' has no effect on UDP" in slow.apply(fleet.file()).stderr
    harness.equal(warming(slow), [[False, False]] * len(crowd.services))
    cut_short(crowd, quick)
    site.route(quick)
    crowd.expect_new_on(talkers, "be1", "be2")
    fleet.wait_shared()
    site.route(slow)
    harness.equal(talkers.stop(), {})


@harness.cases(setting={"no-grace": "grace 0", "each-packet": "hash packet"})
def test_single_datagrams_need_no_pins(setting):
    site = Site(backends=2)
    crowd = crowd_on(site, 1, [Service([], protocol="udp", settings=[ENDLESS, setting])], 48)
    site.apply(*crowd.services.values())
    site.apply(crowd.set_backends(site.backends))
    # A draw may be lucky, and one in 256 finds no other backend.
    assert list(crowd.visit().values()).count("be2") <= 4
    harness.equal(site.balancer.show("web")["pins"], 0)
    cut_short(crowd, site.balancer)
    assert list(crowd.visit().values()).count("be2") > 4


def test_peers_that_warm_up_at_different_times():
    site = Site(backends=2, balancers=2)
    slow, quick = site.balancers
    site.route(slow)
    crowd = crowd_on(site, 1, each_kind([], ["direct"], settings=[ENDLESS]), 10)
    fleet = Fleet(site, *crowd.services.values())
    fleet.boot()
    talkers = Talkers(pause=harness.TIME_LIMIT)
    crowd.expect_new_on(talkers, "be1")
    crowd.set_backends(site.backends)
    fleet.apply()
    cut_short(crowd, quick)
    harness.equal(*[[each["live_fingerprint"] for each in shown(host)] for host in site.balancers])
    for host, names in (slow, ["be1"]), (quick, ["be1", "be2"]), (slow, ["be1"]):
        site.route(host)
        crowd.expect_new_on(talkers, *names)
        fleet.wait_shared()


@harness.cases(mode=["direct", "nat"])
def test_a_persistent_client_stays_where_it_was_sent(mode):
    site = Site(backends=2)
    settings = [ENDLESS, "hash source", "persist 1h"]
    crowd = crowd_on(site, 1, each_kind([], [mode], settings=settings))
    site.apply(*crowd.services.values())
    # No packet has come, so this settles at once, and only the slow start sends clients away.
    site.apply(crowd.set_backends(site.backends))
    places = crowd.visit()
    harness.equal(set(places.values()), {"be1"})
    cut_short(crowd, site.balancer)
    assert differing(places, crowd.hashed())
    harness.equal(crowd.visit(), places)


def test_who_starts_slowly():
    site = Site()
    service = Service(site.backends[:1], settings=[ENDLESS])
    one, two, three = map(service.backend, site.backends)
    site.balancer.apply(configuration(service))
    harness.equal(warming(site.balancer), [[False]])
    for command, expected in [
            (f"add web {two} --now", [False, False]),
            (f"set web {two} weight 5", [False, False]),
            (f"drain web {two}", [False, False]),
            (f"undrain web {two}", [False, True]),
            (f"down web {two}", [False, False]),
            (f"down web {one}", [False, False]),
            (f"up web {two}", [False, False]),
            (f"up web {one}", [True, False]),
            (f"add web {three} backup", [True, False, False])]:
        site.balancer.mplb(f"backend {command}")
        harness.equal(warming(site.balancer), [expected], command)


def test_a_backend_that_recovers_warms_up_unless_it_is_needed():
    def names():
        return {fetch(site.client, service.address, source_port=next(ports)) for _ in range(12)}

    def wait_up(*wanted):
        wait_for(lambda: [state == "up" for state in states(site.balancer)] == list(wanted),
                 f"the states {wanted}")

    site, ports = Site(backends=2), itertools.count(20000)
    service = Service(site.backends, settings=[ENDLESS, f"health http path /health {QUICK}"])
    for host in site.backends:
        site.set_up(service, host)
    steady, flaky = [Nginx(host) for host in site.backends]
    site.apply(service)
    Daemon(site.balancer)
    harness.equal(names(), {"be1", "be2"})
    flaky.set_healthy(False)
    wait_up(True, False)
    flaky.set_healthy(True)
    wait_up(True, True)
    harness.equal(names(), {"be1"})
    steady.set_healthy(False)
    wait_up(False, True)
    harness.equal(names(), {"be2"})
