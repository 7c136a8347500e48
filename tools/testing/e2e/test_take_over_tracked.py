# SPDX-License-Identifier: GPL-2.0
"""Taking over mode nat from an IPVS that keeps conntrack entries, as a stateful firewall needs."""

import harness
from lab.pace import paced
from test_take_over import (Director, open_pairs, outlive_ipvs, send,
                            take_over_with_odd_first_packets)

# Without a firewall, conntrack has seen no packet until mplb starts it.
FIREWALL = {"firewall": True, "no-firewall": False}


def start_conntrack(site):
    site.balancer.nft("table inet fw { chain in { type filter hook input priority 0; "
                      "ct state established accept; }; }")


def director(firewall):
    site = Director()
    site.balancer.sysctl("net.ipv4.vs.conntrack", 1)
    if firewall:
        start_conntrack(site)
    return site


@harness.cases(firewall=FIREWALL)
@paced
def test_connections_outlive_ipvs(pace, firewall):
    outlive_ipvs(director(firewall), ["nat"], pace)


@harness.cases(firewall=FIREWALL)
def test_the_server_or_a_fin_may_come_first(firewall):
    site = director(firewall)
    take_over_with_odd_first_packets(site, open_pairs(site))


def test_entries_that_take_the_server_for_the_client():
    site = director(firewall=False)
    pairs = open_pairs(site)
    start_conntrack(site)
    for client, server in pairs * 2:
        send(server, client)
        send(client, server)
    take_over_with_odd_first_packets(site, pairs)
