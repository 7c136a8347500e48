# SPDX-License-Identifier: GPL-2.0
"""Services with a list of ports."""

import dataclasses

import harness
from lab import platforms
from lab.fleet import Fleet, is_ready
from lab.hosts import FAMILIES, endpoint
from lab.nginx import Nginx, fetch
from lab.site import ALL_MODES, VIP, Service, Site, configuration
from lab.traffic import Talkers
from lab.twins import Twins, flow_to, framed, on_link, services_to
from test_state import expect_state, export
from test_upgrade import ask_in_the_gap, expect_answers, hold_addresses


def on_port(service, port):
    return dataclasses.replace(service, port=port)


def serve(site, services, ports):
    for service in services:
        for port in ports:
            site.prepare(on_port(service, port), site.backends)


def connect(site, services, ports, count=4):
    return [site.connect(on_port(service, port))
            for service in services for port in ports for _ in range(count)]


def with_list(backends, mode, ports):
    return [Service(backends, family, mode, name=family, ports=ports) for family in FAMILIES]


def edit(services, **members):
    for service in services:
        vars(service).update(members)


@harness.cases(mode=ALL_MODES)
def test_edits_break_no_connection_of_the_ports_that_stay(mode):
    site = Site()
    hold_addresses(site)
    services = with_list(site.backends[:2], mode, "80,443,8000-8099")
    serve(site, services, [70, 443, 8050])
    site.apply(*services)
    talkers = Talkers(connect(site, services, [443, 8050]))
    # From here on only views and pins, or conntrack, know where the connections belong.
    edit(services, backends=site.backends[1:] + site.backends[:1])
    site.apply(*services)
    talkers.add(connect(site, services, [443, 8050]))
    for ports in "443,8000-8099", "70,443,8050", "70-443,8040-8060,9000":
        edit(services, ports=ports)
        site.apply(*services)
        talkers.talk()
        harness.equal(talkers.broken, {}, ports)
        talkers.add(connect(site, services, [443], 2))
    for service in services:
        site.check(on_port(service, 70), 16)
        assert f"{service.match}\n" in site.balancer.mplb("save").stdout

    # To one port and back. A port that has left the list is the host's again.
    talkers.close([each for each in talkers.backends if each.socket.getpeername()[1] != 443])
    edit(services, ports="443")
    site.apply(*services)
    talkers.talk()
    edit(services, ports="443,8050")
    site.apply(*services)
    harness.equal(talkers.stop(), {})
    for service in services:
        site.serve(on_port(service, 70), site.balancer)
        harness.equal(site.connect(on_port(service, 70)).ask().backend, "lb1")


def test_the_narrowest_range_wins_and_clashes_are_refused():
    site = Site()
    hold_addresses(site)
    wide, listed, narrow = (
        Service([backend], name=name, ports=ports) for backend, name, ports in
        zip(site.backends, ["wide", "listed", "narrow"], ["70-90", "80,443,8000-8099", "8080"]))
    owners = {79: "be1", 80: "be2", 81: "be1", 443: "be2", 444: "lb1", 8000: "be2", 8080: "be3",
              8099: "be2", 8100: "lb1"}
    for host in *site.backends, site.balancer:
        Nginx(host, ports=list(owners))
    for backend in site.backends:
        site.set_up(wide, backend)
    site.apply(wide, listed, narrow)
    harness.equal({port: fetch(site.client, VIP["ipv4"], port) for port in owners}, owners)

    for ports in "443", "22,443", "8090-8200", "1,7000-8000":
        result = site.balancer.apply(configuration(
            wide, listed, narrow, Service(site.backends, name="new", ports=ports)), check=False)
        assert result.returncode == 1 and "'listed'" in result.stderr, (ports, result)
    harness.equal(len(site.balancer.mplb_json("show")["services"]), 3)
    harness.equal(site.balancer.lookup("listed", [("203.0.113.1", 5)], "192.0.2.10:8099"),
                  ["198.51.100.2"])
    result = site.balancer.mplb("lookup listed 203.0.113.1:5 192.0.2.10:444", check=False)
    assert result.returncode == 1 and "80,443,8000-8099" in result.stderr, result


@harness.cases(mode=["direct", "fullnat"])
def test_an_upgrade_covers_each_range(mode):
    site = Site()
    hold_addresses(site)
    services = with_list(site.backends[:2], mode, "80,83,86-89")
    ports = [80, 83, 89]
    serve(site, services, ports)
    site.apply(*services)
    talkers = Talkers(connect(site, services, ports, 2))
    edit(services, backends=site.backends)
    site.apply(*services)
    talkers.add(connect(site, services, ports, 6))
    harness.equal({(each["service"], each["destination"])
                   for each in site.balancer.mplb_json("connections")["connections"]},
                  {(service.name, endpoint(service.address, port))
                   for service in services for port in ports})
    talkers.talk()
    before = export(site.balancer)
    gap = ask_in_the_gap(site, talkers)
    between = on_port(services[0], 84)
    site.serve(between, site.balancer)
    harness.equal(site.connect(between).ask().backend, "lb1")
    gap.finish()
    expect_answers(talkers)
    expect_state(site.balancer, before)


def test_peers_stay_together_while_their_lists_differ():
    def leads(host):
        service, = host.mplb_json("peers")["services"]
        return service["leads"]

    site = Site(balancers=2)
    first, second = site.balancers
    service = Service(site.backends[:2], port=443, ports="80,443")
    site.prepare(service, site.backends)
    site.route(first)
    fleet = Fleet(site, service)
    fleet.boot()
    talkers = Talkers(connect(site, [service], [443], 8))

    edit([service], ports="443,8443", backends=site.backends)
    fleet.apply(first)
    assert is_ready(first)
    talkers.add(connect(site, [service], [443], 16))
    fleet.wait_shared()
    first.mplb("backend drain web 198.51.100.1 --fleet")
    assert second.show("web")["backends"][0]["drain"]
    harness.equal(sorted(map(leads, site.balancers)), [False, True])
    site.route(second)
    talkers.talk()
    fleet.apply(second)
    fleet.wait_in_step()
    harness.equal(talkers.stop(), {})
    fleet.stop()


@platforms.only_on(platforms.WITH_XDP)
def test_xdp_takes_the_same_ports_as_the_hook():
    def frames(*ports):
        return [framed(flow_to(on_port(service, port)).tcp())
                for service in services for port in ports]

    twins = Twins()
    services = services_to(on_link(0, 1), on_link(0, 2),
                           kinds=[("direct", "ipv4", "ipv4"), ("gre", "ipv6", "ipv4")])
    edit(services, ports="80,443,8000-8099")
    twins.apply(*services)
    twins.forwards("sent", frames(80, 443, 8000, 8099))
    twins.ignores("no_service", frames(79, 81, 442, 7999, 8100))
    edit(services, ports="81,443")
    twins.apply(*services)
    twins.forwards("sent", frames(81, 443))
    twins.ignores("no_service", frames(80, 8000))
    twins.compare_traffic()
