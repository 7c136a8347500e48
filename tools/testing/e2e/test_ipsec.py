# SPDX-License-Identifier: GPL-2.0
"""A tunnel's packets are the balancer's own, so its IPsec policies apply to them."""

import socket

import harness
from lab import platforms
from lab.hosts import FAMILIES
from lab.site import ALL_TUNNELS, Service, Site

# The debug kernel has no ESP.
KERNELS = platforms.STOCK
WRAPPED = {"ipv4": socket.IPPROTO_IPIP, "ipv6": socket.IPPROTO_IPV6}


@harness.cases(mode=ALL_TUNNELS, family=FAMILIES)
def test_a_policy_puts_a_tunnel_into_esp(mode, family):
    site = Site(backends=1)
    backend = site.backends[0]
    service = Service(site.backends, family, mode)
    site.deploy(service)
    # The backend's route is cached before there is a policy.
    site.check(service, 1)

    ends = f"src {site.balancer.address[family]} dst {backend.address[family]}"
    protocol = {"ipip": WRAPPED[family], "gue": socket.IPPROTO_UDP, "gre": socket.IPPROTO_GRE}[mode]
    state = (f"xfrm state add {ends} proto esp spi 1 mode transport "
             f"aead rfc4106(gcm(aes)) 0x{'5a' * 20} 128")
    # The backend now takes these packets only if they were encrypted.
    backend.ip(state, f"xfrm policy add {ends} proto {protocol} dir in "
                      "tmpl proto esp mode transport")
    site.balancer.ip(state, f"xfrm policy add {ends} proto {protocol} dir out "
                            "tmpl proto esp mode transport")
    site.check(service, 4)
    assert " 0(packets)" not in backend.run("ip -s xfrm state").stdout.split("current")[1]
