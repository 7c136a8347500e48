# SPDX-License-Identifier: GPL-2.0
"""A little-endian balancer and a big-endian one, in two guests, take over from each other."""

import harness
from lab import traffic
from lab.fleet import Fleet, packets, pins
from lab.partner import Partner
from lab.site import KEY, Site, each_kind
from test_state import expect_state, export, talk_through_changes

KERNELS = ["6.12"]
PARTNER = "s390x"
BY_NAME = True
FIRST = {"little_first": 1, "big_first": -1}


def mixed_site(order):
    site = Site()
    partner = Partner(site)
    harness.equal(partner.run("uname -m").stdout, "s390x\n")
    first, second = site.balancers[::order]
    site.balancer = first
    site.route(first)
    services = [*each_kind(site.backends, ["direct", "gue"], settings=["grace 15m"]),
                *each_kind(site.backends, ["ipip"], "udp", settings=["grace 15m"])]
    return site, first, second, services


def move(site, talkers, balancer):
    before = packets(balancer)
    site.route(balancer)
    talkers.talk()
    harness.equal(talkers.broken, {})
    assert packets(balancer) >= before + len(talkers.backends)


@harness.cases(order=FIRST)
def test_exported_state(order):
    site, first, second, services = mixed_site(order)
    talkers = talk_through_changes(site, services, 4)
    state = export(first)
    told = second.mplb_json("state import", state)
    assert told["pins"] > 0 and not told["pins_refused"]
    expect_state(second, state)
    harness.equal(second.mplb("fingerprint").stdout, first.mplb("fingerprint").stdout)
    move(site, talkers, second)


@harness.cases(order=FIRST)
def test_peers(order):
    def connect():
        return [site.connect(service) for service in services for _ in range(4)]

    site, first, second, services = mixed_site(order)
    for service in services:
        site.prepare(service)
        service.backends = site.backends[:2]
    fleet = Fleet(site, *services)
    fleet.boot()
    talkers = traffic.Talkers(connect(), pause=3600)
    for service in services:
        service.backends = site.backends
    fleet.apply()
    talkers.add(connect())
    for service in services:
        first.mplb(f"backend drain {service.name} {service.backend(site.backends[0])} --fleet")
    talkers.add(connect())
    talkers.talk()
    fleet.wait_shared()
    move(site, talkers, second)

    # A new key moves nearly all connections, so that only pins from the other can hold these.
    for host in first, second:
        host.apply(fleet.file(key=KEY[::-1]))
    fleet.wait_in_step()
    shared = pins(first)
    talkers.add(connect())
    talkers.talk()
    fleet.wait_shared()
    assert pins(first) > shared
    move(site, talkers, first)
