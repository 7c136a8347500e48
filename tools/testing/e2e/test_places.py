# SPDX-License-Identifier: GPL-2.0
"""Clients and backends in unusual places, as the table in docs/modes.md has them."""

import harness
from lab import manual
from lab.hosts import FAMILIES
from lab.site import MODES, STATELESS_MODES, Service, Site, configuration, each_kind


@harness.cases(mode=MODES)
def test_a_client_on_the_balancer(mode):
    site = Site(backends=2)
    services = each_kind(site.backends, [mode])
    site.deploy(*services)
    for service in services:
        site.check(service, 12, site.balancer)
        site.connect(service, site.balancer).upload(1 << 18)

    for service in services:
        site.prepare(Service([site.balancer], service.family))
        backend = site.connect(service, site.balancer).ask().backend
        harness.equal(backend == "lb1", mode in STATELESS_MODES, "the balancer's own address")


@harness.cases(mode=MODES)
def test_a_backend_on_the_balancer(mode):
    site = Site(backends=1)
    services = each_kind([site.balancer, *site.backends], [mode])
    site.deploy(*services)
    for service in services:
        site.check(service, 12)
        harness.equal({backend["address"]: backend["route"]
                       for backend in site.balancer.show(service.name)["backends"]},
                      {site.balancer.address[service.family]: "local",
                       site.backends[0].address[service.family]: "ok"})
        if mode not in STATELESS_MODES:
            site.check(service, 12, site.balancer)


def test_a_backend_calls_its_own_service():
    site = Site(backends=2)
    direct, balanced = each_kind(site.backends, ["direct"]), each_kind(site.backends, ["fullnat"])
    caller = site.backends[0]
    site.deploy(*balanced)
    for service in balanced:
        site.check(service, 12, caller)
    for service in direct:
        site.prepare(service)
        harness.equal({site.connect(service, caller).ask().backend for _ in range(8)}, {"be1"})


def test_a_client_on_the_backends_link():
    site = Site(backends=3)
    *backends, client = site.backends
    # Its replies come from the service's address, straight over the link.
    services = each_kind(backends, ["direct", "gue", "fullnat"])
    site.deploy(*services)
    for service in services:
        site.check(service, 12, client)


def packets_sent_on(balancer):
    return sum(backend["packets"] for service in balancer.mplb_json("show")["services"]
               for backend in service["backends"] if backend["route"] != "local")


@harness.cases(mode=STATELESS_MODES, family=FAMILIES)
def test_two_hosts_never_pass_a_packet_back(mode, family):
    site = Site(backends=0, balancers=2)
    first, second = site.balancers
    for host, other in (first, second), (second, first):
        service = Service([other], family, mode)
        site.prepare(service)
        host.apply(configuration(service))
    site.route(first)
    harness.equal(site.connect(service).upload(30000).backend, second.name)
    harness.equal(packets_sent_on(second), 0)
    site.route(second)
    harness.equal(site.connect(service).ask().backend, first.name)

    both = Service(site.balancers, family, mode)
    for host in site.balancers:
        host.apply(configuration(both), "--now")
    site.route(first, second)
    site.check(both)


@harness.cases(mode=["direct", "ipip"], family=FAMILIES)
def test_the_ttl_ends_a_loop(mode, family):
    site = Site(backends=0, balancers=3)
    for host, other in zip(site.balancers, site.balancers[1:] + site.balancers):
        service = Service([other], family, mode)
        host.apply(configuration(service))
        _, *tunnel = manual.backend_scripts(mode, service.address, host.address[family])
        host.run(["sh", "-ec", "\n".join(tunnel)])
    errors = site.errors()
    site.wire().send(site.flow(service).tcp(ttl=31))
    harness.equal(errors.one()[1].error, "time-exceeded")
    site.balancer.expect_drops(ttl=1)
    harness.equal([packets_sent_on(host) for host in site.balancers], [10, 10, 10])
