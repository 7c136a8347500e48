# SPDX-License-Identifier: GPL-2.0
"""What `mplb doctor` says of XDP: where it is not at work, and what it passes by."""

import harness
from lab import platforms, traffic
from lab.doctor import cured_by, findings, healthy, only, web
from lab.hosts import Host, run
from lab.programs import attach_foreign, load_edited, without_btf
from lab.site import FLOOD_SOURCE, Service, Site, configuration
from lab.waiting import wait_for

# The debug kernel has no traffic control, VRF, legacy iptables or netdev family.
KERNELS = platforms.STOCK_WITH_XDP


def balancer(*lines):
    """Clients come by `in` or its VLAN, the backend is behind `out`, and `idle` has no part."""
    run("modprobe mplb")
    host = Host("lb")
    host.ip("link set lo up",
            *(command for name in ("in", "out", "idle") for command in (
                f"link add {name}0 mtu 1600 up type veth peer name {name}-peer mtu 1600",
                f"link set {name}-peer up")),
            "link add link in0 name vlan5 up type vlan id 5",
            "address add 198.51.100.254/24 dev out0", "address add 2001:db8:1::fe/64 dev out0")
    host.apply(configuration(*lines))
    return host


def test_a_device_that_is_absent_or_not_attached():
    host = balancer("xdp in0\nxdp late\n", web("ipv4", "direct"))
    only(host, "xdp-no-device", "names late", "warning")
    host.ip("link add late type veth peer name late-peer")
    cured_by(host, only(host, "xdp-not-attached", "not attached to late"))
    host.run("ethtool -K in0 rxvlan on")
    cured_by(host, only(host, "xdp-offload", "in0 has rx-vlan-offload on"))
    host.ip("link set late xdpdrv off")
    only(host, "xdp-not-attached", f"'theirs' with id {attach_foreign(host, 'late')}")
    host.ip("link set late xdpdrv off", "link add red type vrf table 5", "link set late master red")
    assert "port of the vrf red" in findings(host, checked=True)["xdp-not-attached"]["cause"]


def test_a_bonds_port_with_its_offload_on():
    host = balancer(web("ipv4", "direct"))
    host.ip("link add bond type bond mode active-backup")
    host.mplb("xdp attach bond")
    host.ip("link set idle0 down", "link set idle0 master bond")
    cured_by(host, only(host, "xdp-offload", "idle0 has rx-vlan-offload and"))


def test_a_module_without_btf():
    load_edited(without_btf)
    host = balancer("xdp in0\nxdp out0\n", web("ipv4", "direct"))
    host.nft(chain("inet", "prerouting priority raw", "ip saddr 203.0.113.0/24 drop"))
    only(host, "xdp-unavailable", "has no BTF", "warning")


def test_without_the_rights_to_look_at_the_program():
    host = balancer("xdp in0\n", web("ipv4", "direct"))
    assert "XDP" not in host.run("setpriv --bounding-set=-all,+net_admin mplb doctor").stdout


def chain(family, hook, rule):
    return f"flush ruleset\ntable {family} t {{ chain c {{ type filter hook {hook}; {rule}; }}; }}"


SOME = "ip saddr 203.0.113.0/24 drop"


@harness.cases(case={
    # The mode, the chain, and one like it that XDP's packets would not have met.
    "raw": ("direct", ("inet", "prerouting priority raw", SOME),
            ("inet", "prerouting priority raw", f"iifname idle0 {SOME}")),
    "other-port": ("direct", ("ip", "prerouting priority raw", f"tcp dport 80 {SOME}"),
                   ("ip", "prerouting priority raw", f"tcp dport 22 {SOME}")),
    "no-syn": ("direct", ("ip", "prerouting priority raw", "tcp flags fin,urg drop"),
               ("ip", "prerouting priority mangle", "tcp flags fin,urg drop")),
    "ingress": ("direct", ("netdev", "ingress device in0 priority 0", SOME),
                ("netdev", "ingress device idle0 priority 0", SOME)),
    "vlan": ("direct", ("netdev", "ingress devices = { idle0, vlan5 } priority 0", SOME),
             ("netdev", "ingress device vlan5 priority 0", "ip6 saddr 2001:db8::/32 drop")),
    "inet-ingress": ("direct", ("inet", "ingress device in0 priority 0", SOME),
                     ("inet", "ingress device out0 priority 0", SOME)),
    "egress": ("direct", ("netdev", "egress device out0 priority 0", SOME),
               ("netdev", "egress device in0 priority 0", SOME)),
    "tunnel": ("gue", ("ip", "postrouting priority 0", f"udp dport 6080 {SOME}"),
               ("ip", "postrouting priority 0", f"tcp dport 80 {SOME}")),
})
def test_a_chain_that_is_bypassed(case):
    mode, bypassed, harmless = case
    host = balancer("xdp in0\n", web("ipv4", mode))
    host.ip("address add 198.51.100.253/24 dev out0")
    host.nft(chain(*harmless))
    healthy(host)
    host.nft(chain(*bypassed))
    assert "'deny'" in only(host, "xdp-bypasses-firewall", f"chain '{bypassed[0]} t c'", "warning")
    host.mplb("xdp detach in0")
    healthy(host)


def test_iptables_and_the_services_that_stay_in_the_stack():
    host = balancer("xdp in0\n", web("ipv6", "direct"))
    host.run("ip6tables-legacy -t raw -A PREROUTING -s 2001:db8:c::/64 -j DROP")
    assert "ip6tables-legacy" in findings(host, checked=True)["xdp-bypasses-firewall"]["cause"]
    host.forward()
    for service in web("ipv6", "fullnat"), web("ipv6", "direct", protocol="sctp"):
        host.apply(configuration("xdp in0\n", service), "--force")
        assert "xdp-bypasses-firewall" not in findings(host)


def test_older_findings_mind_xdp():
    host = balancer("xdp in0\n", web("ipv4", "direct"))
    host.nft(chain("inet", "input priority 0", SOME))
    cure = only(host, "firewall-bypassed", "open to all")
    assert "'deny'" in cure and "raw" not in cure
    host.nft(chain("inet", "prerouting priority raw", "drop"))
    found = findings(host)
    harness.equal(sorted(found), ["firewall-drops", "xdp-bypasses-firewall"])
    assert "except those that XDP sends" in found["firewall-drops"]["cause"]


def test_traffic_control():
    def tc(*commands):
        host.run("tc -batch -", "\n".join(commands) + "\n")

    host = balancer("xdp in0\n", web("ipv4", "direct"))
    match = "protocol ip u32 match ip src 203.0.113.0/24 classid 1:1"
    tbf = "root tbf rate 1mbit burst 10k limit 10k"
    tc("qdisc add dev in0 clsact", "qdisc add dev out0 clsact", "qdisc add dev vlan5 ingress",
       "qdisc add dev out0 root fq_codel", f"qdisc add dev in0 {tbf}",
       f"filter add dev in0 egress {match}", f"filter add dev out0 ingress {match}")
    healthy(host)
    for device, way in ("in0", "ingress"), ("vlan5", "ingress"), ("out0", "egress"):
        tc(f"filter add dev {device} {way} {match}")
        assert "'deny'" in only(host, "xdp-bypasses-tc", f"filters at the {way} of {device}")
        tc(f"filter del dev {device} {way}")
    tc(f"qdisc replace dev out0 {tbf}")
    assert "qdisc tbf of out0" in findings(host, checked=True)["xdp-bypasses-tc"]["cause"]


def test_most_packets_fall_back():
    def flood(count):
        return traffic.flood(site.client, "udp", FLOOD_SOURCE["ipv4"], service.address, 80, count)

    def counted(name):
        device, = site.balancer.mplb_json("show")["xdp"]
        return device["passed"].get(name, device["sent"])

    site = Site(backends=1)
    site.router.run("ethtool -K lb1 tx off txvlan off tx-vlan-stag-hw-insert off")
    service = Service(site.backends, protocol="udp")
    site.set_up(service, site.backends[0])
    site.apply("xdp eth0\n", service)
    site.wire().send(*[site.flow(service, 1)._replace(destination_port=81).udp()] * 200)
    wait_for(lambda: counted("no_service") >= 200, "the other packets")
    healthy(site.balancer)

    # Without GRO on its peer, a veth cannot send for XDP.
    wait_for(lambda: flood(100).wait() or counted("egress") >= 300, "the packets")
    assert "GRO" in only(site.balancer, "xdp-fallback", "mostly for the reason 'egress'", "warning")
    site.router.run("ethtool -K lb1 gro on")
    wait_for(lambda: flood(500).wait() or counted("sent") > 2 * counted("egress"), "XDP to send")
    healthy(site.balancer)
