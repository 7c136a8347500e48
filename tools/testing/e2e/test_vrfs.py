# SPDX-License-Identifier: GPL-2.0
"""Services belong to a namespace, and not to one of its VRFs."""

import harness
from lab import platforms
from lab.hosts import FAMILIES
from lab.packets import Capture, Wire
from lab.site import MODES, NAT_MODES, STATELESS, Site, address_commands, addresses, each_kind

# The debug kernel has no VRFs.
KERNELS = platforms.STOCK


@harness.cases(family=FAMILIES)
def test_packets_from_any_vrf_are_balanced(family):
    site = Site(backends=1)
    backend, = site.backends
    mac, gateway = "02:00:00:00:00:77", addresses("far", 254)[family]
    site.balancer.ip("link add other up type vrf table 10",
                     f"link add eth1 index 500 address {mac} master other up "
                     "type veth peer name side netns router",
                     *address_commands("eth1", addresses("far", 201)))
    site.router.ip("link set side up", *address_commands("side", addresses("far", 254)))
    site.balancer.ip(f"route add default via {gateway} table 10")
    site.balancer.forward()
    services = [service for service in each_kind(site.backends, MODES) if service.family == family]
    site.apply(*services)
    wire = Wire(site.router, "side", mac)
    for service in services:
        if service.mode in NAT_MODES:
            # Once translated, the packet is routed by the table of its VRF.
            capture = Capture([site.router], lambda packet: packet.tcp_flags and
                              packet.destination == backend.address[family], "side")
        elif service.mode == STATELESS:
            capture = Capture([backend], lambda packet: packet.tcp_flags and
                              packet.flow.destination_port == service.port)
        else:
            capture = site.capture(service)
        wire.send(site.flow(service).tcp())
        capture.take(1)
