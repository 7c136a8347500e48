# SPDX-License-Identifier: GPL-2.0
"""A service that has no backend to use."""

import errno
import time
from pathlib import Path

import harness
from lab import kernel
from lab.hosts import FAMILIES, PROTOCOLS
from lab.packets import ACK, RST, Capture
from lab.site import FLOOD_SOURCE, Service, Site
from lab.traffic import flood

REFUSALS_PER_SECOND = 1000


@harness.cases(family=FAMILIES, mode=["direct", "nat"])
def test_clients_are_refused(family, mode):
    site = Site(backends=0)
    services = [Service([], family, mode, name, name) for name in PROTOCOLS]
    site.deploy(*services)
    for service in services:
        try:
            site.connect(service).ask()
        except OSError as error:
            # SCTP gives up only when told that the whole protocol is unreachable.
            assert error.errno in (errno.ECONNREFUSED, errno.ENOPROTOOPT), service.name
        else:
            raise AssertionError(f"{service.name} was not refused")
    site.balancer.expect_drops(no_backend=3)


@harness.cases(family=FAMILIES)
def test_drop_is_silent_and_a_reset_is_never_answered(family):
    site = Site(backends=0)
    silent = Service([], family, name="silent", port=81, settings=["when-empty drop"])
    refusing = Service([], family)
    site.apply(silent, refusing)
    capture = Capture([site.client], lambda packet: packet.error or packet.source == silent.address)
    last = site.flow(refusing, 50000)
    site.wire().send(site.flow(silent).tcp(), site.flow(refusing).tcp(RST), last.tcp(ACK))
    _, answer = capture.one()
    harness.equal((answer.flow, answer.tcp_flags), (last.reversed(), RST))
    site.balancer.expect_drops(no_backend=3)


@harness.cases(family=FAMILIES)
def test_refusals_are_rate_limited(family):
    site = Site(backends=0)
    service = Service([], family)
    site.apply(service)
    # A slow guest may queue all of the flood before it gets to any.
    kernel.set_knob(Path("/proc/sys/net/core/netdev_max_backlog"), 30000)
    resets = Capture([site.router], lambda packet: packet.tcp_flags & RST, "lan")
    start = time.monotonic()
    harness.equal(flood(site.client, "syn", FLOOD_SOURCE[family], service.address, 80,
                        10000).wait(), 0)
    site.balancer.expect_drops(no_backend=10000)
    allowed = REFUSALS_PER_SECOND * (time.monotonic() - start + 2)
    answers = len(resets.take(1))
    assert answers <= allowed
