# SPDX-License-Identifier: GPL-2.0
"""Direct mode."""

import harness
from lab.hosts import FAMILIES
from lab.site import Service, Site


@harness.cases(family=FAMILIES, protocol=["tcp", "udp"])
def test_connections_go_where_lookup_says(family, protocol):
    site = Site()
    service = Service(site.backends, family, "direct", protocol)
    site.deploy(service)
    connections = [site.connect(service) for _ in range(40)]
    harness.equal([connection.ask().backend for connection in connections],
                  [host.name for host in site.predict(service, [c.source for c in connections])])
