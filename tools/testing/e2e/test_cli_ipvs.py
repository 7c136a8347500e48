# SPDX-License-Identifier: GPL-2.0
"""Coming from a real IPVS."""

import harness
from lab import hosts
from lab.hosts import Host
from lab.site import configuration

RULES = """\
-A -t 192.0.2.10:80 -s wrr
-a -t 192.0.2.10:80 -r 198.51.100.1:8080 -g -w 3
-a -t 192.0.2.10:80 -r 198.51.100.2 -i -w 0 --tun-type gue --tun-port 6081
-A -u [2001:db8::53]:53 -s mh -b mh-port,mh-fallback
-a -u [2001:db8::53]:53 -r [2001:db8:1::1]:5353 -m
-A --sctp-service 192.0.2.11:0 -s sh -p 60 -M 255.255.240.0
-a --sctp-service 192.0.2.11:0 -r 127.0.0.1 -i
-A -u 192.0.2.12:53 -s rr -o
-a -u 192.0.2.12:53 -r 198.51.100.1 -i --tun-type gre --tun-csum
-A -f 7 -s wlc -p
-a -f 7 -r 198.51.100.1:80 -g
-A -f 4294967295 -6 -s sh -b sh-port
-a -f 4294967295 -6 -r [2001:db8:1::1]:8080 -m
"""
EXPECTED = """\
service tcp-192.0.2.10-80 tcp 192.0.2.10:80
    backend 198.51.100.1 weight 3
    backend 198.51.100.2 weight 0 mode gue 6081
service udp-2001:db8::53-53 udp [2001:db8::53]:53
    mode nat
    backend [2001:db8:1::1]:5353
service sctp-192.0.2.11-any sctp 192.0.2.11:any
    mode ipip
    hash source 20
    persist 1m
    backend 127.0.0.1
service udp-192.0.2.12-53 udp 192.0.2.12:53
    mode gre
    hash packet
    backend 198.51.100.1
service fwmark-7 fwmark 7
    hash source
    persist 6m
    backend 198.51.100.1
service fwmark-4294967295-ipv6 fwmark 4294967295 ipv6
    mode nat
    backend [2001:db8:1::1]:8080
"""


def director(host, rules):
    hosts.run("modprobe ip_vs")
    # IPVS takes only servers that have a route. While it is there, names are slow to fail.
    host.ip("link set lo up", "route add default dev lo metric 9999")
    host.run("ipvsadm -R", rules)
    host.ip("route del default dev lo metric 9999")
    return host


def test_what_ipvs_saves_is_imported():
    host = director(Host("lb"), RULES)
    host.apply(configuration(EXPECTED), "--force")
    harness.equal(host.mplb("import ipvsadm", RULES).stdout.replace("\n\n", "\n"), EXPECTED)
    for flags in "-Ln --tun-info", "-L --tun-info", "-S -n", "-S":
        printed = host.run(f"ipvsadm {flags}").stdout
        imported = host.mplb("import ipvsadm", printed)
        harness.equal(host.apply(configuration(imported.stdout)).stdout, "No change.\n", printed)
        harness.equal(imported.stderr.count("checksum option is left out"), 1, printed)
        assert "more line like it" not in imported.stderr.partition("checksum option")[2], printed
    assert "resolved the host 'localhost' to 127.0.0.1" in imported.stderr
    assert "resolved the port 'http' to 80" in imported.stderr


def test_what_the_other_listings_lack_is_told():
    host = director(Host("lb"), RULES)
    plain = host.mplb("import ipvsadm", host.run("ipvsadm -Ln").stdout)
    assert "the type of the tunnel is not in this listing" in plain.stderr
    harness.equal(sorted(plain.stdout.split()),
                  sorted(EXPECTED.replace("gue 6081", "ipip").replace("gre", "ipip").split()))
    for command in ["ipvsadm -Ln --stats", "ipvsadm -Ln --rate", "ipvsadm -Ln --thresholds",
                    "ipvsadm -Ln --persistent-conn", "ipvsadm -Lnc", "cat /proc/net/ip_vs"]:
        result = host.mplb("import ipvsadm", host.run(command).stdout, check=False)
        assert result.returncode == 1 and "'ipvsadm-save -n'" in result.stderr, command


def test_a_name_that_does_not_resolve():
    result = Host("lb").mplb("import ipvsadm", "\n-A -t nowhere.invalid:80", check=False)
    assert result.returncode == 1 and "<stdin>:2: cannot resolve 'nowhere.invalid'" in result.stderr


def test_an_overlap_needs_force():
    host = director(Host("lb"), RULES)
    for match, theirs in [("tcp 192.0.2.0/24:1-100", "tcp 192.0.2.10:80"),
                          ("udp [2001:db8::53]:53", "udp [2001:db8::53]:53"),
                          ("sctp 192.0.2.11:9", "sctp 192.0.2.11:any")]:
        result = host.mplb(f"service add new {match}", check=False)
        assert result.returncode == 1 and f"{theirs} from IPVS" in result.stderr
    free = "service a udp 192.0.2.10:80\nservice b tcp 192.0.2.10:81\nservice c tcp [::/0]:any\n"
    host.apply(configuration(free))
    taken = configuration(free, "service d tcp 192.0.2.10:80\n")
    assert "--force" in host.apply(taken, check=False).stderr
    host.apply(taken, "--force")
    host.apply(taken + "backend 198.51.100.1")
