# SPDX-License-Identifier: GPL-2.0
"""Real connections through XDP on veth, and devices and namespaces that go under traffic."""

import json
import os

import harness
from lab import platforms, traffic
from lab.fleet import Fleet
from lab.hosts import FAMILIES, Host, endpoint
from lab.programs import is_released
from lab.site import (FLOOD_SOURCE, PINNED_MODES, STATELESS, Service, address_commands, addresses,
                      each_kind)
from lab.traffic import Talkers
from lab.waiting import wait_for
from lab.xdp import PEER_END, Counters, XdpSite, set_offloads
from test_connections import Trace
from test_lifecycle import unload

KERNELS = platforms.WITH_XDP


def carry(site, services):
    """Connections go where `mplb lookup` says and their data arrives, mostly by XDP."""
    with site.counters.mostly_sent():
        for service in services:
            site.check(service, 8)
            site.connect(service).upload(100000 if service.protocol == "tcp" else 1000)
    harness.equal(set(site.counters.drops()) - {"too_big"}, set(), "drops")


@harness.cases(mode=[*PINNED_MODES, "gre"], family=FAMILIES)
def test_services_work(mode, family):
    site = XdpSite(backends=2)
    outers = [family] if mode in ("direct", STATELESS) else FAMILIES
    services = [Service(site.backends, family, mode, protocol, f"{protocol}-{outer}", port=80 + n,
                        backend_family=outer)
                for n, outer in enumerate(outers) for protocol in ["tcp", "udp"]]
    site.deploy(*services)
    carry(site, services)


@harness.cases(protocol=["tcp", "udp"])
def test_a_drain_keeps_connections(protocol):
    site = XdpSite(backends=2)
    services = [Service(site.backends, "ipv4", "direct", protocol),
                Service(site.backends, "ipv6", "gue", protocol, "six")]
    site.deploy(*services)
    with site.counters.mostly_sent():
        talkers = Talkers(site.connect(service, source_port=30000 + n)
                          for service in services for n in range(8))
        harness.equal(set(talkers.backends.values()), {"be1", "be2"})
        for service in services:
            site.balancer.mplb(f"backend drain {service.name} {service.backend(site.backends[0])}")
        talkers.talk()
        # Nothing tells a new flow of UDP from an old one.
        if protocol == "tcp":
            harness.equal({site.connect(service).ask().backend for service in services * 8},
                          {"be2"})
        harness.equal(talkers.stop(), {})
    held = {pin["client"] for pin in site.balancer.mplb_json("connections")["connections"]}
    assert held >= {endpoint(*connection.source)
                    for connection, backend in talkers.backends.items() if backend == "be1"}


def test_peers_learn_the_pins():
    site = XdpSite(backends=2, balancers=2)
    first, second = site.balancers
    service = Service(site.backends[:1])
    site.prepare(service, site.backends)
    site.route(first)
    fleet = Fleet(site, XdpSite.LINE, service)
    fleet.boot()
    talkers = Talkers([site.connect(service)])
    service.backends = site.backends
    fleet.apply()
    fleet.wait_in_step()
    with site.counters.mostly_sent():
        talkers.add(site.connect(service, source_port=30000 + n) for n in range(12))
    # Without their pins, the other balancer would take these for connections of the old backend.
    assert "be2" in talkers.backends.values()
    fleet.wait_shared()
    site.route(second)
    with Counters(second).mostly_sent():
        talkers.talk()
        harness.equal(talkers.stop(), {})


def test_trace():
    site = XdpSite(backends=1)
    services = [Service(site.backends, family, protocol="udp", name=family) for family in FAMILIES]
    site.deploy(*services)
    for service in services:
        site.connect(service).ask()
    trace = Trace(site.balancer, "--json")
    with site.counters.mostly_sent():
        for port, service in enumerate(services, 1):
            site.connect(service, source_port=port).ask()
    harness.equal([json.loads(line) | {"time": ""} for line in trace.until(']:2"')], [
        {"time": "", "event": "steer", "service": service.name, "protocol": "udp",
         "client": endpoint(site.client.address[service.family], port),
         "destination": endpoint(service.address, 80),
         "backend": service.backend(site.backends[0]), "cause": "hash"}
        for port, service in enumerate(services, 1)])


def flooded_site():
    """XDP takes floods in by eth0, and sends them out by a VLAN of eth1."""
    site = XdpSite(backends=0)
    sink = Host("sink")
    sink.address = addresses("far", 1)
    site.balancer.ip("link add eth1 index 500 up type veth peer name eth0 netns sink",
                     "link add five link eth1 up type vlan id 5",
                     *address_commands("five", addresses("far", 201)),
                     *(f"neighbour add {address} lladdr 02:00:00:00:00:77 dev five"
                       for address in sink.address.values()))
    sink.ip("link set eth0 up")
    set_offloads(sink, "eth0", PEER_END)
    services = each_kind([sink], ["direct", "gue"])
    site.apply("xdp eth1\n", *services)
    for service in services:
        flood = traffic.flood(site.client, "syn", FLOOD_SOURCE[service.family], service.address,
                              service.port, 10**7)
        os.setpriority(os.PRIO_PROCESS, flood.pid, 15)
    wait_for(lambda: site.counters.read()["sent"] > 100, "XDP to send the floods")
    return site, sink


@harness.cases(end={"vlan_deleted": "link del five", "port_deleted": "link del eth1",
                    "port_moved": "link set eth1 netns sink", "port_down": "link set eth1 down"})
def test_the_way_out_goes_under_traffic(end):
    """Deleting a device returns only once nothing holds it."""
    site, sink = flooded_site()
    site.balancer.ip(end)
    site.counters.take()
    wait_for(lambda: site.counters.take()["route"], "the direct packets to lose their route")
    # The tunnels still have the default route.
    site.balancer.ip(*(f"route add unreachable {address}" for address in sink.address.values()))
    wait_for(lambda: set(site.counters.take()) == {"route"}, "all to lose their route")


def test_an_attached_device_moves_to_another_namespace():
    """Its program moves with it, and must not go on with the services that it has left."""
    site, _ = flooded_site()
    heir = Host("heir")
    site.balancer.ip("link set eth0 netns heir")
    heir.ip("link set eth0 up")
    harness.equal(site.counters.attached(), {"eth1"})
    site.counters.take()

    def received():
        line, = (line for line in heir.proc_net("dev").splitlines() if "eth0:" in line)
        return int(line.split()[2])

    site.router.ip(*(f"neighbour replace {address} lladdr {site.balancer.mac} dev lan"
                     for address in site.balancer.address.values()))
    before = received()
    wait_for(lambda: received() > before + 100, "the floods to reach the device")
    harness.equal(site.counters.take()["sent"], 0)


def test_a_namespace_ends_under_traffic():
    site, _ = flooded_site()
    site.balancer.delete()
    wait_for(lambda: " lb1:" not in site.router.proc_net("dev"), "the balancer's device to go")
    # A program that outlived its device, or a leaked reference, would hold this up.
    wait_for(is_released, "the programs to go")
    unload()
