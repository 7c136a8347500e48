# SPDX-License-Identifier: GPL-2.0
"""What the other tests take for granted about the lab."""

import harness
from lab.hosts import FAMILIES
from lab.site import Service, Site


@harness.cases(family=FAMILIES)
def test_udp_flows_get_ports_of_their_own(family):
    """Of two sockets with the same ports, one would hear all answers and the other none."""
    site = Site(backends=0)
    ports = range(50000, 50032)
    site.client.sysctl("net.ipv4.ip_local_port_range", f"{ports[0]} {ports[-1]}")
    flows = [site.connect(Service([], family, protocol="udp")) for _ in ports]
    harness.equal(sorted(flow.source[1] for flow in flows), list(ports))
