# SPDX-License-Identifier: GPL-2.0
"""Seeded mutation of netlink requests and of packets. The debug kernel's checkers are the judge."""

import collections
import contextlib
import errno
import socket
import struct
import time

import harness
from lab import chance, packets, traffic
from lab.hosts import DOMAINS, FAMILIES, family_of
from lab.netlink import ACK, DUMP, NESTED, Netlink, attribute, nest, number, string, u8, u16, u32
from lab.packets import Flow, packed, patch
from lab.site import ALL_MODES, STATELESS, VIP, Service, Site, addresses
from lab.tap import Tap
from test_netlink import member
from test_netlink_lists import deny, xdp
from test_netlink_state import mapping, peering, views

KERNELS = ["debug"]
DUMPS = "CMD_GET_SERVICES", "CMD_GET_VIEWS", "CMD_GET_PINS", "CMD_GET_DENIED"
RARELY_SOUND = "CMD_SET_VIEWS", "CMD_PUT_PINS", "CMD_STEER_CHECK"
EDGES = [b"\0", b"\1", b"\x7f", b"\x80", b"\xff", b"\0\0", b"\xff\xff", b"\xff\xff\xff\xff"]


def mutate(rng, data, reach=None):
    """Changes a few places among the first `reach` bytes."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(min(len(data), reach or len(data)) or 1)
        old, size = int.from_bytes(data[at:at + 1], "big"), rng.choice([1, 4, 8, 20])
        data = rng.choice([
            lambda: patch(data, at, bytes([old ^ 1 << rng.randrange(8)])),
            lambda: patch(data, at, bytes([(old + rng.randint(-8, 8)) % 256])),
            lambda: patch(data, at, rng.choice(EDGES)),
            lambda: patch(data, at, rng.randbytes(1)),
            lambda: data[:at] + data[at + size:],
            lambda: data[:at + size] + data[at:],
            lambda: data[:at],
        ])()
    return data


def rounds():
    """Counts until the time is up, and far enough to reach most of the code."""
    end, count = time.monotonic() + chance.seconds(10), 0
    while count < 1000 or time.monotonic() < end:
        count += 1
        yield count


class Requests:
    """Draws requests that are often sound. Few names, so that they meet what others made."""

    def __init__(self, rng, flows):
        self.rng, self.flows = rng, flows
        self.pick = lambda *choices: rng.choice(choices)
        self.transaction = u32(1)
        # Each one's service and address, as last seen.
        self.backends = []

    def some(self, share, **members):
        return {name: value for name, value in members.items() if self.rng.random() < share}

    def name(self):
        return string(self.pick("a", "b", "c" * 63))

    def time(self):
        return u32(self.pick(0, 1, 300, 5000, 7 * 24 * 3600 * 1000))

    def host(self):
        return packed(addresses(self.pick("lan", "lan", "far"), self.pick(1, 2, 201))
                      [self.pick("ipv4", "ipv4", "ipv6")])

    def more_ports(self):
        return b"".join(map(u16, self.pick([], [81, 81], [81, 99, 443, 443], range(100, 130))))

    def pool_settings(self):
        pick, text = self.pick, string(self.pick("", "a", "a\nb", "x" * 1200))
        members = self.some(0.1, quorum=u32(pick(1, 2)), slow_start=self.time(), notify=text,
                            sources=text, on_remove=u8(1))
        if self.rng.random() < 0.15:
            members |= {"hash": u8("HASH_SOURCE"), "persist": self.time()}
        return members | self.some(0.02, more_health=text, on_remove_time=self.time())

    def service(self):
        pick, action = self.pick, self.pick("ADD", "ADD", "SET", "SET", "SET", "DEL")
        members = {} if action == "DEL" else self.some(
            0.2, mode=u8(self.rng.randint(1, 7)), hash=u8(pick(0, 1, 1, 2)), grace=self.time(),
            probes=u16(pick(1, 21, 64)), points=u16(pick(1, 32, 256)), when_empty=u8(pick(0, 1)),
            max_pins=u32(pick(0, 3, 1000)), health=string(pick("", "tcp", "x" * 1023)),
            tunnel_source4=packed("198.51.100.77"), tunnel_source6=packed("2001:db8:1::77"))
        if action != "DEL":
            members |= self.pool_settings()
        if action == "SET" and self.rng.random() < 0.1:
            members |= {"port": u16(pick(79, 80)), "more_ports": self.more_ports()}
        if action == "ADD" and self.rng.random() < 0.2:
            members |= {"fwmark": u32(1), **self.some(0.3, ipv6=b"")}
        elif action == "ADD":
            members |= self.some(0.2, more_ports=self.more_ports())
            members |= pick({"address": packed(VIP["ipv4"])}, {"address": packed(VIP["ipv6"])},
                            {"address": packed("192.0.2.0"), "prefix_len": u8(24)})
            members |= pick({"port": u16(80)}, {"port": u16(0), "port_last": u16(65535)},
                            {"port": u16(pick(1, 80)), "port_last": u16(pick(80, 90))})
            members["protocol"] = u8(pick(6, 6, 6, 17, 132))
        members |= self.some(0.03, new_name=self.name(), gue_port=u16(9), hash_bits=u8(24))
        return self.nest("SERVICE", action=u8(f"ACTION_{action}"), name=self.name(), **members)

    def backend(self):
        pick, action = self.pick, self.pick("ADD", "ADD", "SET", "SET", "DEL")
        members = {} if action == "DEL" else self.some(
            0.2, weight=u16(pick(0, 1, 3, 65535)), mode=u8(pick(0, 1, 2, 3, 6)),
            down=u8(pick(0, 1)), backup=u8(pick(0, 1)), leaving=u8(pick(0, 0, 1)),
            origin=string(pick("", "dns")), check=string(pick("", "none", "tcp\nudp")),
            drain=u8(pick(0, 1)), health=u8(pick(0, 0, 1, 2)), port=u16(pick(0, 80, 81)))
        if action == "SET" and self.rng.random() < 0.2:
            members |= {"drain": u8(1), "deadline": self.time()}
        return self.nest("BACKEND", action=u8(f"ACTION_{action}"), service=self.name(),
                         address=self.host(), **members)

    def denied(self):
        prefixes = self.pick(["10.0.0.0/8", "10.0.0.1/32", "0.0.0.0/0", "203.0.113.0/28"],
                             ["2001:db8::/32", "2001:db8:f::1/128", "::/0"])
        return self.spoilt(deny(*self.rng.choices(prefixes, k=self.pick(0, 1, 2, 9)),
                                service=self.name()[:-1].decode()))

    def devices(self):
        names = ["eth0", "lo", "absent", "x" * 15]
        return self.spoilt(xdp(*self.rng.sample(names, self.rng.randrange(5))))

    def spoilt(self, whole):
        """Sometimes mutates within a nest."""
        kind, = struct.unpack_from("=H", whole, 2)
        return attribute(kind, mutate(self.rng, whole[4:])) if self.rng.random() < 0.1 else whole

    def nest(self, kind, **members):
        """Mutates within a member or the nest, so that the lengths around it stay right."""
        if self.rng.random() < 0.1:
            name = self.rng.choice(list(members))
            members[name] = mutate(self.rng, members[name])
        body = nest(kind, **members)[4:]
        return attribute(number(f"A_{kind}") | NESTED,
                         mutate(self.rng, body) if self.rng.random() < 0.05 else body)

    def attributes(self, share, **values):
        return b"".join(attribute(f"A_{name.upper()}", value)
                        for name, value in self.some(share, **values).items())

    def edits(self):
        kinds = [self.service, self.backend, self.backend] * 3 + [self.denied, self.devices]
        return b"".join(self.pick(*kinds)()
                        for _ in range(self.pick(1, 1, 1, 2, 3))) + self.attributes(
            0.04, key=self.rng.randbytes(16), withdrawn=u8(self.pick(0, 1)),
            transaction=self.transaction)

    def commit(self):
        return "CMD_COMMIT", self.edits() + self.attributes(
            0.1, commit_flags=u32(self.pick(1, 2, 2, 3, 4))) + (
            self.pick(peering(), peering(b"")) if self.rng.random() < 0.05 else b"")

    def mapping(self, view):
        pick = self.pick
        return mapping(view, **self.some(
            0.1, key=self.rng.randbytes(16), probes=u16(pick(1, 64)), points=u16(pick(1, 256)),
            hash=u8(1), hash_bits=u8(pick(0, 24)), ipvs=b""))

    def set_views(self):
        pick = self.pick
        body = views(self.mapping("SETTLED"), self.mapping("NEXT"), **self.some(
            0.3, flags=u32(self.rng.randrange(4)), rank=self.rng.randbytes(8),
            fleet_grace=self.time(), held=self.time(), idle=self.time()))
        for _ in range(pick(0, 1, 1, 2, 3)):
            body += self.nest("WEIGHTS", address=self.host(), settled=u16(pick(0, 1, 65535)),
                              next=u16(pick(0, 1, 3)), **self.some(
                0.1, port=u16(81), mode=u8(self.rng.randrange(6)), gue_port=u16(9),
                flags=u32(self.rng.randrange(8))))
        return "CMD_SET_VIEWS", self.nest("SERVICE", name=self.name()) + body + self.attributes(
            0.05, transaction=self.transaction)

    def pin(self):
        pick, flow = self.pick, self.rng.choice(self.flows)
        return self.nest(
            "PIN", protocol=u8(pick(6, 6, 17, 132)), source=packed(flow.source),
            source_port=u16(flow.source_port), destination=packed(flow.destination),
            destination_port=u16(flow.destination_port), backend=self.host(), **self.some(
                0.1, fwmark=u32(1)), port_last=u16(80), prefix_len=u8(pick(32, 128)), **self.some(
                0.3, flags=u32(self.rng.randrange(32)), opening_number=u32(pick(0, 1)),
                age=pick(self.time(), b"\xff" * 4), mode=u8(self.rng.randrange(6)),
                gue_port=u16(9), backend_port=u16(pick(0, 80, 81))))

    def put_pins(self):
        return "CMD_PUT_PINS", b"".join(self.pin() for _ in range(self.pick(1, 1, 4)))

    def steer_check(self):
        """The balancer then sends that flow, perhaps long after its service has gone."""
        name, address = self.rng.choice(self.backends or [(self.name(), self.host())])
        family = "ipv6" if len(address) == 16 else "ipv4"
        return "CMD_STEER_CHECK", (
            self.nest("SERVICE", name=name) + self.nest("BACKEND", address=address) +
            self.nest("FLOW", source=packed(addresses("lan", 201)[family]), source_port=u16(9),
                      destination=packed(VIP[family]), destination_port=u16(80), protocol=u8(6)) +
            attribute("A_LIFETIME", self.time()))

    def other(self):
        service = self.nest("SERVICE", name=self.name())
        flags = attribute("A_GET_FLAGS", u32(self.rng.randrange(64)))
        transaction = attribute("A_TRANSACTION", self.transaction)
        return self.pick(
            ("CMD_STAGE", self.edits()), ("CMD_COMMIT", transaction), ("CMD_ABORT", transaction),
            ("CMD_GET_INFO", flags), ("CMD_CLAIM_DAEMON", self.attributes(0.5, contact=b"here")),
            ("CMD_GET_VIEWS", flags + self.pick(b"", service)),
            ("CMD_GET_PINS", self.pick(b"", service)), ("CMD_GET_DENIED", service),
            ("CMD_PUT_FOREIGN", service + self.nest("WEIGHTS", address=self.host(), **self.some(
                0.3, port=u16(81), mode=u8(self.rng.randrange(7))))),
            ("CMD_TAKE_NEWS", self.attributes(0.5, all_heard=b"")),
            ("CMD_GET_SERVICES", flags + self.pick(
                b"", service, service + self.nest("BACKEND", address=self.host()))),
            ("CMD_LOOKUP", flags + service + self.nest("FLOW", source=self.host(), **self.some(
                0.3, source_port=u16(9), destination=packed(VIP["ipv4"]),
                destination_port=u16(80)))))

    def draw(self):
        command, body = self.pick(*[self.commit] * 4, self.other, self.other, self.set_views,
                                  self.put_pins, self.steer_check)()
        return command, mutate(self.rng, body) if self.rng.random() < 0.15 else body


def test_netlink():
    def generation():
        return netlink.request("CMD_GET_INFO").messages[0].get("A_GENERATION")

    def count_backends():
        flags = attribute("A_GET_FLAGS", u32("GET_UNINTERRUPTED"))
        requests.backends, name = [], None
        for message in netlink.request("CMD_GET_SERVICES", flags, flags=DUMP).messages[:-1]:
            name = member(message, "SERVICE", "name") or name
            if address := member(message, "BACKEND", "address"):
                requests.backends.append((name, address))
        return len(requests.backends)

    site = Site(backends=2)
    site.balancer.forward()
    site.balancer.ip("route add blackhole 192.0.2.0/24", "route add blackhole 2001:db8:5::/64",
                     *(f"address add {address} dev lo" for address in VIP.values()))
    site.balancer.nft("table inet t { chain c { type filter hook prerouting priority mangle; "
                      "tcp sport 1-4 meta mark set 1; }; }")
    checks = {Flow(site.balancer.address[family], 9, VIP[family], 80):
              site.balancer.open(DOMAINS[family], socket.SOCK_RAW, socket.IPPROTO_RAW)
              for family in FAMILIES}
    # So that the services are in use, and changes make rounds and pins.
    wire = site.wire()
    flows = [Flow(site.client.address[family], port, VIP[family], 80)
             for family in FAMILIES for port in range(1, 9)]
    traffic_of_clients = [flow.tcp(flags) for flow in flows for flags in (packets.SYN, packets.ACK)]
    rng = chance.seeded()
    netlink, requests = Netlink(site.balancer), Requests(rng, flows)
    outcomes = collections.Counter()

    for count in rounds():
        command, body = requests.draw()
        if command == "CMD_COMMIT":
            backends, before = count_backends(), generation()
        reply = netlink.request(command, body, flags=DUMP if command in DUMPS else ACK)
        outcomes[errno.errorcode.get(reply.errno, "accepted")] += 1
        outcomes[command] += command in RARELY_SOUND and not reply.errno
        what = f"request {count}, {command} {body.hex()}: {reply[:2]}"
        assert reply.extack or not reply.errno, what
        if command == "CMD_COMMIT":
            after = generation()
            # The module deletes leaving backends by itself, which moves the generation too.
            assert after == before or not reply.errno or count_backends() < backends, what
            outcomes["changes"] += after != before
        elif command == "CMD_STAGE" and not reply.errno:
            requests.transaction = reply.messages[0].get("A_TRANSACTION")
        wire.send(rng.choice(traffic_of_clients))
        with contextlib.suppress(OSError):
            check, raw = rng.choice(list(checks.items()))
            raw.sendto(check.tcp(packets.ACK), (check.destination, 0))
        if count % 500 == 0:
            netlink.socket.close()
            netlink = Netlink(site.balancer)

    harness.note(f"{count} requests: {dict(+outcomes)}")
    assert outcomes["changes"] > count / 50 and outcomes["EINVAL"] > count / 50
    assert all(outcomes[command] for command in RARELY_SOUND)
    service = Service(site.backends, name="afterwards")
    site.prepare(service)
    site.balancer.ip(*(f"address del {address} dev lo" for address in VIP.values()))
    text = f"key {'5a' * 16}\n{service}"
    site.balancer.apply(text, "--force")
    # The marks that the requests have left on a backend outlast that, but not its deletion.
    for backend in site.backends:
        site.balancer.mplb(f"backend del afterwards {service.backend(backend)}")
        site.balancer.apply(text)
    site.check(service)


def repair(family, packet):
    """Mends the IP header's length and checksum, or the packet would not reach the hook."""
    if family == "ipv6":
        return patch(packet, 4, struct.pack("!H", max(len(packet) - 40, 0)))
    packet = patch(patch(packet, 2, struct.pack("!H", len(packet))), 10, bytes(2))
    return patch(packet, 10, packets.checksum(packet[:(packet[0] & 15) * 4]))


class Packets:
    """Draws sound packets for the services, of each shape that the parser knows."""
    EXTENSIONS = [packets.DESTINATION_OPTIONS, packets.ROUTING, packets.FRAGMENT,
                  packets.AUTHENTICATION]

    def __init__(self, rng, site):
        self.rng, self.site = rng, site

    def transport(self, flow, protocol, size):
        if protocol == "tcp":
            flags = self.rng.choice([packets.SYN, packets.ACK, packets.FIN, packets.RST])
            return socket.IPPROTO_TCP, flow.tcp_segment(flags, self.rng.randrange(3), bytes(size))
        if protocol == "udp":
            return socket.IPPROTO_UDP, flow.udp_datagram(bytes(size))
        chunk = self.rng.choice([0, 1, 6, 7, 10])
        return socket.IPPROTO_SCTP, struct.pack("!HH8xBxHI", flow.source_port,
                                                flow.destination_port, chunk, 20, 7) + bytes(12)

    def whole(self, flow, protocol, size=0):
        ttl = self.rng.choice([1, 64, 64, 64, 64, 64])
        payload = self.transport(flow, protocol, size)
        extras = self.rng.choice([0, 0, 0, 1, 3, 9])
        if family_of(flow.source) == "ipv4":
            return packets.ip(flow.source, flow.destination, *payload, ttl,
                              options=b"\1" * 4 * extras, fragment=self.rng.choice([0, 0x4000]))
        payload = packets.extension_headers(self.rng.choices(self.EXTENSIONS, k=extras), *payload)
        return packets.ip(flow.source, flow.destination, *payload, ttl)

    def error(self, flow, protocol):
        family = family_of(flow.source)
        about = self.whole(flow.reversed(), protocol)
        if self.rng.random() < 0.3:
            about = packets.ip(self.site.balancer.address[family],
                               self.site.backends[0].address[family], socket.IPPROTO_IPV6, about)
        return packets.icmp_error(self.site.router.address[family],
                                  self.rng.choice(list(packets.ICMP_ERRORS)), about, 1400)

    def draw(self, service):
        flow = self.site.flow(service, self.rng.randrange(1, 40))
        if service.mode == STATELESS and self.rng.random() < 0.6:
            # Replies, and connections to the backend's own address.
            flow = flow._replace(destination=self.site.backends[0].address[service.family])
            flow = self.rng.choice([flow, flow.reversed(), flow.reversed()])
        shape = self.rng.random()
        if shape < 0.15:
            return [self.error(flow, service.protocol)]
        if shape < 0.25:
            parts = flow.udp_fragments(bytes(2000), 1000, self.rng.randrange(1 << 16))
            return self.rng.sample(parts, len(parts))
        return [self.whole(flow, service.protocol, self.rng.choice([0, 0, 9, 1420, 6000]))]


def services_in_a_change(site):
    """Of each mode, family and protocol. Half are mid-round, and one in seven is empty."""
    services = [Service(site.backends[:1], family, mode, protocol, f"{mode}-{family}-{protocol}",
                        port=100 + n, settings=["max-pins 8"])
                for n, mode in enumerate(ALL_MODES) for family in FAMILIES
                for protocol in ("tcp", "udp", "sctp")]
    site.apply(*services)
    site.wire().send(*(site.flow(s).udp() if s.protocol == "udp" else site.flow(s).tcp()
                       for s in services if s.protocol != "sctp"))
    for n, service in enumerate(services):
        service.backends = site.backends[:0 if n % 7 == 6 else 1 + n % 2]
    return services


def test_packets():
    site = Site(backends=2)
    site.balancer.forward()
    site.balancer.ip("route add blackhole 192.0.2.128/25")
    witness = Service(site.backends, name="witness")
    services = services_in_a_change(site)
    site.prepare(witness)
    site.apply(witness, *services)
    talkers = traffic.Talkers([site.connect(witness) for _ in range(4)], pause=2)
    rng = chance.seeded()
    tap, seeds = Tap(site.balancer), Packets(rng, site)
    raw = {family: site.balancer.open(DOMAINS[family], socket.SOCK_RAW, socket.IPPROTO_RAW)
           for family in FAMILIES}
    sent = 0

    for _ in rounds():
        service = rng.choice(services)
        family = service.family
        for packet in seeds.draw(service):
            if rng.random() < 0.8:
                packet = repair(family, mutate(rng, packet, 130).ljust(20, b"\0"))
            merged = service.protocol == "tcp" and len(packet) > 4096
            # The kernel refuses some itself, and tells a local sender of a drop.
            with contextlib.suppress(OSError):
                if rng.random() < 0.1:
                    raw[family].sendto(packet, (service.address, 0))
                else:
                    tap.send(family, packet, rng.choice([0, 1, rng.randrange(1, 90)]),
                             rng.choice([100, 1400, 3000]) if merged else 0)
                sent += 1

    shown = site.balancer.mplb_json("show")
    forwarded = sum(b["packets"] for service in shown["services"] for b in service["backends"])
    drops = site.balancer.drops()
    harness.note(f"{sent} packets: {forwarded} forwarded, {shown['pins']} pins, drops {drops}")
    assert forwarded > sent / 10 and shown["pins"]
    assert drops.keys() >= {"malformed", "no_backend", "too_big", "ttl", "nat"}
    harness.equal(talkers.stop(), {})
    site.check(witness)
