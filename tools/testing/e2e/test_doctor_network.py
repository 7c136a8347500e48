# SPDX-License-Identifier: GPL-2.0
"""Addresses, ports and routes that `mplb check` accepts, and that then lose packets."""

import time

import harness
from lab.daemon import listen
from lab.doctor import BACKEND, balancer, command_of, cured_by, findings, healthy, only, web
from lab.hosts import FAMILIES, endpoint
from lab.site import VIP, Service, Site, configuration
from lab.waiting import wait_for

OWN = {"ipv4": "198.51.100.254", "ipv6": "2001:db8:1::fe"}


def service(match, *lines, name="web"):
    return "\n".join([f"service {name} {match}", *lines, ""])


def test_reserved_addresses():
    host = balancer()
    for address, kind in [("127.0.0.1", "loopback"), ("[::1]", "loopback"), ("0.1.2.3", "0/8"),
                          ("[::ffff:127.0.0.1]", "loopback"), ("[::192.0.2.1]", "::/96"),
                          ("224.0.0.0/24", "multicast"), ("[ff02::/16]", "multicast"),
                          ("[fe80::/64]", "link-local"), ("198.51.100.255", "broadcast")]:
        backend = BACKEND["ipv6" if "[" in address and "ffff" not in address else "ipv4"]
        host.apply(configuration(service(f"tcp {address}:80", f"backend {backend}")))
        only(host, "reserved-address", kind, "warning")
    host.apply(configuration(service("tcp 0.0.0.0/0:80", "backend 198.51.100.1"),
                             service("tcp 127.0.0.1:80", "mode nat", "backend 127.0.0.2", name="b"),
                             service("tcp [::ffff:192.0.2.1]:80", "backend 198.51.100.1",
                                     name="c")))
    healthy(host)


def test_backend_that_is_no_host():
    host = balancer(web("ipv4", "direct", "backend 198.51.100.255"))
    only(host, "no-route", "broadcast")
    host.apply(configuration(web("ipv4", "direct", "backend 0.0.0.7")))
    host.ip("route add 0.0.0.0/8 dev eth0")
    only(host, "reserved-address", "backend 0.0.0.7")


@harness.cases(family=FAMILIES)
def test_backend_that_is_a_service(family):
    inner = BACKEND[family]
    outer = web(family, "fullnat")
    host = balancer(outer, service(f"tcp {endpoint(inner, '1-100')}", "mode fullnat",
                                   f"backend {inner}1", name="inner"))
    host.forward()
    only(host, "backend-is-service", f"service 'inner' has the address of backend {inner}")
    host.apply(configuration(outer, service(f"tcp {endpoint(inner, '81-100')}", "mode fullnat",
                                            f"backend {inner}1", name="inner")))
    healthy(host)


def test_backend_that_is_its_own_service():
    host = balancer(service("tcp 192.0.2.10:80", "backend 192.0.2.10"))
    host.ip("address add 192.0.2.10 dev lo")
    only(host, "backend-is-service", "service 'web'")
    listen(host, "192.0.2.10", 80)
    healthy(host)


@harness.cases(family=FAMILIES)
def test_backend_on_this_host(family):
    host = balancer(web(family, "direct", f"backend {OWN[family]}"))
    cured_by(host, only(host, "local-backend", f"does not hold {VIP[family]}", "error"))

    match = f"tcp {endpoint(VIP[family], 80)}"
    loopback = "127.0.0.1" if family == "ipv4" else "::1"
    host.apply(configuration(service(match, "mode nat", f"backend {loopback}")))
    only(host, "local-backend", "loopback", "error")
    if family == "ipv4":
        cured_by(host, "sysctl -w net.ipv4.conf.eth0.route_localnet=1")
    # This needs no forwarding either.
    host.apply(configuration(service(match, "mode nat", f"backend {OWN[family]}")))
    healthy(host)


@harness.cases(family=FAMILIES)
def test_service_takes_the_hosts_own_ports(family):
    def on(address, ports, protocol="tcp"):
        host.apply(configuration(service(f"{protocol} {endpoint(address, ports)}", "mode fullnat",
                                         f"backend {BACKEND[family]}")))

    host = balancer()
    host.forward()
    host.ip(f"address add {VIP[family]} dev lo")
    listen(host, "0.0.0.0" if family == "ipv4" else "::", 22)
    host.socket(family, "udp").bind(("", 6080))
    on(OWN[family], "any")
    only(host, "shadows-host", f"tcp {endpoint(OWN[family], 22)}", "warning")
    on(OWN[family], "6000-7000", "udp")
    only(host, "shadows-host", f"udp {endpoint(OWN[family], 6080)}")
    on(OWN[family], "23-65535")
    healthy(host)
    on(VIP[family], "any")
    healthy(host)
    listen(host, VIP[family], 179)
    only(host, "shadows-host", endpoint(VIP[family], 179))


def test_service_takes_the_hosts_own_replies():
    host = balancer(service("udp 192.0.2.10:1024-40000", "backend 198.51.100.1"))
    host.ip("link add wan up type dummy", "address add 192.0.2.10/24 dev wan",
            "route add default via 192.0.2.1")
    only(host, "shadows-host", "replies")
    host.sysctl("net.ipv4.ip_local_port_range", "40001 60000")
    healthy(host)


def test_vip_is_source():
    host = balancer(service("tcp 198.51.100.254:80", "backend 198.51.100.1"))
    only(host, "vip-is-source", "ARP")
    host.ip("address flush dev eth0 scope global", "address add 198.51.100.200/24 dev eth0",
            "address add 198.51.100.254/24 dev eth0", "address add 2001:db8:1::fe/64 dev eth0")
    healthy(host)
    host.apply(configuration(service("tcp [2001:db8:1::2]:80", "backend 2001:db8:1::1")))
    host.ip("address add 2001:db8:1::2/64 dev eth0")
    assert "preferred_lft 0" in only(host, "vip-is-source", "its own connections")
    cured_by(host, "ip address change 2001:db8:1::2/64 dev eth0 preferred_lft 0")


@harness.cases(family=FAMILIES)
def test_tunnel_source(family):
    host = balancer()
    host.ip("link set eth0 mtu 1600")
    loopback = "127.0.0.1" if family == "ipv4" else "::1"
    for source, cause in (loopback, "loopback"), (BACKEND[family], "backend's own"), \
            (VIP[family], "the service's address"):
        host.apply(configuration(web(family, "ipip", f"tunnel-source {source}")))
        finding = findings(host)["tunnel-source"]
        assert cause in finding["cause"]
    cured_by(host, finding["cure"])
    host.apply(configuration(web(family, "gue", f"tunnel-source {VIP[family]}1")))
    cured_by(host, only(host, "tunnel-source", "no address of this host", "warning"))


def test_link_and_neighbour():
    def arp_fails():
        sender.sendto(b"x", ("198.51.100.1", 9))
        # A quick doctor would find the kernel still asking, each time.
        time.sleep(0.2)
        return "no-neighbour" in findings(host)

    host = balancer(web("ipv4", "direct"))
    host.ip("link del eth0", "link add eth0 up type veth peer name far",
            "address add 198.51.100.254/24 dev eth0")
    only(host, "link-down", "eth0", "error")
    cured_by(host, "ip link set far up")
    host.sysctl("net.ipv4.neigh.eth0.retrans_time_ms", 10)
    sender = host.socket("ipv4", "udp")
    wait_for(arp_fails, "ARP to fail")
    cured_by(host, "ip neighbour replace 198.51.100.1 lladdr 02:00:00:00:00:01 dev eth0")


def test_forwarding_off_for_one_device():
    host = balancer(web("ipv4", "nat"))
    host.forward()
    host.sysctl("net.ipv4.conf.eth0.forwarding", 0)
    cured_by(host, only(host, "forwarding-off", "off for eth0", "error"))


def test_strict_rp_filter():
    host = balancer(web("ipv4", "nat"))
    host.forward()
    host.sysctl("net.ipv4.conf.all.rp_filter", 1)
    host.ip("link add wan up type veth peer name far", "link set far up",
            "address add 192.0.2.10/24 dev wan", "route add default via 192.0.2.1")
    healthy(host)
    host.ip("route replace default via 198.51.100.253")
    cured_by(host, only(host, "rp-filter", "wan", "warning"))


@harness.cases(family=FAMILIES)
def test_other_ports_of_a_routed_address_loop(family):
    def forwarded():
        """How often a datagram for another port passes the balancer."""
        host.nft("flush ruleset\ntable inet t { chain c { type filter hook forward priority 0; "
                 "udp dport 81 counter; }; }")
        sender = site.client.socket(family, "udp")
        sender.sendto(b"", (VIP[family], 81))
        site.connect(web_service).ask()
        return int(host.run("nft list ruleset").stdout.split("packets")[1].split()[0])

    site = Site(backends=1)
    host = site.balancer
    web_service = Service(site.backends, family, "fullnat")
    site.deploy(web_service)
    cure = only(host, "routing-loop", VIP[family], "warning")
    assert forwarded() > 1
    host.nft("insert rule inet t c ct state new ct status & dnat == 0 drop")
    healthy(host)
    host.nft("flush ruleset")

    rule = cure.split(": ")[1]
    cured_by(host, rule)
    harness.equal(forwarded(), 0)
    host.run(rule.replace(" add ", " del "))
    cured_by(host, command_of(cure))
    harness.equal(forwarded(), 0)
