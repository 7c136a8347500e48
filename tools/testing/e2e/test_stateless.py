# SPDX-License-Identifier: GPL-2.0
"""Mode nat stateless: what it does to the packets of both directions."""

import socket
import struct

import harness
from lab import packets, platforms
from lab.hosts import FAMILIES, PROTOCOLS, endpoint
from lab.nginx import Nginx, fetch
from lab.packets import ACK, Capture, Wire, icmp_error, patch
from lab.site import STATELESS, VIP, Service, Site, configuration, each_kind
from lab.traffic import Connection, Talkers, serve
from lab.xdp import set_offloads
from test_lifecycle import loaded

MAPPED = 8080


class Path:
    """One service with one backend and no server, for single packets in both directions."""

    def __init__(self, family, protocol="udp"):
        self.site = site = Site(backends=1)
        self.backend, = site.backends
        self.service = Service(site.backends, family, STATELESS, protocol, backend_port=MAPPED)
        site.apply(self.service)
        # So that neither end answers a packet that it did not expect.
        for host in site.client, self.backend:
            host.nft("table inet t { chain c { type filter hook input priority 0; "
                     "meta l4proto { tcp, udp, sctp } drop; }; }")
        self.request = site.flow(self.service)
        self.inside = self.request._replace(destination=self.backend.address[family],
                                            destination_port=MAPPED)
        self._wires = site.wire(), Wire(self.backend, "eth0", site.balancer.mac)
        self.at_backend, self.at_client = (Capture([host], self._is_ours)
                                           for host in (self.backend, site.client))

    @staticmethod
    def _is_ours(packet):
        return packet.protocol != socket.IPPROTO_ICMPV6 or packet.payload[0] < 128

    def forth(self, *sent):
        self._wires[0].send(*sent)

    def back(self, *sent):
        self._wires[1].send(*sent)


def hop(packet, count=1):
    """The packet as it is after so many routers."""
    if packet[0] >> 4 == 6:
        return patch(packet, 7, bytes([packet[7] - count]))
    lower = patch(patch(packet, 8, bytes([packet[8] - count])), 10, bytes(2))
    return patch(lower, 10, packets.checksum(lower[:(packet[0] & 15) * 4]))


def sctp(flow, data=b""):
    """A heartbeat, with its CRC32c."""
    body = struct.pack("!HHI4xBxH", flow.source_port, flow.destination_port, 7, 4, 4 + len(data))
    crc = 0xffffffff
    for byte in body + data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82f63b78 * (crc & 1)
    return packets.ip(flow.source, flow.destination, socket.IPPROTO_SCTP,
                      patch(body, 8, struct.pack("<I", crc ^ 0xffffffff)) + data)


MAKERS = {"tcp": lambda flow, data: flow.tcp(ACK, data=data),
          "udp": lambda flow, data: flow.udp(data), "sctp": sctp}


@harness.cases(family=FAMILIES, offloads=["on", "off"])
def test_connections_are_translated(family, offloads):
    site = Site(backends=2)
    services = [Service(site.backends, family, STATELESS, name, name, backend_port=MAPPED)
                for name in PROTOCOLS]
    services.append(Service(site.backends, family, STATELESS, port=81))
    site.deploy(*services)
    if offloads == "off":
        # The ends then make and verify real checksums, and the balancer merges what it gets.
        for host in site.client, *site.backends, site.balancer:
            set_offloads(host, "eth0", "tx off rx off" + " gro on" * (host is site.balancer))
    for service in services:
        harness.equal({(a.client, a.address, a.port) for a in site.check(service, 12)},
                      {(site.client.address[family], host.address[family],
                        service.backend_port or service.port) for host in site.backends})
        size = 5000 if service.protocol == "udp" else 1 << 19
        with site.connect(service) as connection:
            connection.upload(size)
            connection.download(size)
    shown = site.balancer.mplb_json("show")
    harness.equal((shown["pins"], shown["exempt"], site.balancer.drops()), (0, 0, {}))
    assert all(each["mode"] == "nat" and each["stateless"] for each in shown["services"])
    if loaded("nf_conntrack"):
        harness.equal(site.balancer.proc_net("nf_conntrack"), "")


def test_nginx_behind_a_list_of_ports():
    site, ports = Site(backends=2), [80, 8000, 8001]
    services = each_kind(site.backends, [STATELESS], ports="80,8000-8001")
    for host in site.backends:
        Nginx(host, ports=ports)
        for service in services:
            site.set_up(service, host)
    site.apply(*services)
    for service in services:
        for port in ports:
            harness.equal({fetch(site.client, service.address, port, source_port=20000 + n)
                           for n in range(12)}, {"be1", "be2"})


@harness.cases(family=FAMILIES)
def test_one_host_serves_several_services_and_ports(family):
    site = Site(backends=1)
    backend, = site.backends
    address = backend.address[family]
    site.set_up(Service([], family, STATELESS), backend)
    site.apply(Service([], family, STATELESS),
               *(f"backend {endpoint(address, port)}\n" for port in (8001, 8002)),
               Service([backend], family, STATELESS, name="other", address=VIP[family] + "1",
                       ports="8003-8004"))
    for port in range(8001, 8005):
        serve(backend, "tcp", address, port)
    harness.equal({Connection(site.client, "tcp", VIP[family], 80, source_port=20000 + n).ask().port
                   for n in range(16)}, {8001, 8002})
    for port in 8003, 8004:
        harness.equal(Connection(site.client, "tcp", VIP[family] + "1", port).ask().port, port)


@harness.cases(family=FAMILIES, protocol=list(MAKERS))
def test_only_the_address_the_port_and_the_checksums_change(family, protocol):
    path, make = Path(family, protocol), MAKERS[protocol]
    for data in b"", b"abc", bytes(range(250)) * 4:
        path.forth(make(path.request, data))
        harness.equal(path.at_backend.one()[1].data, hop(make(path.inside, data)))
        path.back(make(path.inside.reversed(), data))
        harness.equal(path.at_client.one()[1].data, hop(make(path.request.reversed(), data), 2))
    # What was damaged on the way must not leave with a good checksum.
    path.forth(make(path.request, b"good")[:-1] + b"f")
    harness.equal(path.at_backend.one()[1].data, hop(make(path.inside, b"good"))[:-1] + b"f")


def test_udp_without_a_checksum_gets_none_and_one_with_keeps_it():
    path = Path("ipv4")
    path.forth(patch(path.request.udp(b"bare"), 26, bytes(2)))
    harness.equal(path.at_backend.one()[1].data, hop(patch(path.inside.udp(b"bare"), 26, bytes(2))))
    # With these two bytes the translated checksum comes out as 0, which is sent as all ones.
    filler = path.inside.udp(bytes(2))[26:28]
    harness.equal(path.inside.udp(filler)[26:28], b"\xff\xff")
    path.forth(path.request.udp(filler))
    harness.equal(path.at_backend.one()[1].data, hop(path.inside.udp(filler)))


@harness.cases(family=FAMILIES, protocol=list(MAKERS))
def test_errors_are_translated_with_what_they_quote(family, protocol):
    def cut(packet, length):
        return packet[:length and packets.HEADER_SIZES[family] + length]

    path, make = Path(family, protocol), MAKERS[protocol]
    router, backend = path.site.router.address[family], path.backend.address[family]
    # SCTP's CRC covers more than an error quotes, so nobody can check it there.
    for length in [8] if protocol == "sctp" else [8, 17, None]:
        outer, inner = make(path.request.reversed(), b"x"), make(path.inside.reversed(), b"x")
        if length == 17 and protocol == "tcp":
            inner = cut(inner, 16) + cut(outer, 17)[-1:]
        path.forth(icmp_error(router, "too-big", cut(outer, length), 1300))
        harness.equal(path.at_backend.one()[1].data,
                      hop(icmp_error(router, "too-big", cut(inner, length), 1300)))

        outer, inner = make(path.request, b"x"), make(path.inside, b"x")
        if length == 17 and protocol == "tcp":
            outer = cut(outer, 16) + cut(inner, 17)[-1:]
        for sender in backend, router:
            path.back(icmp_error(sender, "port-unreachable", cut(inner, length)))
            harness.equal(path.at_client.one()[1].data,
                          hop(icmp_error(VIP[family], "port-unreachable", cut(outer, length)), 2))


@harness.cases(family=FAMILIES)
def test_the_balancers_own_errors_quote_what_the_sender_sent(family):
    path = Path(family)
    balancer, client = path.site.balancer, path.request.source
    balancer.ip(f"route add {path.inside.destination} dev eth0 mtu 1300",
                f"route add {client} via {path.site.router.address[family]} mtu 1280")
    for send, capture, flow, mtu in ((path.forth, path.at_client, path.request, 1300),
                                     (path.back, path.at_backend, path.inside.reversed(), 1280)):
        send(flow.udp(ttl=1))
        error = capture.one()[1]
        harness.equal((error.error, error.inner.flow), ("time-exceeded", flow))
        send(flow.udp(bytes(1400)))
        error = capture.one()[1]
        harness.equal((error.error, error.mtu, error.inner.flow), ("too-big", mtu, flow))
    balancer.expect_drops(ttl=2, too_big=2)


@harness.cases(family=FAMILIES)
def test_path_mtu_discovery_in_both_directions(family):
    site = Site(backends=1, far=1)
    near, far = (Service([host], family, STATELESS, name=host.name, port=port, backend_port=MAPPED)
                 for host, port in ((site.backends[0], 80), (site.far[0], 81)))
    site.set_up(near, site.backends[0])
    for service in near, far:
        site.serve(service, service.backends[0])
    site.apply(near, far)
    site.router.ip(f"route add {site.client.address[family]} dev wan mtu lock 1300",
                   f"route add {site.far[0].address[family]} dev far mtu lock 1280")
    # The far backend's replies, and the router's errors about its requests, go by the balancer.
    site.router.run(["sh", "-ec", f"""
        ip -{family[-1]} route add default via {site.balancer.address[family]} table 7
        ip -{family[-1]} rule add iif far table 7
        ip -{family[-1]} rule add iif lo to {site.client.address[family]} table 7"""])
    site.connect(near).download(100000)
    site.connect(far).upload(100000)


@harness.cases(family=FAMILIES)
def test_fragments_in_any_order(family):
    path, data = Path(family), bytes(range(250)) * 12
    ends = []
    for host, flow in (path.backend, path.inside), (path.site.client, path.request.reversed()):
        host.nft("flush ruleset")
        ends.append(host.socket(family, "udp"))
        ends[-1].bind((flow.destination, flow.destination_port))
        ends[-1].connect((flow.source, flow.source_port))
    path.forth(*reversed(path.request.udp_fragments(data, 1000, 7)))
    path.back(*reversed(path.inside.reversed().udp_fragments(data, 1000, 8)))
    harness.equal([end.recv(9000) for end in ends], [data] * 2)


def test_options_and_extension_headers_are_passed_over():
    def make(flow):
        if ":" not in flow.source:
            return packets.ip(flow.source, flow.destination, socket.IPPROTO_UDP,
                              flow.udp_datagram(b"x"), options=b"\1" * 8)
        return packets.ip(flow.source, flow.destination, *packets.extension_headers(
            [packets.DESTINATION_OPTIONS], socket.IPPROTO_UDP, flow.udp_datagram(b"x")))

    for family in FAMILIES:
        with harness.attempt():
            path = Path(family)
            path.forth(make(path.request))
            harness.equal(path.at_backend.one()[1].data, hop(make(path.inside)))
            path.back(make(path.inside.reversed()))
            harness.equal(path.at_client.one()[1].data, hop(make(path.request.reversed()), 2))


def test_an_ipv6_packet_cannot_pass_for_an_ipv4_backends():
    path = Path("ipv4")
    reply = path.inside.reversed()
    path.back(reply._replace(source=f"::ffff:{reply.source}",
                             destination=path.site.client.address["ipv6"]).udp(b"forged"),
              reply.udp(b"true"))
    harness.equal(path.at_client.one()[1].flow, path.request.reversed())


def test_a_reply_without_a_route_is_counted():
    path = Path("ipv4")
    path.site.balancer.ip("route del default")
    path.back(path.inside.reversed().udp())
    path.site.balancer.expect_drops(no_route=1)


@harness.cases(family=FAMILIES)
def test_each_datagram_can_go_its_own_way(family):
    site = Site(backends=2)
    service = Service(site.backends, family, STATELESS, "udp", settings=["hash packet"],
                      backend_port=MAPPED)
    site.deploy(service)
    flow = site.connect(service)
    harness.equal({flow.ask().backend for _ in range(40)}, {"be1", "be2"})


def test_editing_ports_lets_no_reply_escape():
    site = Site(backends=2)
    service = Service(site.backends, mode=STATELESS, ports="80,90")
    site.deploy(service)
    escaped = Capture([site.client], lambda packet: packet.source.startswith("198.51.100."))
    talkers = Talkers([site.connect(service) for _ in range(8)], pause=0)
    for ports in ["70-85", "80", "1-79,80,81-99", "80,90"] * 3:
        site.balancer.mplb(f"service set web ports {ports}")
    harness.equal((talkers.stop(), escaped.take()), ({}, []))


def test_a_switch_from_conntrack_needs_force_and_keeps_what_the_hash_placed():
    site = Site(backends=2)
    services = each_kind(site.backends, ["nat"], backend_port=MAPPED)
    site.deploy(*services)
    talkers = Talkers(site.connect(service) for service in services * 6)
    for service in services:
        service.mode = STATELESS
    refused = site.balancer.apply(configuration(*services), check=False)
    assert refused.returncode and "older than its last change" in refused.stderr, refused.stderr
    site.balancer.apply(configuration(*services), "--force")
    harness.equal(talkers.stop(), {})
    harness.equal(site.balancer.mplb_json("connections")["connections"], [])


def test_a_service_that_leaves_the_mode_leaves_its_replies_alone():
    path = Path("ipv4")
    reply = path.inside.reversed()
    path.site.balancer.forward()
    for edit in "service set web mode fullnat --force", "service del web", "backend del web":
        path.site.balancer.apply(configuration(path.service), "--force")
        path.back(reply.udp())
        harness.equal(path.at_client.one()[1].flow, path.request.reversed())
        path.site.balancer.mplb(edit + f" {path.service.backend(path.backend)}" * ("back" in edit))
        path.back(reply.udp())
        harness.equal(path.at_client.one()[1].flow, reply, edit)


@platforms.only_on(platforms.STOCK)
@harness.cases(family=FAMILIES)
def test_ipsec_policies_apply_in_both_directions(family):
    path = Path(family, "tcp")
    balancer = path.site.balancer
    for spi, (flow, peer) in enumerate([(path.inside, path.inside.destination),
                                        (path.request.reversed(), path.request.source)], 1):
        ends = f"src {balancer.address[family]} dst {peer}"
        balancer.ip(f"xfrm state add {ends} proto esp spi {spi} mode tunnel "
                    f"aead rfc4106(gcm(aes)) 0x{'5a' * 20} 128",
                    f"xfrm policy add src {flow.source} dst {flow.destination} proto tcp "
                    f"sport {flow.source_port} dport {flow.destination_port} dir out "
                    f"tmpl {ends} proto esp mode tunnel")
    for send, capture, flow in ((path.forth, path.at_backend, path.request),
                                (path.back, path.at_client, path.inside.reversed())):
        send(flow.tcp(ACK))
        harness.equal(capture.take(1)[0][1].protocol, socket.IPPROTO_ESP)
    ends = f"src {path.inside.destination} dst {balancer.address[family]}"
    balancer.ip(f"xfrm policy add src {path.inside.destination} dst {path.request.source} dir fwd "
                f"tmpl {ends} proto esp mode tunnel")
    path.back(path.inside.reversed().tcp(ACK))
    balancer.expect_drops(martian=1)
