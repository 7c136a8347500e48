# SPDX-License-Identifier: GPL-2.0
"""The balancer reaches its backends by a multipath (ECMP) route over two uplinks.

    lb1 up0 ---- up0 router        10.0.N.201 and 2001:db8:aN::201 on the balancer,
        up1 ---- up1               .254 and ::254 on the router
"""

import re

import harness
from lab import packets, platforms
from lab.hosts import FAMILIES
from lab.packets import ACK, HEADER_SIZES, Capture
from lab.site import ALL_TUNNELS, VIP, Service, Site, address_commands, addresses, each_kind
from lab.waiting import wait_for

UPLINKS = ["up0", "up1"]
FAR_NETS = {"ipv4": "198.18.0.0/24", "ipv6": "2001:db8:2::/64"}
LAYER_3, LAYER_4, INNER_LAYER_3, CUSTOM = range(4)
INNER_PORTS = 0xc00
# The chance that this many flows all take one of two paths is 1 in 2 ** 47.
FLOWS = 48


def on_uplink(index, number):
    return {"ipv4": f"10.0.{index}.{number}", "ipv6": f"2001:db8:a{index}::{number}"}


def is_for_a_service(packet):
    return not packet.error and any(packets.packed(vip) in packet.data for vip in VIP.values())


class Uplinks:
    """The route is a list of next hops, or with `group` a nexthop group."""

    def __init__(self, site, family, group=False):
        self.site, self.family, self.wire = site, family, site.wire()
        ours, theirs = [], []
        for n, name in enumerate(UPLINKS):
            ours += [f"link add {name} index {500 + n} up type veth peer name {name} netns router",
                     *address_commands(name, on_uplink(n, 201))]
            # Without CONFIG_IPV6_ROUTER_PREF, a host shuns a gateway that it has not resolved.
            ours.append(f"neighbour add {on_uplink(n, 254)['ipv6']} lladdr {site.router.mac} "
                        f"dev {name}")
            theirs += [f"link set {name} address {site.router.mac} up",
                       *address_commands(name, on_uplink(n, 254))]
        site.balancer.ip(*ours)
        site.router.ip(*theirs)
        self.hops = [f"via {on_uplink(n, 254)[family]} dev {name}"
                     for n, name in enumerate(UPLINKS)]
        if group:
            site.balancer.ip(*(f"nexthop add id {n + 1} {hop}" for n, hop in enumerate(self.hops)),
                             "nexthop add id 9 group 1/2", f"route add {FAR_NETS[family]} nhid 9")
        else:
            self.route(*self.hops)
        self.set_policy(LAYER_4)
        self.captures = {name: Capture([site.router], is_for_a_service, name) for name in UPLINKS}

    def route(self, *hops):
        self.site.balancer.ip(f"route replace {FAR_NETS[self.family]} " +
                              " ".join(f"nexthop {hop}" for hop in hops))

    def set_policy(self, policy):
        self.site.balancer.sysctl(f"net.{self.family}.fib_multipath_hash_policy", policy)

    def carry(self, packet):
        """The uplink that a client's packet leaves by, and what is sent there."""
        self.wire.send(packet)
        (found,) = wait_for(lambda: [(name, sent) for name, capture in self.captures.items()
                                     for _, sent in capture.take()], "a packet on an uplink")
        return found

    def taken(self, flows):
        return [self.carry(flow.tcp(ACK))[0] for flow in flows]


def of_many_clients(site, service):
    return [site.flow(service)._replace(source=addresses("wan", 20 + n)[service.family])
            for n in range(FLOWS)]


@harness.cases(outer=FAMILIES, route=["nexthops", "group"])
def test_flows_are_spread_and_each_keeps_its_path(outer, route):
    site = Site(backends=0, far=1)
    uplinks = Uplinks(site, outer, route == "group")
    services = each_kind(site.far, ALL_TUNNELS, backend_family=outer)
    site.apply(*services)
    for service in services:
        flows = site.flows(service, FLOWS)
        first = [uplinks.carry(flow.tcp()) for flow in flows]
        harness.equal({(name, packet.source) for name, packet in first},
                      {(name, on_uplink(n, 201)[outer]) for n, name in enumerate(UPLINKS)},
                      f"the uplinks and sources of {service.name}")
        harness.equal(uplinks.taken(flows), [name for name, _ in first])
    harness.equal(site.balancer.drops(), {})


@harness.cases(outer=FAMILIES)
def test_the_hosts_hash_policy_decides(outer):
    site = Site(backends=0, far=1)
    uplinks = Uplinks(site, outer)
    service = Service(site.far, "ipv4", "gue", backend_family=outer)
    site.apply(service)
    flows = site.flows(service, FLOWS)

    carried = [uplinks.carry(flow.tcp()) for flow in flows]
    answers = site.balancer.ip(*(
        f"route get {packet.destination} ipproto udp sport {packet.flow.source_port} "
        f"dport {packet.flow.destination_port}" for _, packet in carried))
    harness.equal([name for name, _ in carried], re.findall(r"dev (\w+)", answers))

    # For IPv6 the flow label counts as layer 3, and it varies by flow.
    for policy in LAYER_3, INNER_LAYER_3:
        uplinks.set_policy(policy)
        harness.equal(len(set(uplinks.taken(flows))), 2 if outer == "ipv6" else 1)
    harness.equal(set(uplinks.taken(of_many_clients(site, service))), set(UPLINKS))

    if platforms.HAS_HASH_FIELDS:
        site.balancer.sysctl(f"net.{outer}.fib_multipath_hash_fields", INNER_PORTS)
        uplinks.set_policy(CUSTOM)
        harness.equal(set(uplinks.taken(flows)), set(UPLINKS))


@harness.cases(outer=FAMILIES)
def test_paths_come_and_go(outer):
    site = Site(backends=0, far=1)
    uplinks = Uplinks(site, outer)
    service = Service(site.far, outer, "gue")
    site.apply(service)
    flows = site.flows(service, FLOWS)
    uplinks.route(uplinks.hops[1])
    harness.equal(set(uplinks.taken(flows)), {"up1"})
    uplinks.route(*uplinks.hops)
    harness.equal(set(uplinks.taken(flows)), set(UPLINKS))
    # This returns only once the cached paths have let go of the device.
    del uplinks.captures["up0"]
    site.balancer.ip("link del up0")
    uplinks.route(uplinks.hops[1])
    harness.equal(set(uplinks.taken(flows)), {"up1"})


@harness.cases(family=FAMILIES)
def test_direct_mode_uses_two_devices_on_the_backends_link(family):
    site = Site(backends=0, far=1)
    uplinks = Uplinks(site, family)
    backend = site.far[0].address[family]
    for n, name in enumerate(UPLINKS):
        site.balancer.run(f"ip -{family[-1]} nexthop add id {n + 1} dev {name}")
    # The router's ends of the uplinks stand in for the backend.
    site.balancer.ip("nexthop add id 9 group 1/2", f"route add {backend} nhid 9",
                     *(f"neighbour add {backend} lladdr {site.router.mac} dev {name}"
                       for name in UPLINKS))
    site.router.forward(False)
    service = Service(site.far, family)
    site.apply(service)
    flows = site.flows(service, FLOWS)
    first = uplinks.taken(flows)
    harness.equal(set(first), set(UPLINKS))
    harness.equal(uplinks.taken(flows), first)

    uplinks.set_policy(LAYER_3)
    harness.equal(len(set(uplinks.taken(flows))), 1)
    harness.equal(set(uplinks.taken(of_many_clients(site, service))), set(UPLINKS))


@harness.cases(outer=FAMILIES, rules=["plain", "by_source"])
def test_an_error_lowers_the_mtu_of_the_path_that_it_is_about(outer, rules):
    site = Site(backends=0, far=1)
    uplinks = Uplinks(site, outer)
    for n, hop in enumerate(uplinks.hops if rules == "by_source" else []):
        site.balancer.ip(f"route add {FAR_NETS[outer]} {hop} table {100 + n}")
        site.balancer.run(f"ip -{outer[-1]} rule add from {on_uplink(n, 201)[outer]} "
                          f"table {100 + n}")
    services = each_kind(site.far, ALL_TUNNELS, backend_family=outer)
    site.apply(*services)
    errors = site.errors()
    mtu = 1500
    for service in services:
        overhead = packets.overhead(service.mode, outer)
        for flow in site.flows(service, 8):
            # Each error reports less than any before, so none of those can stand in for it.
            mtu -= 2
            _, sent = uplinks.carry(flow.tcp())
            size = mtu - overhead - HEADER_SIZES[service.family] - 20
            uplinks.wire.send(
                packets.icmp_error(site.router.address[outer], "too-big", sent.data, mtu),
                flow.tcp(ACK, data=bytes(size + 1)))
            harness.equal(errors.one()[1].mtu, mtu - overhead, f"the MTU for {flow}")
