# SPDX-License-Identifier: GPL-2.0
"""`hash packet`, which balances each datagram by itself."""

import math
import socket
import struct
from collections import Counter

import harness
from lab import dnsmasq, platforms
from lab.fleet import Fleet
from lab.hosts import FAMILIES
from lab.site import Service, Site
from lab.xdp import XdpSite
from test_state import expect_state, export

QUERIES = 400


def resolvers(site, mode):
    """Each backend answers with its own address. Their weights are 1, 3 and 0."""
    services = [Service([], family, mode, "udp", family, port=53, settings=[
        "hash packet", *(f"backend {host.address[family]} weight {weight}"
                         for host, weight in zip(site.backends, [1, 3, 0]))])
                for family in FAMILIES]
    for host in site.backends:
        for service in services:
            site.set_up(service, host)
        dnsmasq.Dnsmasq(host, dnsmasq.address("who.test", host.address["ipv4"]))
    return services


def ask(site, service, count):
    """How many of one flow's queries each backend has answered."""
    names = {socket.inet_aton(host.address["ipv4"]): host.name for host in site.backends}
    answered = Counter()
    with site.connect(service, source_port=5353) as flow:
        for number in range(count):
            flow.socket.send(struct.pack("!6H", number, 0, 1, 0, 0, 0) + b"\3who\4test\0\0\1\0\1")
            answered[names[flow.receive()[-4:]]] += 1
    return answered


def expect_shares(site, service):
    """Chance leaves six standard deviations once in 500 million runs."""
    answered = ask(site, service, QUERIES)
    harness.equal(set(answered), {"be1", "be2"})
    assert abs(answered["be1"] - QUERIES / 4) < 6 * math.sqrt(QUERIES * 3 / 16), answered


@harness.cases(mode=["direct", "gre"])
def test_one_flow_is_shared_by_weight(mode):
    site = Site()
    services = resolvers(site, mode)
    site.apply(*services)
    for service in services:
        expect_shares(site, service)
        site.balancer.mplb(f"backend drain {service.name} {service.backend(site.backends[1])} "
                           "--wait --until drained")
        harness.equal(set(ask(site, service, 20)), {"be1"})
        shown = site.balancer.show(service.name)
        harness.equal((shown["settled"], shown["pins"]), (True, 0))

    result = site.balancer.mplb("lookup ipv4 203.0.113.10:5353", check=False)
    assert result.returncode == 1 and "hash packet" in result.stderr, result
    state = export(site.balancer)
    site.balancer.mplb("upgrade")
    expect_state(site.balancer, state)
    harness.equal(set(ask(site, services[0], 20)), {"be1"})


@platforms.only_on(platforms.WITH_XDP)
def test_xdp_shares_it_too():
    site = XdpSite()
    services = resolvers(site, "gue")
    site.apply(*services)
    for service in services:
        with site.counters.mostly_sent():
            expect_shares(site, service)


def test_peers_share_its_marks():
    site = Site(balancers=2)
    first, second = site.balancers
    service, _ = resolvers(site, "direct")
    fleet = Fleet(site, service)
    fleet.boot()
    first.mplb("backend down ipv4 198.51.100.2 --fleet")
    site.route(second)
    harness.equal(set(ask(site, service, 20)), {"be1"})
    fleet.stop()
