# SPDX-License-Identifier: GPL-2.0
"""The kernel's limits. The tool checks some of them first, so these tests go around it."""

import os
import re
import struct
import time
from errno import EINVAL, ENOENT, ENOSPC, ERANGE

import harness
from lab import kernel, packets, platforms, traffic
from lab.hosts import FAMILIES, Host
from lab.netlink import DUMP, Netlink, attribute, string, u16, u32
from lab.packets import SYN
from lab.site import FLOOD_SOURCE, Service, Site, configuration
from lab.waiting import wait_for
from test_netlink import (ADD, BEFORE, DEL, SET, backend, balancer, edit, generation, many_backends,
                          new, stage)


def refused(reply, *words):
    harness.equal(reply.errno, ENOSPC, reply.extack)
    for word in words:
        assert word in reply.extack


def test_the_defaults_are_those_of_the_manual():
    balancer()
    manual = (harness.TOP / "docs/security.md").read_text().splitlines()
    for parameter in kernel.PARAMETERS.iterdir():
        value = int(parameter.read_text())
        spellings = [f"{value:,}", f"{value >> 20} MiB"]
        assert any(parameter.name in line and spelling in line
                   for line in manual for spelling in spellings), parameter.name


def test_the_policy_states_the_longest_time():
    _, netlink = balancer()
    week = 7 * 24 * 3600 * 1000
    harness.equal([netlink.request("CMD_COMMIT", edit(SET, grace=grace)).errno
                   for grace in (u32(week), u32(week + 1), u16(1))], [0, ERANGE, EINVAL])
    get_policy, family_name, netlink.family = 10, 2, 16
    policy = netlink.request(get_policy, attribute(family_name, string("mplb")), flags=DUMP)
    assert any(struct.pack("=Q", week) in message.body for message in policy.messages)


# BEFORE has two services and one backend, of 32 points.
@harness.cases(limit={"max_services": ("max_services", 3), "max_backends": ("max_backends", 2),
                      "max_points": ("max_points", 64)})
def test_a_namespace_may_reach_a_limit_and_shrink_below_it(limit):
    def more(n):
        return new(f"s{n}", port=u16(100 + n)) + backend(ADD, service=f"s{n}")

    name, value = limit
    host, netlink = balancer()
    kernel.set_parameter(name, value)
    harness.equal(netlink.request("CMD_COMMIT", more(1))[:2], (0, ""))
    before = generation(netlink), host.mplb("save").stdout
    refused(netlink.request("CMD_COMMIT", more(2)), name, str(value))
    harness.equal((generation(netlink), host.mplb("save").stdout), before)
    harness.equal(netlink.request("CMD_COMMIT", more(2), edit(DEL, "s1"))[:2], (0, ""))
    Host("other").apply(BEFORE)

    kernel.set_parameter(name, 0)
    harness.equal(netlink.request("CMD_COMMIT", edit(DEL, "s2"))[:2], (0, ""))
    refused(netlink.request("CMD_COMMIT", more(2)), name)


def test_a_service_has_a_limit_of_points():
    _, netlink = balancer()
    harness.equal(netlink.request("CMD_COMMIT", edit(SET, points=u16(256))).errno, 0)
    refused(netlink.request("CMD_COMMIT", stage(netlink, 17000)), "4194304 points")


# Linux 5.10 does not record the peak.
@platforms.only_on(platforms.all_but("5.10"))
def test_a_change_far_past_a_limit_is_refused_before_it_takes_memory():
    _, netlink = balancer()
    kernel.set_parameter("max_backends", 100)
    transaction = stage(netlink, 30000)
    cgroup = kernel.Cgroup()
    cgroup.add(os.getpid())
    harness.defer(cgroup.remove, os.getpid())
    refused(netlink.request("CMD_COMMIT", transaction), "max_backends")
    assert cgroup.read("memory.peak") < 30000 * 64


def test_open_transactions():
    host, netlink = balancer()
    kernel.set_parameter("max_transactions", 2)
    other = Netlink(host)
    first = stage(netlink, 1000)
    stage(other, 1000)
    refused(netlink.request("CMD_STAGE", backend(ADD)), "max_transactions")
    harness.equal(netlink.request("CMD_COMMIT", backend(ADD)).errno, 0, "a change of one request")
    other.socket.close()
    stage(netlink, 1000)
    harness.equal(netlink.request("CMD_COMMIT", first).errno, 0)


def test_staged_bytes():
    host, netlink = balancer()
    batch = many_backends(0, 1000)
    kernel.set_parameter("max_staged_bytes", len(batch) * 5 // 2)
    kept = stage(netlink, 1000)
    other = Netlink(host)
    reply = other.request("CMD_STAGE", batch)
    ended = attribute("A_TRANSACTION", reply.messages[0].get("A_TRANSACTION"))
    refused(other.request("CMD_STAGE", ended, batch), "max_staged_bytes")
    harness.equal(other.request("CMD_COMMIT", ended).errno, ENOENT, "what is left of it")
    harness.equal(netlink.request("CMD_COMMIT", kept).errno, 0)

    before = host.mplb("save").stdout
    result = host.apply(configuration("service web tcp 192.0.2.10:80\n", *(
        f"backend 10.0.{n >> 8}.{n & 255}\n" for n in range(5000))), check=False)
    assert result.returncode == 1 and "max_staged_bytes" in result.stderr
    harness.equal(host.mplb("save").stdout, before)


def test_pins_of_a_namespace():
    def flood(kind, service):
        harness.equal(traffic.flood(site.client, kind, FLOOD_SOURCE["ipv4"], service.address,
                                    service.port, 200).wait(), 0)

    def pins(sent):
        def arrived():
            shown = site.balancer.mplb_json("show")["services"]
            return sent == sum(b["packets"] for s in shown for b in s["backends"]) and shown

        return [s["pins"] for s in wait_for(arrived, "the packets")]

    site = Site(backends=2)
    kernel.set_parameter("max_pins", 30)
    a, b = (Service(site.backends[:1], name=name, port=port) for name, port in [("a", 1), ("b", 2)])
    site.apply(a, b)
    site.wire().send(site.flow(a).tcp(), site.flow(b).tcp())
    pins(2)
    a.backends = b.backends = site.backends
    site.apply(a, b)
    flood("syn", a)
    harness.equal(pins(202), [30, 0])
    # Waiting longer than a handshake is protected does no harm.
    time.sleep(3.5)
    flood("ack", b)
    harness.equal(pins(402), [7, 23], "old half-open pins give way to any service, up to 3/4")
    assert "max_pins" in site.balancer.mplb("show b").stdout
    flood("syn", a)
    harness.equal(sum(pins(602)), 30)


def test_no_packet_makes_the_module_log():
    site = Site(backends=1)
    site.balancer.forward()
    site.balancer.ip("route add unreachable 198.18.9.0/24", "route add unreachable 2001:db8:9::/64")
    lines, bad = [], []
    for family in FAMILIES:
        nowhere, far = {"ipv4": ("198.18.9.1", "198.18.8.1"),
                        "ipv6": ("2001:db8:9::1", "2001:db8:8::1")}[family]
        near = site.backends[0].address[family]
        pools = [("direct", ""), ("nat", ""), ("direct", nowhere), ("fullnat", nowhere),
                 ("direct", far), ("gue", near), ("fullnat", near)]
        for port, (mode, address) in enumerate(pools, 1):
            service = Service([], family, mode, name=f"{family}-{port}", port=port)
            lines += [service, f"backend {address}\n" * bool(address)]
            flow = site.flow(service)
            segment = flow.tcp_segment()
            bad += [flow.tcp(), flow.tcp(ttl=1), flow.tcp(data=bytes(1440)), flow.tcp(0xff),
                    flow._replace(source=service.address).tcp(SYN),
                    packets.ip(flow.source, flow.destination, 6, segment[:10]),
                    packets.ip(flow.source, flow.destination, 6, packets.patch(segment, 16, b"no"))]
    site.apply(*lines)
    wire, log = site.wire(), kernel.Log()
    wire.send(*bad * 3)
    reasons = {"no_backend", "no_route", "not_on_link", "ttl", "too_big", "malformed", "martian",
               "nat"}
    wait_for(lambda: site.balancer.drops().keys() >= reasons, "drops of each kind")
    # What the kernel says of the site's devices, and of this guest's slowness, is not ours.
    others = "entered|link becomes ready|hrtimer|clocksource|sched:|workqueue:"
    harness.equal([line for line in log.take() if not re.search(others, line)], [])
