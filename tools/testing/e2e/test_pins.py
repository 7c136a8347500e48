# SPDX-License-Identifier: GPL-2.0
"""Real connections at the limit of pins. Rates and rounds are for KUnit's simulated clock."""

import socket
import time

import harness
from lab import traffic
from lab.hosts import FAMILIES
from lab.site import FLOOD_SOURCE, PINNED_MODES
from test_changes import Pools, expect, survey

LIMIT = 24
# Closed and half-open pins give way once they are 3 seconds old. Waiting longer does no harm.
OLD_ENOUGH = 3.5


def close_in_order(connection):
    connection.socket.shutdown(socket.SHUT_WR)
    harness.equal(connection.socket.recv(1), b"")
    connection.close()


def hold_back_acks(site):
    """Keeps handshakes open, as a long round trip would, until the router's rules are flushed."""
    site.router.nft("table inet delay { chain ingress { type filter hook prerouting priority 0; "
                    'iifname "wan" tcp flags & syn == 0 drop; }; }')


@harness.cases(family=FAMILIES)
def test_closed_connections_make_room_for_handshakes(family):
    site = Pools(backends=2)
    for mode in PINNED_MODES:
        site.add(mode, family, "tcp", f"max-pins {LIMIT}")
    site.publish()
    leaving, staying = site.backends
    ports = {service.name: site.ports_to(leaving, service, 2 * LIMIT) for service in site.services}

    def open_moved(count):
        return [site.connect(service, source_port=ports[service.name].pop())
                for service in site.services for _ in range(count)]

    established = survey(open_moved(2))
    site.command("drain", leaving)
    expect(established, "after the drain")
    # The one pin that is left makes the handshakes below compete for it.
    for connection in open_moved(LIMIT - 3):
        close_in_order(connection)
    time.sleep(OLD_ENOUGH)

    hold_back_acks(site)
    overlapping = open_moved(LIMIT // 2)
    site.router.nft("flush ruleset")
    expect(dict.fromkeys(overlapping, staying.name), "connections whose handshakes overlapped")
    expect(established, "established connections")
    for shown in site.services_status():
        assert shown["pins"] <= LIMIT
        harness.equal((shown["pins_refused"], shown["delayed"]), (0, False), shown["name"])


@harness.cases(kind=["syn", "ack"])
def test_a_flood_stays_within_the_limit_and_breaks_nothing(kind):
    site = Pools(backends=2)
    site.add_some([*PINNED_MODES, "fullnat"], "tcp", f"max-pins {LIMIT}")
    site.publish()
    leaving = site.backends[0]
    established = [connection for service in site.services
                   for connection in site.open_to(leaving, service, 2)]
    ports = [(service, port) for service in site.services
             for port in site.ports_to(leaving, service, 2)]
    site.command("drain", leaving)
    for service in site.services:
        harness.equal(traffic.flood(site.client, kind, FLOOD_SOURCE[service.family],
                                    service.address, service.port, 20 * LIMIT).wait(), 0)

    # Only now do the established connections ask for their pins.
    expect(dict.fromkeys(established, leaving.name), "right after the flood")
    time.sleep(OLD_ENOUGH)
    newcomers = survey(site.connect(service, source_port=port) for service, port in ports)
    harness.equal(set(newcomers.values()), {site.backends[1].name}, "new connections")
    expect(dict.fromkeys(established, leaving.name), "beside the new ones")
    for shown in site.services_status():
        has_pins = shown["mode"] != "fullnat"
        assert shown["pins"] <= LIMIT * has_pins
        harness.equal(shown["pins_refused"] + shown["pins_evicted"] > 0, has_pins,
                      "the flood reached the limit")
