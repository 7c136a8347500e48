# SPDX-License-Identifier: GPL-2.0
"""The daemon's routes, and a fleet that announces them with BIRD."""

import harness
from lab.daemon import Daemon, listen, lone_balancer, routes
from lab.fleet import balancer_bird, next_hops, packets, router_bird
from lab.site import VIP, Service, Site, configuration
from lab.traffic import Talkers
from lab.waiting import wait_for


def wait_routes(host, expected, table=6752):
    wait_for(lambda: routes(host, table) == expected, f"the routes {expected}")


def test_routes_follow_usable_backends():
    host = lone_balancer()
    host.ip("route add blackhole 203.0.113.0/24 table 6752")
    theirs = ["203.0.113.0/24"]
    host.apply(configuration("service a tcp 192.0.2.10:80\nbackend 198.18.0.1\n",
                             "service b udp 192.0.2.10:53\nbackend 198.18.0.1\n",
                             "service c tcp [2001:db8:5::/120]:any\nbackend 2001:db8:1::1\n",
                             "service empty tcp 192.0.2.11:80\n"))
    daemon = Daemon(host)
    wait_routes(host, ["192.0.2.10", *theirs, "2001:db8:5::/120"])
    host.mplb("backend down a 198.18.0.1")
    host.mplb("service del c")
    wait_routes(host, ["192.0.2.10", *theirs])
    host.mplb("backend down b 198.18.0.1")
    wait_routes(host, theirs)
    host.mplb("backend up a 198.18.0.1")
    wait_routes(host, ["192.0.2.10", *theirs])

    daemon.kill()
    harness.equal(routes(host), ["192.0.2.10", *theirs], "routes outlive the daemon")
    harness.equal(host.mplb_json("withdraw"), {"withdrawn": True, "changed": True})
    harness.equal(routes(host), theirs)
    harness.equal(host.mplb("withdraw").stdout, "already withdrawn\n")
    assert "no daemon" in host.mplb("announce").stderr
    Daemon(host, "--table", "100000")
    wait_routes(host, ["192.0.2.10"], 100000)


def test_routes_wait_for_the_first_pass():
    host = lone_balancer()
    server = listen(host, "198.18.0.1", 80)
    host.apply(configuration(
        "service web tcp 192.0.2.10:80\nbackend 198.18.0.1\n",
        "health http interval 200ms timeout 1m fall 1 min-up 0 down-after 0\n",
        "service same tcp 192.0.2.10:81\nbackend 198.18.0.1\n",
        "service other tcp 192.0.2.11:80\nbackend 198.18.0.1\n"))
    Daemon(host)
    check = server.accept()[0]
    wait_routes(host, ["192.0.2.11"])
    check.recv(999)
    check.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
    check.close()
    wait_routes(host, ["192.0.2.10", "192.0.2.11"])
    host.mplb("service del same")
    server.close()
    wait_routes(host, ["192.0.2.11"])


def test_no_route_goes_where_packets_would_follow_it():
    host = lone_balancer()
    harness.equal(host.mplb("daemon --table 254", check=False).returncode, 2)
    host.ip("rule add lookup 6752")
    host.apply(configuration("service web tcp 192.0.2.10:80\nbackend 198.18.0.1\n"))
    Daemon(host).wait_log("a routing rule consults table 6752")
    harness.equal(routes(host), [])


def test_bgp_fleet_breaks_no_connection():
    def routed_to(*balancers):
        wait_for(lambda: all(next_hops(site, family) == len(balancers) for family in VIP),
                 f"{balancers}")
        before = [packets(host) for host in balancers]
        talkers.add(site.connect(service) for service in services for _ in range(batch))
        talkers.talk()
        assert all(packets(host) > count for host, count in zip(balancers, before))

    site = Site(backends=3, balancers=3)
    *others, third = site.balancers
    services = [Service(site.backends, family, name=family,
                        settings=["health tcp port 8080 timeout 20s"]) for family in VIP]
    for host in site.backends:
        for address in host.address.values():
            listen(host, address)
    site.deploy(*services)
    router_bird(site)
    *_, daemon = [Daemon(host) for host in site.balancers]
    *_, bird = [balancer_bird(site, host) for host in site.balancers]
    talkers, batch = Talkers(), 15
    routed_to(*others, third)

    batch = 3
    third.mplb("withdraw")
    routed_to(*others)
    idle = packets(third)
    talkers.talk()
    harness.equal(packets(third), idle, "packets through the withdrawn balancer")

    daemon.kill()
    bird.kill()
    bird.wait()
    third.apply(configuration(), "--force")
    routed_to(*others)

    third.apply(configuration(*services))
    Daemon(third)
    balancer_bird(site, third, patient=False)
    third.mplb("announce")
    routed_to(*others, third)

    # And with no warning: what it had is lost until the router's hold timer ends.
    site.router.ip(f"link set {third.name} down")
    routed_to(*others)
    harness.equal(talkers.stop(), {})
