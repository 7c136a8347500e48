# SPDX-License-Identifier: GPL-2.0
"""Mode nat stateless beside the host's firewall and NAT, and clients of the backends."""

import contextlib
import errno
import socket

import harness
from lab import doctor, traffic
from lab.daemon import LISTEN, QUICK, Daemon, scrape, states
from lab.hosts import FAMILIES, PROTOCOLS, run
from lab.kernel import set_parameter
from lab.packets import ACK, RST, SYN, Flow, Wire
from lab.site import (FLOOD_SOURCE, STATELESS, VIP, Service, Site, address_commands, addresses,
                      configuration, default_routes)
from lab.traffic import Connection, Talkers, serve
from lab.waiting import wait_for
from test_stateless import MAPPED, Path

# A gateway's usual rules. It counts what conntrack calls invalid, wherever that shows.
GATEWAY = """
table inet gateway {
    counter invalid {}
    chain early { type filter hook prerouting priority mangle;
        ct state invalid counter name invalid drop; }
    chain through { type filter hook forward priority filter; policy drop;
        ct state established,related accept
        ct status dnat accept
        ip saddr 198.51.100.0/24 accept
        ip6 saddr 2001:db8:1::/64 accept
    }
    chain out { type nat hook postrouting priority srcnat; ct status dnat accept; masquerade; }
}
"""


def as_gateway(site):
    """All packets between the client and the backends' own addresses now pass the balancer."""
    balancer = site.balancer
    balancer.forward()
    for device in "all", "eth0":
        balancer.sysctl(f"net.ipv4.conf.{device}.send_redirects", 0)
    for family in FAMILIES:
        for backend in site.backends:
            backend.sysctl("net.ipv6.conf.eth0.accept_redirects", 0)
            site.router.ip(f"route add {backend.address[family]} via {balancer.address[family]}")


def serve_each_protocol(site, family):
    services = [Service(site.backends, family, STATELESS, name, name, backend_port=MAPPED)
                for name in PROTOCOLS]
    site.deploy(*services)
    as_gateway(site)
    return services


def exempt(site):
    return site.balancer.mplb_json("show")["exempt"]


def directly(site, service, host=None, **options):
    return Connection(host or site.client, service.protocol,
                      service.backends[0].address[service.family],
                      service.backend_port or service.port, **options)


@harness.cases(family=FAMILIES)
def test_beside_masquerading_and_a_stateful_firewall(family):
    site = Site(backends=2)
    services = serve_each_protocol(site, family)
    site.balancer.nft(GATEWAY)
    outside = site.client.address[family]
    for service in services:
        harness.equal({answer.client for answer in site.check(service, 12)}, {outside})
        serve(site.client, service.protocol, outside, MAPPED)
        own = Connection(site.backends[0], service.protocol, outside, MAPPED)
        harness.equal(own.ask().client, site.balancer.address[family])
    site.connect(services[0]).download(1 << 19)
    assert "packets 0 " in site.balancer.run("nft list counter inet gateway invalid").stdout
    assert VIP[family] not in site.balancer.run("conntrack -L -f " + family).stdout
    harness.equal((exempt(site), site.balancer.drops()), (0, {}))


@harness.cases(family=FAMILIES)
def test_a_client_reaches_a_backend_itself(family):
    site = Site(backends=1)
    services = serve_each_protocol(site, family)
    talkers = Talkers(connect(site, service) for service in services
                      for connect in (directly, Site.connect))
    harness.equal((talkers.stop(), exempt(site)), ({}, len(services)))
    # Only the first fragment of this request has its ports.
    with directly(site, services[1]) as flow:
        flow.upload(4000)
        flow.download(4000)
    site.balancer.apply("", "--force")
    harness.equal(exempt(site), 0)


@harness.cases(family=FAMILIES)
def test_the_hosts_own_nat_may_lead_to_a_served_port(family):
    site = Site(backends=1)
    service = Service(site.backends, family, STATELESS, backend_port=MAPPED)
    site.deploy(service)
    as_gateway(site)
    ip, backend = "ip6" if family == "ipv6" else "ip", service.backend(site.backends[0])
    site.balancer.nft(f"""table inet t {{
        chain in {{ type nat hook prerouting priority dstnat;
                    tcp dport {{ 81, 82 }} dnat {ip} to {backend}; }}
        chain out {{ type nat hook postrouting priority srcnat;
                     meta l4proto tcp ct original proto-dst 82 masquerade; }}
    }}""")
    for port, source in (81, site.client), (82, site.balancer):
        answer = Connection(site.client, "tcp", site.balancer.address[family], port).ask()
        harness.equal(answer.client, source.address[family])
    site.check(service, 2)


def test_one_port_talks_to_the_backend_and_to_the_service_in_turn():
    site = Site(backends=1)
    service = Service(site.backends, mode=STATELESS, protocol="udp", backend_port=MAPPED)
    site.deploy(service)
    as_gateway(site)
    for host in site.client, site.balancer:
        flow = host.socket("ipv4", "udp")
        for server in [(service.address, 80), (site.backends[0].address["ipv4"], MAPPED)] * 2:
            flow.sendto(b"put 0\n", server)
            harness.equal(flow.recvfrom(99)[1], server)


@harness.cases(family=FAMILIES, holds_address=[False, True])
def test_the_balancers_own_clients(family, holds_address):
    site = Site(backends=1)
    backends = [site.balancer, *site.backends]
    services = [Service(backends, family, STATELESS, name, name, backend_port=MAPPED)
                for name in PROTOCOLS]
    site.deploy(*services)
    if holds_address:
        site.balancer.ip(f"address add {VIP[family]} dev lo")
    site.balancer.nft("table inet t { chain c { type filter hook input priority 0; "
                      "ct state invalid drop; }; }")
    site.check(services[0], 12, site.balancer)
    harness.equal(exempt(site), 0, "entries for TCP")
    for service in services:
        site.check(service, 12, site.balancer)
        site.check(service, 12)
        # The backend that is this host can be reached by its own address too.
        for host in site.balancer, site.client:
            harness.equal(directly(site, service, host).ask().backend, "lb1")
    if holds_address:
        for n in range(8):
            site.connect(services[0], site.balancer, source=VIP[family], source_port=999 + n).ask()


def test_a_flood_takes_no_room_from_connections_in_use_or_from_checks():
    def checks(result):
        return scrape(balancer).get(f'mplb_health_checks_total{{result="{result}"}}', 0)

    set_parameter("max_exempt", 8)
    site = Site(backends=1)
    backend, balancer = site.backends[0], site.balancer
    service = Service(site.backends, mode=STATELESS, settings=[f"health tcp {QUICK}"])
    site.deploy(service)
    as_gateway(site)
    talkers = Talkers(directly(site, service) for _ in range(4))
    for kind in "syn", "ack":
        traffic.flood(site.client, kind, FLOOD_SOURCE["ipv4"], backend.address["ipv4"], 80,
                      300).wait()
    wait_for(lambda: exempt(site) == 8, "a full table")
    talkers.add(directly(site, service) for _ in range(4))

    late = Flow(site.client.address["ipv4"], 999, backend.address["ipv4"], 80)
    site.wire().send(late.tcp())
    wait_for(lambda: balancer.drops().get("exempt_full"), "a refusal")
    assert "max_exempt" in doctor.findings(balancer)["exempt-full"]["cure"]
    Daemon(balancer, *LISTEN)
    wait_for(lambda: checks("passed") > 10, "checks")
    harness.equal(checks("failed"), 0)
    harness.equal(states(balancer), ["up"])
    site.check(service, 4)
    harness.equal((talkers.stop(), exempt(site)), ({}, 8))


def test_a_reset_makes_no_exemption():
    path = Path("ipv4", "tcp")
    as_gateway(path.site)
    path.forth(path.inside.tcp(RST))
    path.at_backend.one()
    path.back(path.inside.reversed().tcp(ACK))
    harness.equal(path.at_client.one()[1].flow, path.request.reversed())


def second_link(site, host):
    """Another device of the balancer, which leads to `host`. Returns a wire from there."""
    mac = "02:00:00:00:07:01"
    host.ip(f"link add side index 77 up type veth peer name side address {mac} netns lb1",
            *address_commands("side", addresses("far", 7)))
    site.balancer.ip("link set side up", *address_commands("side", addresses("far", 8)))
    return Wire(host, "side", mac)


@harness.cases(family=FAMILIES)
def test_a_reply_from_elsewhere_is_left_to_the_firewall(family):
    path = Path(family)
    site, reply = path.site, path.inside.reversed()
    side = second_link(site, path.backend)
    site.balancer.forward()
    # A default route by that device must not make it the backend's.
    site.balancer.ip(f"route add default via {addresses('far', 7)[family]} metric 9999")
    side.send(reply.udp(b"open"))
    harness.equal(path.at_client.one()[1].flow, path.request.reversed())
    site.balancer.nft("table inet t { chain c { type filter hook forward priority 0; "
                      "ct state untracked drop; }; }")
    side.send(reply.udp(b"forged"))
    path.back(reply.udp(b"true"))
    assert path.at_client.one()[1].payload.endswith(b"true")

    # Any path of a multipath route will do, but no other device.
    site.balancer.ip(f"route add {reply.source} nexthop via {site.router.address[family]} "
                     f"nexthop via {addresses('far', 7)[family]}")
    side.send(reply.udp(b"one"))
    path.back(reply.udp(b"two"))
    harness.equal(len(path.at_client.take(2)), 2)
    site.balancer.ip("link add other up type dummy",
                     *address_commands("other", addresses("wan", 99)),
                     f"route add {path.request.source} via {site.router.address[family]}",
                     f"route replace {reply.source} nexthop via {site.router.address[family]} "
                     f"nexthop via {addresses('wan', 98)[family]}")
    side.send(reply.udp(b"forged"))
    path.back(reply.udp(b"true"))
    assert path.at_client.one()[1].payload.endswith(b"true")


@harness.cases(family=FAMILIES)
def test_a_backend_opens_no_connection_past_the_firewall(family):
    path = Path(family, "tcp")
    reply = path.inside.reversed()
    path.site.balancer.forward()
    path.back(reply.tcp(SYN))
    harness.equal(path.at_client.one()[1].flow, path.request.reversed())
    path.site.balancer.nft("table inet t { chain c { type filter hook forward priority 0; "
                           "drop; }; }")
    path.back(reply.tcp(SYN), reply.tcp(SYN | ACK))
    harness.equal(path.at_client.one()[1].tcp_flags, SYN | ACK)


def test_no_reply_comes_in_by_loopback():
    path = Path("ipv6")
    balancer, reply = path.site.balancer, path.inside.reversed()
    # A router has the first address of each subnet as an anycast address.
    balancer.forward()
    server = balancer.socket("ipv6", "udp")
    server.bind(("", reply.destination_port))
    path.back(reply._replace(destination="2001:db8:1::").udp(b"x"))
    harness.equal(server.recvfrom(9)[1][:2], (reply.source, MAPPED))


@harness.cases(family=FAMILIES, rejection=["reject", "reject with tcp reset"])
def test_the_firewall_can_reject_a_client_of_the_backend_itself(family, rejection):
    site = Site(backends=1)
    service = Service(site.backends, family, STATELESS, backend_port=MAPPED)
    site.deploy(service)
    as_gateway(site)
    site.balancer.nft("table inet t { chain c { type filter hook forward priority 0; "
                      f"ct state established accept; tcp dport {MAPPED} {rejection}; }}; }}")
    harness.equal(site.client.socket(family).connect_ex((site.backends[0].address[family], MAPPED)),
                  errno.ECONNREFUSED)
    site.check(service, 2)


@harness.cases(family=FAMILIES)
def test_behind_a_bridge_that_calls_netfilter(family):
    site = Site(backends=1)
    balancer = site.balancer
    run("modprobe br_netfilter")
    harness.defer(run, "rmmod br_netfilter")
    balancer.ip(f"link add br0 address {balancer.mac} up type bridge mcast_snooping 0",
                "address flush dev eth0", "link set eth0 master br0",
                *address_commands("br0", balancer.address), *default_routes(site.router.address),
                f"address add {VIP[family]} dev lo")
    service = Service([balancer, *site.backends], family, STATELESS, backend_port=MAPPED)
    site.deploy(service)
    for host in site.client, balancer:
        site.check(service, 12, host)
    harness.equal(exempt(site), 0)
    harness.equal(directly(site, service).ask().backend, "lb1")


def test_a_local_backend_may_broadcast_from_a_served_port():
    site = Site(backends=1)
    site.apply(Service([site.balancer], mode=STATELESS, protocol="udp"))
    server, listener = site.balancer.socket("ipv4", "udp"), site.backends[0].socket("ipv4", "udp")
    server.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    server.bind((site.balancer.address["ipv4"], 80))
    listener.bind(("", 81))
    for address in "198.51.100.255", "255.255.255.255":
        server.sendto(b"all", (address, 81))
        harness.equal(listener.recvfrom(9)[1], (site.balancer.address["ipv4"], 80))


def test_a_loopback_source_does_not_leave_the_host():
    site = Site(backends=1)
    service = Service(site.backends, mode=STATELESS, protocol="udp")
    site.balancer.ip(f"address add {service.address} dev lo")
    site.apply(service)
    flow = site.balancer.socket("ipv4", "udp")
    flow.bind(("127.0.0.1", 0))
    with contextlib.suppress(PermissionError):
        flow.sendto(b"x", (service.address, 80))
    site.balancer.expect_drops(martian=1)


def test_the_doctor_names_what_would_break_it():
    host = doctor.balancer(doctor.web("ipv4", STATELESS))
    doctor.healthy(host)
    host.nft("table inet t { chain raw { type filter hook prerouting priority raw; "
             "ip saddr 198.51.100.0/24 tcp sport 80 drop; }; }")
    doctor.only(host, "firewall-drops", "the replies of backend 198.51.100.1", "error")
    host.nft("flush ruleset\ntable inet t { chain through { type filter hook forward priority 0; "
             "policy drop; ct state established accept; }; }")
    doctor.only(host, "firewall-bypassed", "in mode nat stateless", "warning")

    host.nft("flush ruleset\ntable inet t { chain in { type filter hook input priority 0; "
             "policy drop; ct state new tcp dport 80 accept; }; }")
    host.apply(configuration(Service([], mode=STATELESS, settings=["backend 198.51.100.254"])))
    doctor.only(host, "firewall-drops", "the untracked packets for the backend", "error")
    host.nft("flush ruleset")
    host.mplb("service set web ports 80,40000-40099")
    assert "reserved_ports=80,40000-40099" in doctor.only(host, "shadows-backends", "32768")
