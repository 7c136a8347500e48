# SPDX-License-Identifier: GPL-2.0
"""Findings that need what only Debian's kernels have: both kinds of iptables, and VRFs."""

import harness
from lab import platforms
from lab.doctor import BACKEND, NatSite, balancer, findings, healthy, only, web
from lab.hosts import FAMILIES
from lab.site import VIP

KERNELS = platforms.STOCK
VARIANTS = ["nft", "legacy"]
PROGRAM = {"ipv4": "iptables", "ipv6": "ip6tables"}

# The shape of the filter table on a host that runs Docker.
DOCKER = [":FORWARD DROP", ":DOCKER -", ":DOCKER-USER -", "-A FORWARD -j DOCKER-USER",
          "-A FORWARD -o docker0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT",
          "-A FORWARD -o docker0 -j DOCKER", "-A FORWARD -i docker0 ! -o docker0 -j ACCEPT",
          "-A FORWARD -i docker0 -o docker0 -j ACCEPT", "-A DOCKER-USER -j RETURN"]


def restore(host, family, variant, lines, table="filter"):
    host.run(f"{PROGRAM[family]}-{variant}-restore", "\n".join([f"*{table}", *lines, "COMMIT\n"]))


@harness.cases(variant=VARIANTS, family=FAMILIES)
def test_docker(variant, family):
    site = NatSite(family)
    host = site.balancer
    host.ip("link add docker0 up type bridge", "link add c1 up master docker0 type veth")
    restore(host, family, variant, DOCKER)
    harness.equal(site.verdict(), (True, True))
    finding = findings(host)["firewall-drops"]
    assert f"{PROGRAM[family]}-{variant} chain FORWARD" in finding["cause"]
    # The cure for another service is none for this one.
    host.run(finding["cure"].split(",")[0].replace(VIP[family], VIP[family] + "2"))
    harness.equal(site.verdict(), (True, True))
    host.run(finding["cure"].split(",")[0])
    harness.equal(site.verdict(), (False, False))


@harness.cases(variant=VARIANTS, family=FAMILIES)
def test_rules_are_read_as_the_kernel_runs_them(variant, family):
    site = NatSite(family)
    head = [":FORWARD DROP", ":yes -", ":back -", "-A yes -j ACCEPT",
            "-A back -p udp --dport 80 -j RETURN", "-A back -j ACCEPT"]
    # Each of these misses the service's packet, so together they do too.
    missing = ["-m state --state ESTABLISHED -j ACCEPT", "-p tcp --syn --dport 80 -j ACCEPT",
               "-p udp ! --dport 80 -j ACCEPT", "! -p udp -j ACCEPT", "-p udp", "-j back",
               "-p udp -m multiport --dports 53,70:79,81 -j ACCEPT", "-i docker+ -j ACCEPT",
               f"! -d {BACKEND[family]} -j ACCEPT", "-o eth -j ACCEPT", "-j MARK --set-mark 1"]
    matching = ["-p udp -m multiport --dports 53,70:80 -j ACCEPT",
                f"-i eth+ -d {BACKEND[family]} -m comment --comment x -g yes",
                "-m mark --mark 1 -j ACCEPT"]
    for rules, lost in [(missing, True), (["-g back", "-j ACCEPT"], True),
                        (["-p udp --dport 80 -j REJECT", "-j ACCEPT"], True),
                        *(([*missing, rule], False) for rule in matching)]:
        restore(site.balancer, family, variant, head + [f"-A FORWARD {rule}" for rule in rules])
        harness.equal(site.verdict(checked=rules is missing), (lost, lost), rules[-1])


@harness.cases(variant=VARIANTS)
def test_raw_and_input(variant):
    host = balancer(web("ipv4", "direct"))
    restore(host, "ipv4", variant, [":INPUT DROP", "-A INPUT -p tcp --dport 22 -j ACCEPT"])
    only(host, "firewall-bypassed", "chain INPUT")
    restore(host, "ipv4", variant, ["-A PREROUTING ! -s 203.0.113.0/24 -d 192.0.2.10 -j DROP"],
            "raw")
    healthy(host)
    host.mplb("service set web mode nat")
    host.forward()
    for target in "NOTRACK", "CT --notrack":
        restore(host, "ipv4", variant, [f"-A PREROUTING -p tcp --dport 80 -j {target}"], "raw")
        only(host, "notrack", "chain PREROUTING of table raw")


def test_vrf():
    host = balancer(web("ipv4", "direct"))
    host.ip("link add blue up type vrf table 7", "link add eth1 up master blue type dummy")
    only(host, "vrf", "VRF blue", "warning")
    rules = ("table inet t { chain c { type filter hook prerouting priority raw; "
             "iifname %s ip daddr 192.0.2.10 drop; }; }")
    # The module has the packet before the VRF's own device does.
    host.nft(rules % "blue")
    only(host, "vrf", "VRF blue")
    host.nft(rules % "eth1")
    healthy(host)
