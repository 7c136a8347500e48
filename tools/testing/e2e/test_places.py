# SPDX-License-Identifier: GPL-2.0
"""Clients and backends in unusual places, as the table in docs/modes.md has them."""

import itertools

import harness
from lab import manual
from lab.hosts import FAMILIES
from lab.packets import ACK, Capture, Wire
from lab.site import (MODES, PREFIX_LENGTH, DSR_MODES, Service, Site, addresses,
                      configuration, each_kind)
from lab.waiting import wait_for

PORTS = itertools.count(30000)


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
        harness.equal(backend == "lb1", mode in DSR_MODES, "the balancer's own address")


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
        if mode not in DSR_MODES:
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


@harness.cases(mode=[*DSR_MODES, "gre"], family=FAMILIES)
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


def standby_pair(family, active_weight=1):
    """The router sends all to the active balancer. The standby and be1 are backends."""
    site = Site(backends=1, balancers=2)
    active, standby = site.balancers
    service = Service([standby, *site.backends], family)
    site.prepare(service, [*service.backends, *[active] * active_weight])
    site.apply(service, f"backend {service.backend(active)} weight {active_weight}\n")
    site.route(active)
    return site, service, active, standby


def answering(site, service, host=None):
    return {site.connect(service, host, source_port=next(PORTS)).ask().backend for _ in range(24)}


@harness.cases(family=FAMILIES, active_is=["backend", "listed"])
def test_a_standby_keeps_what_the_active_balancer_sent(family, active_is):
    site, service, active, standby = standby_pair(family, int(active_is == "backend"))
    active.mplb(f"backend drain web {service.backend(site.backends[0])}")
    wanted = {standby.name, active.name} if active_is == "backend" else {standby.name}
    # The standby learns the link-layer addresses in the background.
    wait_for(lambda: answering(site, service) == wanted, "the standby to know the active one")

    before = packets_sent_on(standby)
    for host in site.backends[0], standby, active:
        standby.mplb(f"backend down web {service.backend(host)}")
        harness.equal(answering(site, service), wanted, f"with {host} down on the standby")
    harness.equal((packets_sent_on(standby), standby.drops()), (before, {}))


@harness.cases(family=FAMILIES)
def test_what_routers_and_clients_send_is_still_balanced(family):
    site = Site(backends=2)
    backend, client = site.backends
    service = Service([site.balancer, backend], family, address=addresses("lan", 100)[family])
    site.balancer.ip(f"address add {service.address}/{PREFIX_LENGTH[family]} dev eth0")
    site.prepare(service, [backend])
    site.serve(service, site.balancer)
    # Neither holds the service's address, so both send to it as any other host does.
    site.apply(service, *(f"backend {service.backend(host)} weight 0\n"
                          for host in (site.router, client)))
    wait_for(lambda: client.mac in site.balancer.ip("neighbour"), "the backends to be resolved")

    # This shows that the balancer has by now recorded the backends' link-layer addresses.
    flows = site.flows(service, 24)
    flow = flows[site.owners(service, flows).index(backend)]
    forwarded = site.capture(Service([backend], address=service.address))
    answers = Capture([site.client], lambda packet: packet.source == service.address)

    def is_kept():
        Wire(client, "eth0", site.balancer.mac).send(flow.tcp(ACK))
        answers.take(1)
        return not forwarded.take()

    wait_for(is_kept, "a packet that a backend passed on to be kept")
    site.check(service)
    site.check(service, host=client)
