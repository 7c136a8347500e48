# SPDX-License-Identifier: GPL-2.0
"""Balancers on VLANs, bonds and bridges."""

import harness
from lab.hosts import Host, run
from lab.site import (SERVICE_NETS, Service, Site, address_commands, addresses, default_routes,
                      each_kind)
from lab.waiting import wait_for

# Each puts a device named `upper` on top of eth0.
STACKS = {
    "vlan": ["link add upper link eth0 type vlan id 5"],
    "bond": ["link add upper type bond mode active-backup", "link set eth0 down",
             "link set eth0 master upper"],
    "bridge": ["link add upper type bridge mcast_snooping 0", "link set eth0 master upper"],
}
STACKS["br_netfilter"] = STACKS["bridge"]


def stack(site, kind):
    if kind == "br_netfilter":
        run("modprobe br_netfilter")
        harness.defer(run, "rmmod br_netfilter")
    if kind == "vlan":
        site.router.ip("link set lb1 nomaster", "link add tagged link lb1 type vlan id 5",
                       "link set tagged master lan up")
    balancer = site.balancer
    balancer.ip("address flush dev eth0", *STACKS[kind],
                f"link set upper address {balancer.mac} up",
                *address_commands("upper", balancer.address), *default_routes(site.router.address))
    wait_for(lambda: "state UP" in balancer.ip("link show upper"), "the device to come up")


@harness.cases(kind=list(STACKS))
def test_services_work(kind):
    site = Site(backends=1, far=1)
    stack(site, kind)
    services = each_kind(site.backends, ["direct", "gue"])
    services += [Service(site.far, family, "fullnat", name=family, port=90)
                 for family in SERVICE_NETS]
    if kind == "br_netfilter":
        # It bridges what was translated, here back out of the port that it came in by.
        # Were broadcasts sent back too, the router would look for their senders here.
        site.balancer.ip("link set eth0 type bridge_slave hairpin on "
                         "mcast_flood off bcast_flood off")
    datagrams = [Service(site.backends, family, protocol="udp", name=f"udp-{family}")
                 for family in SERVICE_NETS]
    site.deploy(*services, *datagrams)
    for service in services + datagrams:
        harness.equal(site.connect(service).upload(30000).backend, service.backends[0].name)
    # A bridge shows a packet to the hook twice, yet it must count once.
    harness.equal({shown["backends"][0]["connections"] for shown in
                   site.balancer.mplb_json("show")["services"] if shown["protocol"] == "tcp"}, {1})


@harness.cases(kind=["bridge", "br_netfilter"])
def test_frames_that_cross_a_bridge_are_left_alone(kind):
    site = Site(backends=1)
    stack(site, kind)
    behind = Host("behind")
    behind.address = addresses("lan", 50)
    site.balancer.ip("link add eth1 index 500 master upper up type veth peer eth0 netns behind")
    behind.ip("link set lo up", "link set eth0 up", *address_commands("eth0", behind.address),
              *default_routes(site.router.address))
    services = each_kind(site.backends, ["direct", "fullnat"])
    site.deploy(*services)
    for service in services:
        site.prepare(Service([behind], service.family, port=service.port))
    site.route(behind)
    harness.equal({site.connect(service).upload(30000).backend for service in services}, {"behind"})
    site.route(site.balancer)
    harness.equal({site.connect(service).ask().backend for service in services[:2]}, {"be1"})
