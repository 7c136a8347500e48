# SPDX-License-Identifier: GPL-2.0
"""Services of a firewall mark."""

import dataclasses
import json

import harness
from lab import platforms
from lab.daemon import Daemon, routes
from lab.fleet import Fleet, pins
from lab.hosts import FAMILIES, PROTOCOLS, endpoint
from lab.nginx import Nginx, fetch
from lab.packets import Packet, icmp_error
from lab.site import ALL_MODES, NAT_MODES, STATELESS, VIP, Service, Site, addresses
from lab.traffic import Talkers
from lab.waiting import wait_for
from lab.xdp import XdpSite
from test_connections import Trace
from test_state import expect_state, export, talk_through_changes
from test_take_over import survey
from test_upgrade import ask_in_the_gap, expect_answers, hold_addresses

# The highest bit shows whether something takes a mark for a signed number.
MARK = 0x80000007


def marked(backends, mode, family="ipv4", protocol="tcp", mark=MARK, **options):
    """Both families may have the same mark."""
    return Service(backends, family, mode, protocol, f"{family}-{mark}", mark=mark, **options)


def in_each_family(backends, mode, **options):
    return [marked(backends, mode, family, **options) for family in FAMILIES]


def listed(host, *arguments):
    return host.mplb_json(["connections", *arguments])["connections"]


@harness.cases(mode=[mode for mode in ALL_MODES if mode != STATELESS])
def test_marked_packets_are_balanced(mode):
    site = Site(backends=2)
    services = in_each_family(site.backends, mode)
    # SCTP would wait for seconds after a packet that is too big for a tunnel.
    site.client.ip("link set eth0 mtu 1400")
    ways = [dataclasses.replace(service, protocol=protocol, port=80 + n)
            for service in services for n, protocol in enumerate(PROTOCOLS)]
    for way in ways:
        site.prepare(way)
    site.mark(*ways)
    site.apply(*services)
    for way in ways:
        answers = site.check(way, 12)
        harness.equal({answer.port for answer in answers}, {way.port})
        harness.equal({answer.client == site.client.address[way.family] for answer in answers},
                      {mode != "fullnat"})
        # For UDP this is one datagram, in fragments.
        site.connect(way).upload(20000)
    for service in services:
        site.check(service, 12, site.balancer)
    harness.equal(site.balancer.drops(), {})


@platforms.only_on(platforms.STOCK)
@harness.cases(variant=["nft", "legacy"])
def test_the_mangle_table_of_iptables_leads_to_nginx(variant):
    site = Site(backends=2)
    services = in_each_family(site.backends, "direct", settings=["hash source"])
    for backend in site.backends:
        Nginx(backend, ports=[80, 8080])
        for service in services:
            site.set_up(service, backend)
    site.apply(*services)
    for service, program in zip(services, ["iptables", "ip6tables"]):
        site.balancer.run(f"{program}-{variant} -t mangle -A PREROUTING -d {service.address} "
                          f"-p tcp -m multiport --dports 80,8080 -j MARK --set-mark {MARK}")
        clients = [addresses("wan", 20 + n)[service.family] for n in range(8)]
        site.client.ip(*(f"address add {client} dev eth0" for client in clients))
        owners = site.predict(service, [(client, 1) for client in clients])
        harness.equal(set(owners), set(site.backends))
        for port in 80, 8080:
            harness.equal([fetch(site.client, service.address, port, source=client)
                           for client in clients], [owner.name for owner in owners])


@harness.cases(mode=["direct", "fullnat"])
def test_an_address_comes_first_and_other_packets_stay(mode):
    site = Site(backends=2)
    hold_addresses(site)
    by_mark = marked(site.backends[:1], mode)
    by_address = Service(site.backends[1:], mode=mode)
    others = [dataclasses.replace(by_mark, port=81, mark=MARK - 1),
              dataclasses.replace(by_mark, port=82, mark=0),
              dataclasses.replace(by_mark, family="ipv6", address="")]
    site.deploy(by_mark, by_address)
    site.mark(by_mark, *others)
    harness.equal(site.connect(by_mark).ask().backend, "be2")
    for other in others:
        site.serve(other, site.balancer)
        harness.equal(site.connect(other).ask().backend, "lb1", other.match)
    site.apply(by_mark)
    harness.equal(site.connect(by_mark).ask().backend, "be1")


@harness.cases(mode=["direct", "gre", "nat"])
def test_changes_break_no_connection(mode):
    site = Site()
    services = [*in_each_family(site.backends, mode),
                marked(site.backends, mode, protocol="udp", mark=8, settings=["grace 15m"])]
    site.mark(*services)
    talkers = talk_through_changes(site, services, 6)
    harness.equal(talkers.stop(), {})
    for service in services:
        own = {endpoint(*each.source): name for each, name in talkers.backends.items()
               if (each.protocol, each.socket.getpeername()[0]) ==
               (service.protocol, service.address)}
        hosts = {service.backend(host): host.name for host in site.backends}
        remembered = {each["client"]: hosts[each["backend"]]
                      for each in listed(site.balancer, service.name)}
        assert remembered and remembered.items() <= own.items(), (remembered, own)
        told = site.balancer.mplb(
            f"lookup --established --json --protocol {service.protocol} {service.name} - "
            f"{endpoint(service.address, 80)}", "\n".join(own)).stdout.splitlines()
        harness.equal([hosts[json.loads(line)["backend"]] for line in told], list(own.values()))


@harness.cases(mode=NAT_MODES)
def test_two_marks_that_share_backends_are_kept_apart(mode):
    def held(service):
        return site.balancer.show(service.name)["backends"][0]["held"]

    def on_first(talkers):
        return {each for each, name in talkers.backends.items() if name == "be1"}

    site = Site(backends=2)
    one, other = (marked(site.backends, mode, mark=n, port=80 + n, backend_port=8080)
                  for n in (1, 2))
    site.deploy(one, other)
    of_one, of_other = (Talkers([site.connect(service, source_port=20000 + n)
                                 for n in range(count)], pause=3600)
                        for service, count in [(one, 8), (other, 20)])
    assert 0 < len(on_first(of_one)) < len(on_first(of_other))
    harness.equal([len(listed(site.balancer, each.name)) for each in (one, other)], [8, 20])

    backend = one.backend(site.backends[0])
    site.balancer.mplb(f"backend drain {one.name} {backend}")
    wait_for(lambda: held(one) == len(on_first(of_one)), "the drain to count its connections")
    harness.equal(set(survey(site.connect(one) for _ in range(8)).values()), {"be2"})
    of_one.talk()
    harness.equal(of_one.broken, {})

    site.balancer.mplb(f"backend down {one.name} {backend}")
    wait_for(lambda: not listed(site.balancer, one.name, "--backend", backend), "entries to go")
    harness.equal(of_other.stop(), {})
    harness.equal(set(of_one.stop()), on_first(of_one))


@harness.cases(mode=["direct", "gre"])
def test_errors_follow_their_flow_and_denied_clients_are_dropped(mode):
    site = Site()
    services = in_each_family(site.backends, mode)
    site.balancer.nft(f"""table inet marks {{ chain in {{
        type filter hook prerouting priority mangle
        ip daddr {VIP['ipv4']} meta mark set {MARK}
        ip6 daddr {VIP['ipv6']} meta mark set {MARK}; }}; }}""")
    for service in services:
        service.settings = [f"deny {addresses('wan', 66)[service.family]}"]
    site.apply(*services)
    wire = site.wire()
    for service in services:
        capture, flows = site.capture(service), site.flows(service, 6)
        wire.send(flows[0]._replace(source=addresses("wan", 66)[service.family]).tcp())
        owners = site.owners(service, flows)
        assert len(set(owners)) > 1
        for flow, owner in zip(flows, owners):
            sent = icmp_error(site.router.address[service.family], "too-big",
                              flow.reversed().tcp(), 1300)
            wire.send(sent)
            host, packet = capture.one()
            packet = packet if mode == "direct" else packet.inner
            harness.equal((host, packet.payload), (owner, Packet(sent).payload))
    site.balancer.expect_drops(denied=2)


@harness.cases(family=FAMILIES)
def test_unmarked_fragments_still_cross_the_host(family):
    """All are reassembled, since a rule can see the ports only then."""
    site = Site(backends=1)
    passing = Service(site.backends, family, protocol="udp")
    site.prepare(passing)
    site.balancer.forward()
    site.balancer.ip(f"route add {passing.address} via {site.backends[0].address[family]}")
    site.apply(marked([], "direct", family))
    site.connect(passing).upload(20000)
    harness.equal(site.balancer.drops(), {})


def test_trace_and_lookup_know_a_mark():
    site = Site(backends=1)
    service = marked(site.backends, "direct", settings=["deny 203.0.113.66"])
    site.deploy(service)
    for arguments, complaint in [("203.0.113.1:5", "DESTINATION"),
                                 ("203.0.113.1:5 192.0.2.1", "ADDRESS:PORT"),
                                 ("203.0.113.1:5 [2001:db8::1]:80", "IPv4"),
                                 ("203.0.113.1:5 192.0.2.1:80 --protocol icmp", "'icmp'")]:
        result = site.balancer.mplb(f"lookup {service.name} {arguments}", check=False)
        assert result.returncode and complaint in result.stderr, result

    trace, flow = Trace(site.balancer, service.name), site.flow(service, 7)
    site.wire().send(flow._replace(source="203.0.113.66").tcp(), site.flow(service, 8).tcp())
    harness.equal([line.split()[1:3] for line in trace.until(":8 ")[:2]],
                  [["drop", service.name], ["steer", service.name]])


def test_peers_share_its_rounds_pins_and_marks():
    site = Site(balancers=2)
    first, second = site.balancers
    services = in_each_family(site.backends[:2], "direct")
    for service in services:
        site.prepare(service, site.backends)
    site.mark(*services)
    site.route(first)
    fleet = Fleet(site, *services)
    fleet.boot()
    talkers = Talkers(site.connect(service) for service in services for _ in range(8))
    for service in services:
        service.backends = site.backends
    # Only the pins can tell the second member of the third backend.
    fleet.apply(first)
    talkers.add(site.connect(service) for service in services for _ in range(16))
    assert "be3" in talkers.backends.values()
    fleet.wait_shared()
    site.route(second)
    talkers.talk()
    first.mplb(f"backend drain {services[1].name} {services[1].backend(site.backends[0])} --fleet")
    assert second.show(services[1].name)["backends"][0]["drain"]
    assert not second.show(services[0].name)["backends"][0]["drain"]
    harness.equal(talkers.stop(), {})
    assert pins(second)
    fleet.stop()


def test_the_daemon_announces_no_route_for_it():
    site = Site(backends=1)
    site.apply(*in_each_family(site.backends, "direct"), Service(site.backends))
    daemon = Daemon(site.balancer)
    daemon.wait_log("added to table")
    harness.equal(site.balancer.mplb("ready").stdout, "ready\n")
    harness.equal(routes(site.balancer), [VIP["ipv4"]])
    harness.equal(site.balancer.run("ip -6 route show table all type blackhole").stdout, "")
    daemon.stop()


@platforms.only_on(platforms.WITH_XDP)
def test_xdp_leaves_it_to_the_hook():
    site = XdpSite(backends=2)
    by_marks = in_each_family(site.backends, "gre")
    by_address = Service(site.backends, port=81)
    site.deploy(*by_marks, by_address)
    site.counters.take()
    for service in by_marks:
        site.check(service, 12)
    harness.equal(set(site.counters.take()), {"no_service"})
    with site.counters.mostly_sent():
        site.check(by_address, 12)


def test_its_state_moves_to_another_balancer():
    site = Site(balancers=2)
    old, new = site.balancers
    site.route(old)
    services = in_each_family(site.backends, "direct")
    site.mark(*services)
    talkers = talk_through_changes(site, services)
    state = export(old)
    harness.equal(state.count("weights "), len(services) * len(site.backends))
    harness.equal(new.mplb_json("state import", state)["pins_refused"], 0)
    expect_state(new, state)
    site.route(new)
    harness.equal(talkers.stop(), {})


@harness.cases(mode=["gre", "fullnat"])
def test_an_upgrade_breaks_no_connection(mode):
    site = Site()
    hold_addresses(site)
    services = in_each_family(site.backends, mode)
    site.mark(*services)
    talkers = talk_through_changes(site, services, 4)
    before = export(site.balancer)
    gap = ask_in_the_gap(site, talkers)
    # The gate drops what has the mark, and nothing else.
    unmarked = Service([], port=81)
    site.serve(unmarked, site.balancer)
    harness.equal(site.connect(unmarked).ask().backend, "lb1")
    gap.finish()
    expect_answers(talkers)
    expect_state(site.balancer, before)


@harness.cases(mode=["direct", "nat"])
def test_remembered_clients_survive_an_upgrade_and_reach_peers(mode):
    """A client's pin names its service, which here its address would not tell."""
    def backends():
        return [site.connect(service, source=client).ask().backend
                for service in services for client in clients]

    def remembered(host):
        return {(each["service"], each["client"], each["backend"]) for each in listed(host)
                if each["held_by"] == "persist"}

    site = Site(balancers=2)
    first, second = site.balancers
    settings = ["hash source", "persist 15m"]
    services = [marked(site.backends[:2], mode, settings=settings),
                Service(site.backends[:2], mode=mode, port=82, ports="81-82,90",
                        settings=settings)]
    nested = Service(site.backends[:1], mode=mode, name="nested", port=81)
    clients = [addresses("wan", 20 + n)["ipv4"] for n in range(12)]
    site.client.ip(*(f"address add {client} dev eth0" for client in clients))
    for service in services:
        site.prepare(service, site.backends)
    site.mark(*services)
    site.route(first)
    fleet = Fleet(site, *services, nested)
    fleet.boot()
    before = backends()
    for service in services:
        service.backends = site.backends
    fleet.apply()
    harness.equal(backends(), before)
    kept = remembered(first)
    harness.equal({name for name, *_ in kept}, {service.name for service in services})
    fleet.wait(lambda: remembered(second) == kept, "the other member to remember them")

    fleet.stop()
    second.apply("", "--force")
    state = export(first)
    first.mplb("upgrade")
    expect_state(first, state)
    harness.equal((remembered(first), backends()), (kept, before))
