# SPDX-License-Identifier: GPL-2.0
"""`backup` and `quorum`. The way to the backups and back breaks no connection."""

import harness
from lab import platforms
from lab.crowd import Crowd, by_service
from lab.daemon import QUICK, Daemon, sanitized, states
from lab.fleet import Fleet, is_ready
from lab.nginx import HttpConnection, Nginx, fetch
from lab.pace import paced
from lab.site import ALL_MODES, NAT_MODES, Service, Site, configuration, each_kind
from lab.traffic import Talkers
from lab.waiting import PATIENCE, wait_for
from lab.xdp import XdpSite


def with_backup(site, services, *settings, count=16):
    """The last backend is the backup."""
    *primaries, backup = site.backends
    for service in services:
        site.prepare(service, site.backends)
        service.backends = primaries
        service.settings = [*settings, f"backend {service.backend(backup)} backup"]
    return Crowd(site, services, count)


def there_and_back(site, crowd):
    """For a quorum of 2."""
    talkers = Talkers(pause=PATIENCE)
    crowd.expect_new_on(talkers, "be1", "be2")
    crowd.mark("drain", site.backends[0])
    crowd.expect_new_on(talkers, "be2", "be3")
    crowd.mark("undrain", site.backends[0])
    crowd.expect_new_on(talkers, "be1", "be2")


@harness.cases(kind={f"{mode}-tcp": (mode, "tcp") for mode in ALL_MODES} |
               {f"{mode}-udp": (mode, "udp") for mode in NAT_MODES})
def test_a_backup_joins_below_the_quorum(kind):
    site = Site()
    crowd = with_backup(site, each_kind([], [kind[0]], kind[1]), "quorum 2", count=10)
    site.apply(*crowd.services.values())
    there_and_back(site, crowd)
    for shown in site.balancer.mplb_json("show")["services"]:
        harness.equal([(each["backup"], each["standby"], each["state"])
                       for each in shown["backends"]],
                      [(False, False, "up")] * 2 + [(True, True, "draining")])


@platforms.only_on(platforms.WITH_XDP)
def test_xdp_uses_backups():
    site = XdpSite()
    crowd = with_backup(site, each_kind([], ["ipip"]), "quorum 2", count=10)
    site.apply(*crowd.services.values())
    with site.counters.mostly_sent():
        there_and_back(site, crowd)


def test_whatever_changes_the_count_moves_the_backups():
    site = Site()
    service = Service([])
    crowd = with_backup(site, [service], count=12)
    site.apply(service)
    one, two, spare = map(service.backend, site.backends)
    for command, used in [
            (f"backend down web {one}", {"be2"}),
            (f"backend set web {two} weight 0", {"be3"}),
            (f"backend up web {one}", {"be1"}),
            ("service set web quorum 2", {"be1", "be3"}),
            (f"backend drain web {spare}", {"be1"}),
            (f"backend undrain web {spare}", {"be1", "be3"}),
            (f"backend set web {two} weight 1", {"be1", "be2"}),
            (f"backend set web {two} backup", {"be1", "be2", "be3"}),
            (f"backend set web {spare} primary", {"be1", "be3"}),
            (f"backend del web {one}", {"be2", "be3"})]:
        site.balancer.mplb(command)
        harness.equal(set(crowd.visit().values()), used, command)
        shown = site.balancer.show("web")["backends"]
        harness.equal(sum(each["share"] > 0 for each in shown), len(used), command)


@paced
def test_udp_flows_stay_on_a_backup(pace):
    site = Site(backends=2)
    crowd = with_backup(site, each_kind([], ["direct"], "udp"), pace.setting, count=4)
    site.apply(*crowd.services.values())
    harness.equal(set(crowd.visit().values()), {"be1"})
    crowd.mark("down", site.backends[0])
    talkers = Talkers(pace=pace)
    crowd.expect_new_on(talkers, "be2")
    crowd.mark("up", site.backends[0])
    wait_for(lambda: all(shown["settled"] for shown in site.balancer.mplb_json("show")["services"]),
             "the round to end", PATIENCE + pace.grace)
    crowd.expect_new_on(talkers, "be1")
    talkers.close(talkers.backends)
    wait_for(lambda: all(states(site.balancer, name) == ["up", "drained"]
                         for name in crowd.services),
             "the backup to drain", PATIENCE + pace.grace)


def test_persistent_clients_leave_a_backup():
    site = Site(backends=2)
    crowd = with_backup(site, [Service([])], "hash source", "persist 1h", count=4)
    site.apply(*crowd.services.values())
    talkers = Talkers(pause=PATIENCE)
    crowd.expect_new_on(talkers, "be1")
    crowd.mark("drain", site.backends[0])
    crowd.expect_new_on(talkers, "be2")
    crowd.mark("undrain", site.backends[0])
    crowd.expect_new_on(talkers, "be1")


@harness.cases(case={"direct-ipv4": ("direct", "ipv4"), "fullnat-ipv6": ("fullnat", "ipv6")})
def test_failing_checks_bring_in_the_sorry_server(case):
    def names_become(*wanted):
        wait_for(lambda: [state == "up" for state in states(site.balancer)] ==
                 [host.name in wanted for host in site.backends], f"only {wanted} to be up")
        fresh = [HttpConnection(site.client, service.address, source_port=next(ports))
                 for _ in range(12)]
        connections.update({each: each.get() for each in fresh})
        harness.equal({connections[each] for each in fresh}, set(wanted))
        harness.equal({each: each.get() for each in connections}, connections)

    site = Site()
    service = Service(site.backends[:2], case[1], case[0])
    service.settings = [f"health http path /health {QUICK} down-after 1h",
                        f"backend {service.backend(site.backends[2])} backup"]
    for host in site.backends:
        site.set_up(service, host)
    site.balancer.forward()
    first, second, sorry = [Nginx(host) for host in site.backends]
    connections, ports = {}, iter(range(20000, 21000))
    site.apply(service)
    daemon = Daemon(site.balancer, program=sanitized())
    names_become("be1", "be2")
    first.set_healthy(False)
    names_become("be2")
    # Without a backup, min-up would now keep the failing ones in use.
    second.set_healthy(False)
    names_become("be3")
    wait_for(lambda: is_ready(site.balancer), "the backup to make it ready")
    first.set_healthy(True)
    names_become("be1")
    # A backup is checked while it stands by, and is no help if it fails.
    sorry.set_healthy(False)
    wait_for(lambda: site.balancer.show("web")["backends"][2]["failing"], "the backup to fail")
    site.balancer.mplb("service set web quorum 2")
    names_become("be1")
    sorry.set_healthy(True)
    names_become("be1", "be3")
    # The module goes on counting without the daemon.
    daemon.stop()
    site.balancer.mplb(f"backend drain web {service.backend(site.backends[0])}")
    harness.equal(fetch(site.client, service.address), "be3")


def test_peers_agree_on_the_backups():
    site = Site(balancers=2)
    first, second = site.balancers
    site.route(first)
    crowd = with_backup(site, each_kind([], ["direct"]), "quorum 2", count=10)
    fleet = Fleet(site, *crowd.services.values())
    fleet.boot()
    talkers = Talkers(pause=harness.TIME_LIMIT)
    crowd.expect_new_on(talkers, "be1", "be2")
    for verb, names, host in ("drain", ["be2", "be3"], second), ("undrain", ["be1", "be2"], first):
        crowd.mark(verb, site.backends[0], "--fleet")
        crowd.expect_new_on(talkers, *names)
        fleet.wait_shared()
        site.route(host)
        crowd.expect_new_on(talkers, *names)


def test_an_export_keeps_a_backup_in_use_or_draining():
    site = Site(balancers=2)
    old, new = site.balancers
    site.route(old)
    in_use, draining = services = each_kind([], ["direct"])
    crowd = with_backup(site, services, "quorum 2", count=10)
    old.apply(configuration(*services))
    talkers = Talkers(crowd.open(), pause=harness.TIME_LIMIT)
    crowd.mark("drain", site.backends[0])
    crowd.expect_new_on(talkers, "be2", "be3")
    old.mplb(f"backend undrain {draining.name} {draining.backend(site.backends[0])}")
    new.mplb("state import", old.mplb("state export").stdout)
    site.route(new)
    harness.equal(by_service(crowd.visit()),
                  {in_use.name: {"be2", "be3"}, draining.name: {"be1", "be2"}})
    harness.equal(talkers.stop(), {})
