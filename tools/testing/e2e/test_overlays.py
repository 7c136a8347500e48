# SPDX-License-Identifier: GPL-2.0
"""The host's own tunnel devices, on the way from the clients or to the backends."""

import errno

import harness
from lab import platforms
from lab.site import VIP, Service, Site

# The debug kernel has no VXLAN.
KERNELS = platforms.STOCK


@harness.cases(mode=["direct", "ipip", "nat", "fullnat"])
def test_a_marks_backends_may_lie_behind_vxlan(mode):
    """The device gives its outer packets the mark of the inner ones."""
    site = Site(backends=1)
    backend, = site.backends
    for number, (host, other) in enumerate([(site.balancer, backend), (backend, site.balancer)], 1):
        host.ip(f"link add overlay up type vxlan id 7 dstport 4789 remote {other.address['ipv4']}",
                f"address add 198.18.9.{number}/24 dev overlay")
    backend.ip(f"route add {site.balancer.address['ipv4']} dev eth0")
    backend.address["ipv4"] = "198.18.9.2"
    service = Service(site.backends, mode=mode, mark=5)
    site.deploy(service)
    for device in "all", "overlay":
        backend.sysctl(f"net.ipv4.conf.{device}.rp_filter", 0)
    connection = site.connect(service)
    harness.equal([connection.ask().backend for _ in range(3)], [backend.name] * 3)


def test_clients_that_arrive_by_gre_are_balanced_unless_the_service_uses_gre():
    site = Site(backends=2)
    own, router = site.balancer.address["ipv4"], site.router.address["ipv4"]
    service = Service(site.backends)
    site.deploy(service)
    site.balancer.ip(f"link add scrubbed up type gre local {own}",
                     f"address add {VIP['ipv4']} dev lo")
    site.router.ip(f"link add scrubber up type gre local {router} remote {own}",
                   f"route add {VIP['ipv4']} dev scrubber")
    site.check(service)

    # Now such a packet is taken for another balancer's, and this host has no server for it.
    service.mode = "gre"
    site.apply(service)
    for device in "all", "scrubbed":
        site.balancer.sysctl(f"net.ipv4.conf.{device}.rp_filter", 0)
    with site.client.socket("ipv4") as client:
        harness.equal(client.connect_ex((service.address, service.port)), errno.ECONNREFUSED)
