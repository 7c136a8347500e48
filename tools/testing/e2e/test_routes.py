# SPDX-License-Identifier: GPL-2.0
"""A backend's cached route follows the host's routes, neighbours and devices."""

import harness
from lab.hosts import FAMILIES
from lab.packets import Capture
from lab.site import Service, Site, address_commands, addresses, each_kind
from lab.waiting import wait_for


def shown(site):
    backend, = site.balancer.show("web")["backends"]
    return backend["route"], backend["drops"]


def add_second_link(site, index):
    """From the balancer to its backend, with other addresses."""
    backend, = site.backends
    site.balancer.ip(f"link add eth1 index {index} up type veth peer name eth1 netns be1",
                     *address_commands("eth1", addresses("far", 201)))
    backend.ip("link set eth1 up", *address_commands("eth1", addresses("far", 1)))


def arrives(site, service, device):
    capture = Capture(site.backends, lambda packet: packet.destination == service.address, device)
    site.wire().send(site.flow(service).tcp())
    return capture.one()


@harness.cases(family=FAMILIES, mode=["direct", "ipip"])
def test_no_route_is_shown_and_counted(family, mode):
    site = Site(backends=1)
    service = Service(site.backends, family, mode)
    address = site.backends[0].address[family]
    site.deploy(service)
    site.connect(service).ask()
    harness.equal(shown(site), ("ok", 0))

    site.balancer.ip(f"route add unreachable {address}")
    site.wire().send(*[site.flow(service).tcp()] * 3)
    site.balancer.expect_drops(no_route=3)
    harness.equal(shown(site), ("none", 3))
    assert "no route" in site.balancer.mplb("show").stdout

    site.balancer.ip(f"route del unreachable {address}")
    site.connect(service).ask()
    harness.equal(shown(site), ("ok", 3))


@harness.cases(family=FAMILIES)
def test_a_gateway_is_refused_in_direct_mode(family):
    site = Site(backends=0, far=1)
    service = Service(site.far, family)
    site.apply(service)
    site.wire().send(*[site.flow(service).tcp()] * 2)
    site.balancer.expect_drops(not_on_link=2)
    harness.equal(shown(site), ("gateway", 2))
    assert "gateway" in site.balancer.mplb("show").stdout

    service.mode = "ipip"
    site.deploy(service)
    site.check(service, 2)
    harness.equal(shown(site), ("ok", 2))


@harness.cases(family=FAMILIES)
def test_routes_and_devices_come_and_go(family):
    site = Site(backends=1)
    service = Service(site.backends, family)
    backend, = site.backends
    site.apply(service)
    arrives(site, service, "eth0")
    detour = [f"route add {backend.address[family]} dev eth1",
              f"neighbour replace {backend.address[family]} lladdr 02:00:00:00:00:77 dev eth1"]

    for index, end in enumerate(["link set eth1 down", "link del eth1", "link set eth1 netns 1"]):
        add_second_link(site, 500 + index)
        backend.ip("link set eth1 address 02:00:00:00:00:77")
        site.balancer.ip(*detour)
        arrives(site, service, "eth1")
        site.balancer.ip(end)
        arrives(site, service, "eth0")
        backend.run("ip link del eth1", check=end != "link del eth1")


@harness.cases(family=FAMILIES)
def test_a_backends_address_moves_to_another_host(family):
    site = Site(backends=2)
    old, new = site.backends
    service = Service([old], family)
    site.prepare(service, site.backends)
    site.apply(service)
    harness.equal(site.connect(service).ask().backend, old.name)
    site.balancer.ip(f"neighbour replace {old.address[family]} lladdr {new.mac} dev eth0")
    harness.equal(site.connect(service).ask().backend, new.name)
    site.balancer.ip(f"neighbour del {old.address[family]} dev eth0")
    harness.equal(site.connect(service).ask().backend, old.name)


@harness.cases(family=FAMILIES)
def test_the_link_goes_down_and_up(family):
    site = Site(backends=1)
    service = Service(site.backends, family)
    site.deploy(service)
    connection = site.connect(service)
    connection.ask()
    site.balancer.sysctl("net.ipv6.conf.eth0.keep_addr_on_down", 1)
    site.balancer.ip("link set eth0 down")
    harness.equal(shown(site)[0], "none")
    site.balancer.ip("link set eth0 up")
    wait_for(lambda: shown(site)[0] == "ok", "a route")
    connection.ask()


@harness.cases(family=FAMILIES)
def test_a_blackhole_route_keeps_other_ports_from_looping(family):
    site = Site(backends=1)
    services = [service for service in each_kind(site.backends, ["direct", "gue", "fullnat"])
                if service.family == family]
    site.deploy(*services)
    stray = site.flow(services[0])._replace(destination_port=9).udp(ttl=9)
    seen = Capture([site.balancer], lambda packet: packet.data.endswith(stray[-8:]) and
                   not packet.error)
    site.wire().send(stray)
    harness.equal([packet.ttl for _, packet in seen.take(5)], [9, 7, 5, 3, 1])

    site.balancer.ip(f"route add blackhole {services[0].address}")
    site.wire().send(stray)
    for service in services:
        site.check(service, 2)
    seen.one()

    # Clients on the balancer need a route to the address, which a rule leaves them.
    site.balancer.ip(f"route del blackhole {services[0].address}")
    site.balancer.run(f"ip -{family[-1]} rule add to {services[0].address} iif eth0 blackhole")
    site.wire().send(stray)
    for service in services:
        site.check(service, 2)
        site.check(service, 2, site.balancer)
    seen.one()
