# SPDX-License-Identifier: GPL-2.0
"""Loading, unloading and namespaces. The guest's runner fails on what the kernel says of it."""

import os
from pathlib import Path

import harness
from lab import traffic
from lab.hosts import FAMILIES, Host, run
from lab.site import FLOOD_SOURCE, Service, Site, configuration, each_kind
from lab.waiting import wait_for


def loaded(module):
    return Path("/sys/module", module).exists()


def unload():
    for module in filter(loaded, ["mplb_nat", "mplb"]):
        run(["rmmod", module])


def busy_site():
    """Services of several modes and both families, with a flood on each."""
    site = Site(backends=2)
    services = each_kind(site.backends, ["direct", "gue", "fullnat"])
    site.balancer.forward()
    site.apply(*services)
    for service in services:
        flood = traffic.flood(site.client, "syn", FLOOD_SOURCE[service.family], service.address,
                              service.port, 10**7)
        os.setpriority(os.PRIO_PROCESS, flood.pid, 15)
    wait_for(lambda: all(backend["packets"] for service in site.balancer.mplb_json("show")
                         ["services"] for backend in service["backends"]), "traffic everywhere")
    return site


def test_namespaces_have_their_own_services():
    site = Site(backends=2, balancers=2)
    services = [Service([backend]) for backend in site.backends]
    for balancer, service in zip(site.balancers, services):
        site.prepare(service)
        balancer.apply(configuration(service))
    for balancer, service in zip(site.balancers, services):
        site.route(balancer)
        harness.equal(site.connect(service).ask().backend, service.backends[0].name)
    harness.equal(Host("new").mplb_json("show")["services"], [])


@harness.cases(family=FAMILIES)
def test_the_hook_comes_and_goes_with_the_services(family):
    site = Site(backends=1)
    service = Service(site.backends, family)
    site.prepare(service, [*site.backends, site.balancer])
    for _ in range(2):
        harness.equal(site.connect(service).ask().backend, "lb1")
        site.apply(service)
        harness.equal(site.connect(service).ask().backend, "be1")
        site.balancer.mplb("service del web")


def test_unloading_under_traffic():
    site = busy_site()
    saved = site.balancer.mplb("save").stdout
    unload()
    assert not loaded("mplb")
    harness.equal(site.balancer.mplb_json("show")["services"], [])
    site.balancer.apply(saved)
    wait_for(lambda: site.balancer.show("gue-ipv6")["backends"][0]["packets"], "traffic again")


def test_deleting_a_namespace_under_traffic():
    site = busy_site()
    site.balancer.delete()
    wait_for(lambda: " lb1:" not in site.router.proc_net("dev"), "the balancer's device to go")
    # This waits for the namespace's end, which a leaked reference would hold up.
    unload()


def test_nat_is_loaded_on_demand():
    unload()
    site = Site(backends=1)
    direct = Service(site.backends)
    site.deploy(direct)
    site.connect(direct).ask()
    assert not loaded("mplb_nat")
    assert "nf_conntrack" not in run("modprobe --show-depends mplb").stdout

    nat = Service(site.backends, mode="fullnat", name="nat", port=81)
    site.deploy(direct, nat)
    assert loaded("mplb_nat")
    site.connect(nat).ask()
