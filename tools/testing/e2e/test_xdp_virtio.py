# SPDX-License-Identifier: GPL-2.0
"""Real connections through XDP in virtio_net, the driver of most virtual machines.

The guest's two cards are joined by a hub inside QEMU, and take the place of the veth between
the router and the balancer.
"""

from pathlib import Path

import harness
from lab import platforms
from lab.hosts import FAMILIES, run
from lab.site import DSR_MODES, Service, Site, address_commands, default_routes
from lab.waiting import wait_for
from lab.xdp import Counters, XdpSite, expect_release, wait_running
from test_xdp_connections import carry

KERNELS = platforms.WITH_XDP
CARDS = True
MERGEABLE_BUFFERS = 15


def cards():
    """Their names, by whether they have mergeable buffers."""
    return {(path / "device/features").read_text()[MERGEABLE_BUFFERS] == "1": path.name
            for path in Path("/sys/class/net").iterdir() if (path / "device/features").exists()}


def virtio_site(mergeable):
    expect_release()
    run("modprobe virtio_net")
    # A namespace that ends would give its card back to the first one, under a name of its choice.
    harness.defer(run, "rmmod virtio_net")
    found = wait_for(lambda: len(both := cards()) == 2 and both, "the two cards")
    site = Site(backends=2)
    balancer = site.balancer
    balancer.ip("link del eth0")
    run("ip -batch -", f"link set {found[mergeable]} netns lb1 name eth0\n"
                       f"link set {found[not mergeable]} netns router name lb1\n")
    site.router.ip("link set lb1 master lan up")
    balancer.ip(f"link set eth0 address {balancer.mac} up",
                *address_commands("eth0", balancer.address), *default_routes(site.router.address))
    wait_running(balancer, "eth0")
    wait_running(site.router, "lb1")
    site.counters = Counters(balancer)
    return site


@harness.cases(buffers={"mergeable": True, "small": False})
def test_services_work(buffers):
    site = virtio_site(buffers)
    services = [Service(site.backends, family, mode, name=f"{mode}-{family}", port=80 + n)
                for n, mode in enumerate(DSR_MODES) for family in FAMILIES]
    services.append(Service(site.backends, "ipv4", "gue", "udp", "udp", backend_family="ipv6"))
    for service in services:
        site.prepare(service)
    site.apply(XdpSite.LINE, *services)
    carry(site, services)
