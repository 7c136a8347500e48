#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""`mplb check` accepts what the first release did, and warns of addresses that lose packets."""

import harness
from tool import contains, mplb

WEB = "service web tcp 192.0.2.10:80\n"


@harness.cases(case={
    "loopback": ("service web tcp [::1]:80\n", "::1 is a loopback address"),
    "mapped": ("service web tcp [::ffff:127.0.0.1]:80\n", "127.0.0.1 is a loopback address"),
    "multicast": ("service web udp 239.1.0.0/16:80\n", "multicast"),
    "link_local": ("service web udp [fe80::/64]:80\n", "link-local"),
    "zero_network": (WEB + "backend 0.0.0.7\n", "backend 0.0.0.7 is in 0.0.0.0/8"),
    "own_address": (WEB + "backend 192.0.2.10\n", "service 'web' has the address"),
    "other_service": (WEB + "mode nat\nbackend 192.0.2.11:81\nservice b tcp 192.0.2.11:1-99\n",
                      "service 'b' has the address"),
    "tunnel_source": (WEB + "mode gue\ntunnel-source 192.0.2.10\nbackend 198.51.100.1\n",
                      "the service's address"),
})
def test_suspect_address(case):
    contains(mplb("check", "-", stdin=case[0]).stderr, "warning: service 'web': ", case[1])


@harness.cases(text={
    "transparent": "service web tcp 0.0.0.0/0:80\nbackend 198.51.100.1\n",
    "other_port": WEB + "mode nat\nbackend 192.0.2.10:8080\n",
    "local_clients": "service web tcp 127.0.0.1:80\nmode nat\nbackend 127.0.0.2\n",
})
def test_unusual_but_sound(text):
    harness.equal(mplb("check", "-", stdin=text).stderr, "")


if __name__ == "__main__":
    harness.main()
