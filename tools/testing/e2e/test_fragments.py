# SPDX-License-Identifier: GPL-2.0
"""Datagrams that come in fragments."""

import itertools

import harness
from lab.hosts import FAMILIES
from lab.packets import Flow
from lab.site import MODES, Service, Site
from lab.traffic import pattern

SIZE = 3000
REQUEST = b"put %d\n" % SIZE + pattern(SIZE)


@harness.cases(mode=MODES, family=FAMILIES)
def test_all_reach_the_flows_backend_in_any_order(mode, family):
    site = Site(backends=2)
    service = Service(site.backends, family, mode, "udp")
    site.deploy(service)
    orders = list(itertools.permutations(range(3))) * 2
    connections = [site.connect(service, source_port=20000 + n) for n in range(len(orders))]
    owners = site.predict(service, [connection.source for connection in connections])
    harness.equal(set(owners), set(site.backends))

    # The datagrams are interleaved as well.
    fragments = [Flow(*connection.source, service.address, 80).udp_fragments(REQUEST, 1232, n + 1)
                 for n, connection in enumerate(connections)]
    site.wire().send(*(parts[order[turn]] for turn in range(3)
                       for parts, order in zip(fragments, orders)))
    harness.equal([(a.backend, a.received) for a in (c.answer() for c in connections)],
                  [(owner.name, SIZE) for owner in owners])

    # The client's own fragments are of full size.
    harness.equal(connections[0].upload(60000).backend, owners[0].name)
    connections[0].download(60000)


@harness.cases(family=FAMILIES)
def test_fragments_for_other_addresses_are_not_held(family):
    site = Site(backends=2)
    site.apply(Service(site.backends[:1], family, protocol="udp"))
    site.balancer.forward()
    passing = Service(site.backends[1:], address=site.backends[1].address[family])
    capture = site.capture(passing)
    lone = site.flow(passing).udp_fragments(REQUEST, 1232, 1)[1]
    site.wire().send(lone)
    assert any(packet.data[-1232:] == lone[-1232:] for _, packet in capture.take(1))


@harness.cases(family=FAMILIES)
def test_incomplete_and_overlapping_datagrams_reach_nobody(family):
    site = Site(backends=1)
    service = Service(site.backends, family, protocol="udp")
    site.apply(service)
    capture = site.capture(service)
    incomplete, overlapping, good = site.flows(service, 3)
    first, second, third = overlapping.udp_fragments(REQUEST, 1232, 2)
    site.wire().send(*incomplete.udp_fragments(REQUEST, 1232, 1)[::2],
                     first, overlapping.fragment(bytes(1232), 616, True, 2), second, third,
                     good.udp(b"whole"))
    harness.equal(capture.one()[1].flow, good)
