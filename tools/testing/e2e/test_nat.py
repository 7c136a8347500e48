# SPDX-License-Identifier: GPL-2.0
"""The modes nat and fullnat."""

import ipaddress
from pathlib import Path

import harness
from lab.hosts import FAMILIES, PROTOCOLS, endpoint, run
from lab.kernel import set_knob
from lab.netlink import Netlink, u8
from lab.packets import Capture, Flow
from lab.site import (FLOOD_SOURCE, NAT_MODES, PREFIX_LENGTH, SERVICE_NETS, VIP, Service, Site,
                      addresses)
from lab.traffic import Connection, flood, serve
from lab.waiting import wait_for

NFT_FAMILY = {"ipv4": "ip", "ipv6": "ip6"}


@harness.cases(mode=NAT_MODES, family=FAMILIES)
def test_connections_are_translated(mode, family):
    site = Site(backends=2)
    services = [Service(site.backends, family, mode, name, name, backend_port=8080)
                for name in PROTOCOLS]
    services.append(Service(site.backends, family, mode, port=81))
    site.deploy(*services)
    client = (site.client if mode == "nat" else site.balancer).address[family]
    for service in services:
        harness.equal({(a.client, a.address, a.port) for a in site.check(service, 12)},
                      {(client, host.address[family], service.backend_port or service.port)
                       for host in site.backends})
    connection = site.connect(services[0])
    connection.upload(1 << 20)
    connection.download(1 << 20)


@harness.cases(family=FAMILIES)
def test_one_host_is_several_backends_and_a_range_keeps_its_port(family):
    site = Site(backends=0, far=1)
    address = site.far[0].address[family]
    site.balancer.forward()
    site.apply(Service([], family, "fullnat"),
               *(f"backend {endpoint(address, port)}\n" for port in (8001, 8002)),
               f"service range tcp {endpoint(VIP[family], '8001-8002')}\n",
               f"mode fullnat\nbackend {address}\n")
    for port in 8001, 8002:
        serve(site.far[0], "tcp", address, port)
        harness.equal(Connection(site.client, "tcp", VIP[family], port).ask().port, port)
    connections = [Connection(site.client, "tcp", VIP[family], 80, source_port=20000 + n)
                   for n in range(16)]
    ports = [connection.ask().port for connection in connections]
    harness.equal([endpoint(address, port) for port in ports],
                  site.balancer.lookup("web", [connection.source for connection in connections]))
    harness.equal(set(ports), {8001, 8002})


@harness.cases(mode=NAT_MODES, family=FAMILIES)
def test_one_client_port_talks_to_two_services_of_one_backend(mode, family):
    site = Site(backends=1)
    services = [Service(site.backends, family, mode, protocol, f"{protocol}{n}",
                        VIP[family] + str(n), backend_port=8080)
                for protocol in ("tcp", "udp") for n in range(2)]
    site.deploy(*services)
    for pair in services[:2], services[2:]:
        connections = [site.connect(service, source_port=30000) for service in pair]
        answers = [connection.ask() for connection in connections]
        assert answers[0].client_port != answers[1].client_port
        harness.equal([connection.ask() for connection in connections], answers)


@harness.cases(family=FAMILIES)
def test_fullnat_does_not_send_from_a_services_address(family):
    site = Site(backends=1)
    own, shared = site.balancer.address[family], addresses("lan", 150)[family]
    service = Service(site.backends, family, "fullnat", address=shared)
    # The kernel prefers the first IPv4 address of a subnet, and the last IPv6 one.
    order = [shared, own] if family == "ipv4" else [own, shared]
    length = PREFIX_LENGTH[family]
    site.balancer.ip(f"address del {own}/{length} dev eth0",
                     *(f"address add {address}/{length} dev eth0" for address in order),
                     f"route replace default via {site.router.address[family]}")
    site.deploy(service)
    harness.equal(site.connect(service).ask().client, own)


@harness.cases(mode=NAT_MODES, family=FAMILIES)
def test_low_source_ports_overflow_into_high_ones(mode, family):
    """With fullnat many clients share an address, and with nat one client's flows do."""
    site = Site(backends=1)
    backend, = site.backends
    site.balancer.forward()
    site.apply(f"service web udp {endpoint(SERVICE_NETS[family], 'any')}\n",
               f"mode {mode}\nbackend {endpoint(backend.address[family], 53)}\n")
    site.balancer.sysctl("net.netfilter.nf_conntrack_udp_timeout", 600)
    capture = Capture([backend], lambda packet: packet.payload.endswith(b"time?"))
    wire, source = site.wire(), ipaddress.ip_address(FLOOD_SOURCE[family]) + 1

    def ports_seen(port, numbers):
        wire.send(*(Flow(str(source + n * (mode == "fullnat")), port, VIP[family], 1 + n)
                    .udp(b"time?") for n in numbers))
        return [packet.flow.source_port for _, packet in capture.take(len(numbers))]

    for port, low in (123, range(1, 512)), (700, range(600, 1024)):
        harness.equal(ports_seen(port, [0]), [port])
        # NFS and rsh trust a low port, so a client keeps one while there is one.
        assert ports_seen(port, [1])[0] in low
        ports = [seen for start in range(2, 602, 100)
                 for seen in ports_seen(port, range(start, start + 100))]
        harness.equal(len(set(ports)), 600)
    harness.equal(site.balancer.drops(), {})


def test_a_connection_without_a_free_port_is_counted_as_dropped():
    ports, flows = 65536 - 1024, 65536 - 1024 + 200
    site = Site(backends=1)
    service = Service(site.backends, mode="fullnat", protocol="udp")
    site.balancer.forward()
    site.apply(service)
    set_knob(Path("/proc/sys/net/netfilter/nf_conntrack_max"), 4 * flows)
    site.balancer.sysctl("net.netfilter.nf_conntrack_udp_timeout", 3600)
    site.balancer.ip("link add nowhere up type dummy",
                     f"route add {site.backends[0].address['ipv4']} dev nowhere")
    flood(site.client, "udp", FLOOD_SOURCE["ipv4"], service.address, service.port, flows).wait()

    def accounted_for():
        tracked = site.balancer.run("cat /proc/sys/net/netfilter/nf_conntrack_count").stdout
        return int(tracked) + site.balancer.drops().get("nat", 0) >= flows

    wait_for(accounted_for, "an entry or a drop for each flow")
    dropped = site.balancer.drops()["nat"]
    assert dropped >= flows - ports
    harness.equal(site.balancer.show("web")["backends"][0]["drops"], dropped)


@harness.cases(mode=NAT_MODES, family=FAMILIES)
def test_beside_the_hosts_nftables_rules(mode, family):
    site = Site(backends=2)
    ours, theirs = site.backends
    service = Service([ours], family, mode)
    alias = addresses("lan", 150)[family]
    ip = NFT_FAMILY[family]
    site.balancer.ip(f"address add {alias} dev eth0 preferred_lft 0")
    site.balancer.nft(f"""table {ip} host {{
        chain pre {{ type nat hook prerouting priority dstnat;
            tcp dport 80-81 dnat to {theirs.address[family]}; }}
        chain post {{ type nat hook postrouting priority srcnat;
            {f"{ip} daddr {theirs.address[family]}" if mode == "nat" else ""} snat to {alias}; }}
        chain through {{ type filter hook forward priority filter; policy drop;
            ct status dnat accept; }}
    }}""")
    site.deploy(service)
    serve(theirs, "tcp", theirs.address[family], 81)
    serve(theirs, "tcp", theirs.address[family], 80)

    def seen(port):
        answer = Connection(site.client, "tcp", service.address, port).ask()
        return answer.backend, answer.client

    harness.equal(seen(81), (theirs.name, alias))
    harness.equal(seen(80),
                  (ours.name, (site.client if mode == "nat" else site.balancer).address[family]))
    site.balancer.mplb("service del web")
    harness.equal(seen(80)[0], theirs.name)


@harness.cases(family=FAMILIES)
def test_services_wait_for_an_unloaded_nat_module(family):
    site = Site(backends=1)
    service = Service(site.backends, family, "fullnat")
    site.deploy(service)
    site.connect(service).ask()
    netlink = Netlink(site.balancer)

    def missing():
        return netlink.request("CMD_GET_INFO").messages[0].get("A_NAT_MISSING")

    run("rmmod mplb_nat")
    harness.equal(missing(), u8(1))
    run("modprobe mplb_nat")
    harness.equal(missing(), u8(0))
    site.connect(service).ask()
