# SPDX-License-Identifier: GPL-2.0
"""Which of the host's chains see a service's packets, as the table in docs/modes.md has it."""

import re

import harness
from lab.hosts import FAMILIES
from lab.site import MODES, DSR_MODES, STATELESS, Service, Site

CHAINS = {"raw": "prerouting priority raw", "mangle": "prerouting priority mangle",
          "forward": "forward priority filter", "input": "input priority filter",
          "output": "output priority filter", "postrouting": "postrouting priority filter"}
OURS = "meta l4proto { tcp, udp, 4, 41 }"


def chain(name, rule):
    return f"""table inet host {{
        chain at_{name} {{ type filter hook {CHAINS[name]}; {rule}; }}
    }}\n"""


@harness.cases(family=FAMILIES)
def test_chains_that_see_the_packets(family):
    site = Site(backends=1)
    site.balancer.forward()
    for n, mode in enumerate(MODES):
        service = Service(site.backends, family, mode, "udp", mode, port=80 + n)
        site.apply(service)
        site.balancer.nft("flush ruleset\n" + "".join(
            chain(name, f'{OURS} counter comment "{name}"') for name in CHAINS) +
            chain("postrouting", f'{OURS} ct state untracked counter comment "untracked"'))
        capture = site.capture(Service(site.backends, address=site.backends[0].address[family]
                                       if "nat" in mode else service.address))
        site.wire().send(site.flow(service).udp(b"hello"))
        capture.take(1)
        rules = site.balancer.run("nft list ruleset").stdout
        harness.equal(set(re.findall(r'packets [1-9].* comment "(\w+)"', rules)),
                      {"raw"} if mode in ("direct", STATELESS) else
                      {"raw", "postrouting", "untracked"} if mode in DSR_MODES else
                      {"raw", "mangle", "forward", "postrouting"}, mode)


@harness.cases(family=FAMILIES)
def test_rules_can_drop_on_the_way_in_and_out(family):
    site = Site(backends=1)
    service = Service(site.backends, family, "ipip")
    site.apply(service)
    early, late, good = site.flows(service, 3)
    site.balancer.nft(chain("raw", f"tcp sport {early.source_port} drop") +
                      chain("postrouting", "ip dscp cs1 drop; ip6 dscp cs1 drop"))
    capture = site.capture(service)
    site.wire().send(early.tcp(), late.tcp(tos=0x20), good.tcp())
    harness.equal(capture.one()[1].inner.flow, good)
    site.balancer.expect_drops(transmit=1)
