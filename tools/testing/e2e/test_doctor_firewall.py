# SPDX-License-Identifier: GPL-2.0
"""What `mplb doctor` reads out of nftables rules, beside what they do to real packets."""

import harness
from lab.doctor import BACKEND, NatSite, balancer, cured_by, findings, healthy, only, web
from lab.hosts import FAMILIES
from lab.site import DSR_MODES, VIP, configuration

IP = {"ipv4": "ip", "ipv6": "ip6"}
REPLIES = "ct state established accept"


def chain(hook, rules="", policy="drop", priority="filter", more=""):
    return f"""flush ruleset
        table inet host {{
            {more}
            chain main {{ type filter hook {hook} priority {priority}; policy {policy}; {rules}
            }}
        }}\n"""


def raw(rules, hook="prerouting"):
    return chain(hook, rules, "accept", "raw")


@harness.cases(family=FAMILIES)
def test_forward_policy_drop(family):
    site = NatSite(family)
    site.balancer.nft(chain("forward"))
    harness.equal(site.verdict(), (True, True))
    finding = findings(site.balancer)["firewall-drops"]
    assert "'inet host main'" in finding["cause"] and finding["severity"] == "error"
    site.balancer.run(finding["cure"].split(",")[0])
    harness.equal(site.verdict(), (False, False))


@harness.cases(family=FAMILIES)
def test_rules_are_read_as_the_kernel_runs_them(family):
    site = NatSite(family)
    ip, backend, vip = IP[family], BACKEND[family], VIP[family]
    net, other = ("198.51.100.0/24", "198.51.101.0/24") if family == "ipv4" else \
        ("2001:db8:1::/61", "2001:db8:1:8::/61")
    chains = "chain yes { accept; }\nchain back { udp dport 80 return; accept; }\n"
    # Each of these misses the service's packet, so together they do too.
    missing = ["tcp dport 80 accept", "udp dport { 53, 81-90, 70-79 } accept",
               "udp dport != 80 accept", "udp dport > 80 accept", "udp dport < 80 accept",
               "udp dport 81-90 accept", "udp dport != { 80, 443 } accept",
               f"{ip} daddr {other} accept", f"{ip} daddr {vip} accept",
               f"meta nfproto != {family} accept", 'iifname "docker*" accept', "iif lo accept",
               'oifname { "a", "b" } accept', "ct state vmap { invalid: drop, related: accept }",
               f"ct original {ip} daddr {backend} accept", "counter jump back",
               "meta mark 1 udp dport 81 accept", "counter"]
    matching = ["udp dport { 53, 70-80 } accept", "udp dport >= 80 accept",
                f"{ip} daddr {net} accept", 'iifname "eth*" oif eth0 jump yes',
                "ct state vmap { new: goto yes }", "ct status dnat accept",
                # The doctor cannot judge these, and so must not complain.
                "meta mark 0 accept", f"{ip} daddr . udp dport {{ {backend} . 80 }} accept",
                "meta mark vmap { 0: accept }"]
    for rules, lost in [("; ".join(missing), True), ("goto back; accept", True),
                        ("udp dport 80 reject; accept", True),
                        *(("; ".join([*missing, rule]), False) for rule in matching)]:
        site.balancer.nft(chain("forward", f"{REPLIES}; {rules}", more=chains))
        harness.equal(site.verdict(checked=rules.endswith("goto yes }")), (lost, lost), rules)
    site.balancer.nft(chain("forward", more="flags dormant;"))
    harness.equal(site.verdict(), (False, False))


def test_clients_may_have_a_low_port():
    host = balancer(web("ipv4", "nat", protocol="udp"))
    host.forward()
    host.nft(chain("forward", f"{REPLIES}; udp sport 123 udp dport 80 accept"))
    healthy(host)


def test_other_chains_that_drop_nat():
    host = balancer(web("ipv4", "nat"))
    host.forward()
    for rules, cause in [(chain("forward", "tcp dport 80 accept"), "the replies of backend"),
                         (chain("postrouting"), "the packets to backend"),
                         (chain("prerouting"), "the packets to backend")]:
        host.nft(rules)
        cured_by(host, only(host, "firewall-drops", cause))
    for priority in "raw", "mangle":
        host.nft(chain("prerouting", "ip daddr 192.0.2.10 drop", "accept", priority))
        only(host, "firewall-drops", "the service's packets")
    host.nft(chain("input"))
    healthy(host)
    host.mplb("backend add web 198.51.100.254")
    cured_by(host, only(host, "firewall-drops", "backend 198.51.100.254"))


@harness.cases(family=FAMILIES)
def test_notrack(family):
    host = balancer(web(family, "fullnat", protocol="udp"))
    host.forward()
    host.nft(raw("udp dport 80 notrack"))
    only(host, "notrack", "the service's packets", "error")
    host.nft(raw("udp sport 80 notrack"))
    only(host, "notrack", "the replies")
    host.nft(raw(f"{IP[family]} daddr {VIP[family]} accept; udp dport 80 notrack"))
    healthy(host)
    host.mplb("service set web mode direct")
    host.nft(raw("notrack"))
    healthy(host)


@harness.cases(mode=DSR_MODES)
def test_chains_that_do_not_filter(mode):
    family = "ipv6" if mode == "ipip" else "ipv4"
    host = balancer(web(family, mode))
    host.ip("link set eth0 mtu 1600")
    some = f"{IP[family]} saddr {BACKEND[family]}"
    for hook, rules, policy in [("input", "tcp dport 22 accept", "drop"), ("forward", "", "drop"),
                                ("input", f"{some} tcp dport 80 accept", "drop"),
                                ("input", f"{some} drop", "accept")]:
        host.nft(chain(hook, rules, policy))
        only(host, "firewall-bypassed", "'inet host main'", "warning")
    host.nft("table inet early { chain c { type filter hook prerouting priority raw; "
             f"{some} drop; }}; }}")
    healthy(host)
    host.nft(chain("input", "ct state invalid drop; tcp dport { 22, 80 } accept") +
             "add chain inet host f { type filter hook forward priority 0; policy drop; }")
    healthy(host)


def test_chains_that_drop_without_nat():
    host = balancer(web("ipv4", "gue"))
    host.ip("link set eth0 mtu 1600")
    host.nft(raw("tcp dport 80 drop"))
    only(host, "firewall-drops", "the service's packets")
    host.nft(chain("postrouting", "ct state new,established accept"))
    only(host, "firewall-drops", "the tunnel's packets")
    cured_by(host, "nft insert rule inet host main udp dport 6080 accept")
    host.nft(chain("input"))
    host.ip("address add 192.0.2.10 dev lo")
    host.mplb("backend add web 198.51.100.254")
    only(host, "firewall-drops", "the backend on this host")


def test_rules_that_are_too_many_to_try():
    """A packet passes a million rules here. The doctor must neither hang nor call that healthy."""
    def hundred(rule):
        return "; ".join([rule] * 100)

    host = balancer(web("ipv4", "nat"))
    host.forward()
    host.nft(chain("forward", hundred("jump outer"), "accept", more=f"""
        chain inner {{ {hundred("udp dport 53 drop")}; }}
        chain outer {{ {hundred("jump inner")}; }}"""))
    healthy(host)
    host.apply(configuration(web("ipv4", "nat", *(f"backend 198.51.100.{number}"
                                                  for number in range(2, 200)))))
    cure = only(host, "firewall-unknown", "too many rules", "warning")
    assert "accepts" in cure
    host.nft("insert rule inet host main meta l4proto tcp accept")
    healthy(host)
