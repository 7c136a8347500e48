# SPDX-License-Identifier: GPL-2.0
"""Traffic moves between balancers, by VRRP and by BGP, in the middle of changes.

Each test also runs without peer lines, where the same steps must break connections.
"""

import harness
from lab import platforms
from lab.daemon import listen
from lab.fleet import (Fleet, balancer_bird, holds_vip, is_ready, next_hops, packets, router_bird,
                       start_keepalived)
from lab.hosts import stop
from lab.site import STATELESS, VIP, Service, Site
from lab.traffic import Talkers

# VRRP and BGP time out by the clock, and the debug kernel cannot carry this load in time.
KERNELS = platforms.STOCK
SHARING = {"peers": True, "alone": False}
CHECK = "health tcp port 8080 interval 1s timeout 20s"


def checked_services(site, families, mode="direct"):
    """Each has the first two backends, and the others are ready to be added."""
    services = [Service(site.backends[:2], family, mode, name=family, settings=[CHECK])
                for family in families]
    for service in services:
        site.prepare(service, site.backends)
        for host in site.backends:
            listen(host, host.address[service.family])
    return services


def add_backend(fleet, talkers, count):
    """On one member after another, while connections are opened. No round ends in these tests."""
    for service in fleet.services:
        service.backends = fleet.site.backends[:len(service.backends) + 1]
    for host in fleet.daemons:
        fleet.apply(host)
        talkers.add(fleet.site.connect(service) for service in fleet.services
                    for _ in range(count))
    talkers.talk()
    fleet.wait_in_step()
    fleet.wait_shared()


def expect_survival(talkers, peers):
    broken = talkers.stop()
    harness.note(f"{len(broken)} of {len(talkers.backends)} connections broke")
    if peers:
        harness.equal(broken, {})
    else:
        assert broken, "without peers these steps should break connections"


def make_gateway(site):
    """The backends answer through the service's address, which VRRP moves as it would a gateway."""
    for backend in site.backends:
        backend.ip(f"route replace default via {VIP['ipv4']} dev eth0 onlink")


@harness.cases(peers=SHARING, mode=["direct", STATELESS])
def test_vrrp_pair(peers, mode):
    def moved_to(host, other):
        before = packets(host)
        fleet.wait(lambda: holds_vip(host) and not holds_vip(other), f"{host} to be the master")
        talkers.talk()
        assert packets(host) > before

    site = Site(backends=4, balancers=2)
    first, second = site.balancers
    fleet = Fleet(site, *checked_services(site, ["ipv4"], mode), peers=peers)
    if mode == STATELESS:
        make_gateway(site)
    fleet.boot()
    keepalived = start_keepalived(site, first)
    fleet.wait(lambda: holds_vip(first), "a master")
    talkers = Talkers(site.connect(fleet.services[0]) for _ in range(40))
    start_keepalived(site, second)
    add_backend(fleet, talkers, 20)
    for host in site.balancers:
        host.mplb(f"backend drain ipv4 {site.backends[0].address['ipv4']}")
    talkers.add(site.connect(fleet.services[0]) for _ in range(20))
    talkers.talk()
    fleet.wait_shared()
    harness.equal(packets(second), 0, "packets through the standby")

    # The master dies without a word.
    site.router.ip(f"link set {first.name} down")
    stop(keepalived)
    fleet.crash(first)
    moved_to(second, first)
    if not peers:
        return expect_survival(talkers, peers)

    # It returns with nothing but its file, and gets the address back by "mplb ready" alone.
    site.router.ip(f"link set {first.name} up")
    start_keepalived(site, first)
    fleet.boot(first)
    add_backend(fleet, talkers, 10)
    assert holds_vip(second)
    harness.equal(second.mplb("withdraw --wait --idle 2s").stderr.count("may break"), 0)
    assert not is_ready(second)
    moved_to(first, second)
    assert not first.show("ipv4")["settled"]
    expect_survival(talkers, peers)


@harness.cases(peers=SHARING)
def test_bgp_fleet(peers):
    def routed_to(*hosts):
        fleet.wait(lambda: all(next_hops(site, family) == len(hosts) for family in VIP),
                   f"routes to {hosts}")
        before = [packets(host) for host in hosts]
        talkers.talk()
        assert all(packets(host) > count for host, count in zip(hosts, before))

    site = Site(backends=6, balancers=3)
    first, second, third = site.balancers
    fleet = Fleet(site, *checked_services(site, VIP), peers=peers)
    router_bird(site)
    birds = {host: balancer_bird(site, host) for host in site.balancers}
    fleet.boot()
    fleet.wait(lambda: all(next_hops(site, family) == 3 for family in VIP), "routes")
    talkers = Talkers(site.connect(service) for service in fleet.services for _ in range(15))

    add_backend(fleet, talkers, 3)
    talkers.add(site.connect(service) for service in fleet.services for _ in range(50))
    talkers.talk()
    fleet.wait_shared()
    warned = third.mplb("withdraw --wait --idle 2s").stderr
    harness.equal("connections may break" in warned, not peers, warned)
    routed_to(first, second)
    if not peers:
        return expect_survival(talkers, peers)
    third.mplb("announce")
    routed_to(first, second, third)

    # The leader is killed, and returns with nothing but its file.
    add_backend(fleet, talkers, 3)
    leader, = [host for host in site.balancers if host.mplb_json("peers")["services"][0]["leads"]]
    birds[leader].kill()
    fleet.crash(leader)
    routed_to(*fleet.daemons)
    add_backend(fleet, talkers, 3)
    balancer_bird(site, leader)
    fleet.boot(leader)
    routed_to(first, second, third)

    # The namespaces of a guest share one module, so an upgrade on one member wipes the two
    # others. All views and pins that they then get have come through that upgrade.
    add_backend(fleet, talkers, 3)
    for host in second, third:
        host.mplb("withdraw")
    routed_to(first)
    first.mplb("upgrade --force")
    routed_to(first)
    fleet.apply(second, third)
    routed_to(first, second, third)
    first.mplb("withdraw")
    routed_to(second, third)
    assert "removed from" not in fleet.daemons[first].log().split("unloaded")[1].split("is back")[0]
    assert not any(service["settled"] for service in second.mplb_json("show")["services"])
    expect_survival(talkers, peers)
