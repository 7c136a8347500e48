# SPDX-License-Identifier: GPL-2.0
"""What the doctor says of marks, lists of ports, GRE, backups and duties of the daemon."""

import json

import harness
from lab import platforms
from lab.doctor import BACKEND, balancer, command_of, findings, healthy, only
from lab.hosts import FAMILIES
from lab.site import Service, Site, configuration


def service(match, *settings, family="ipv4"):
    return "\n".join([f"service web {match}", *settings, f"backend {BACKEND[family]}\n"])


def firewall(host, hook, rules):
    host.nft(f"flush ruleset\ntable inet t {{ chain c {{ type filter hook {hook}; {rules}; }}; }}")


@harness.cases(family=FAMILIES)
def test_a_mark_that_no_rule_sets(family):
    own, other = sorted(FAMILIES, key=lambda each: each != family)
    host = balancer(service("fwmark 7" + " ipv6" * (family == "ipv6"), family=family))
    # A mark has no address that could loop, be the host's own, or be filtered by mistake.
    host.forward()
    host.ip("route add default via 198.51.100.253", "route add default via 2001:db8:1::fd")
    only(host, "mark-not-set", f"IPv{family[-1]} packets the mark 7 in prerouting", "warning")
    mangle = "prerouting priority mangle"
    for hook, rules, cause in [
            (mangle, f"meta nfproto {own} tcp dport 80 meta mark set 7", None),
            ("prerouting priority raw", "meta mark set 7 accept", None),
            (mangle, "meta mark set meta mark or 7", None),
            (mangle, "meta mark set ct mark", None),
            (mangle, "meta mark set tcp dport map { 80 : 7 }", None),
            (mangle, "meta mark set 8", "in prerouting"),
            (mangle, "ct mark set 7", "in prerouting"),
            (mangle, f"meta nfproto {other} meta mark set 7", "in prerouting"),
            ("input priority mangle", "meta mark set 7", "in prerouting"),
            ("prerouting priority filter", "meta mark set 7", "until after mplb has looked")]:
        firewall(host, hook, rules)
        found = findings(host, checked=rules == "meta mark set 8")
        harness.equal(list(found), ["mark-not-set"] if cause else [], f"{hook}: {rules}")
        assert not cause or cause in found["mark-not-set"]["cause"], found
    firewall(host, mangle, "meta mark set 7")
    host.nft("table inet t { chain in { type filter hook input priority 0; policy drop; }; }")
    healthy(host)


@platforms.only_on(platforms.STOCK)
@harness.cases(variant=["nft", "legacy"])
def test_a_mark_that_iptables_sets(variant):
    host = balancer(service("fwmark 7"))
    host.run(f"iptables-{variant} -t mangle -A PREROUTING -j MARK --set-mark 8")
    command = only(host, "mark-not-set", "in prerouting").split("'")[1]
    host.run(command.replace("iptables", f"iptables-{variant}").replace("ADDRESS", "192.0.2.10"))
    healthy(host)


def test_the_cure_lets_a_marks_nat_connections_through():
    site = Site(backends=1)
    marked = Service(site.backends, mode="fullnat", mark=7)
    site.deploy(marked)
    site.balancer.nft("table inet t { chain c { type filter hook forward priority 0; "
                      "policy drop; }; }")
    site.balancer.run(command_of(only(site.balancer, "firewall-drops", "inet t c", "error")))
    healthy(site.balancer)
    site.check(marked, 1)


def test_each_port_of_a_list_and_gre_meet_the_firewall():
    host = balancer(service("tcp 192.0.2.10:80,443,40000", "mode gre"))
    host.ip("link set eth0 mtu 1524")
    healthy(host)
    firewall(host, "input priority 0; policy drop", "tcp dport { 80, 443, 40000 } accept")
    healthy(host)
    firewall(host, "input priority 0; policy drop", "tcp dport { 80, 40000 } accept")
    assert "192.0.2.10:443 " in only(host, "firewall-bypassed", "mode gre")
    firewall(host, "prerouting priority raw", "tcp dport 443 drop")
    only(host, "firewall-drops", "the service's packets")
    firewall(host, "postrouting priority 0; policy drop", "meta l4proto gre accept")
    healthy(host)
    firewall(host, "postrouting priority 0; policy drop", "meta l4proto 4 accept")
    only(host, "firewall-drops", "the tunnel's packets")
    host.run("nft flush ruleset")
    host.ip("link set eth0 mtu 1500")
    assert "by 24" in only(host, "tunnel-mtu", "1476")


def test_what_only_a_daemon_would_do():
    def said():
        report = json.loads(host.mplb("doctor --json", check=False).stdout)
        return [(each["severity"], each["cause"]) for each in report["findings"]
                if each["id"] == "no-daemon"]

    host = balancer()
    for line, severity, cause in [
            ("notify /bin/true", "warning", "'notify'"),
            ("backend dns web.test", "error", "DNS names"),
            ("backend 198.51.100.2 health tcp", "error", "health checks of 1 service"),
            ("health tcp initial down\nbackend 198.51.100.3", "error", "'initial down'")]:
        host.apply(configuration(service("tcp 192.0.2.10:80", line)))
        (told_severity, told), = said()
        assert told_severity == severity and cause in told, (line, told)


def test_backups_in_use():
    lines = "backend 198.51.100.2", "backend 198.51.100.9 backup"
    host = balancer(service("tcp 192.0.2.10:80", "quorum 2", *lines))
    healthy(host)
    host.mplb("backend down web 198.51.100.2")
    assert "mplb show" in only(host, "below-quorum", "backend 198.51.100.9", "warning")
    host.mplb("service set web quorum 3")
    assert "cannot meet" in only(host, "below-quorum", "quorum is 3")
