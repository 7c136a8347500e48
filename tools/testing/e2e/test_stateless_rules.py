# SPDX-License-Identifier: GPL-2.0
"""The module keeps each served port of stateless NAT to one service, whoever asks it."""

from errno import EADDRINUSE, EINVAL, ENOENT

import harness
from lab.daemon import Daemon, lone_balancer
from lab.dnsmasq import Dnsmasq, address
from lab.netlink import Netlink, nest, string, u8, u16, u32
from lab.packets import packed
from lab.site import STATELESS, Service, configuration
from lab.waiting import wait_for
from test_discovery import LOCAL, ONE, THREE, TWO, wait_staying
from test_netlink import (ADD, DEL, SET, backend, balancer, commit, edit, expect_refusals,
                          generation, new)
from test_stateless import MAPPED, Path

HOST = "198.51.100.7"
MODE = {"mode": u8("MODE_NAT_STATELESS")}


def other(mode="MODE_NAT_STATELESS", **members):
    return new("other", **{"address": packed("192.0.2.99"), "mode": u8(mode), **members})


def set_ports(name, first, last):
    return edit(SET, name, port=u16(first), port_last=u16(last), more_ports=b"")


def test_each_ambiguity_is_refused_and_changes_nothing():
    host, netlink = balancer()
    commit(netlink, new("ours", port=u16(90), port_last=u16(99), **MODE),
           backend(ADD, HOST, "ours", drain=u8(1)),
           new("tracked", port=u16(100), mode=u8("MODE_NAT")), backend(ADD, HOST, "tracked"),
           new("mapped", port=u16(110), **MODE), backend(ADD, HOST, "mapped", port=u16(111)),
           new("direct", address=packed("192.0.2.98"), port=u16(95)), backend(ADD, HOST, "direct"))
    before = generation(netlink), host.mplb("save").stdout
    joins = backend(ADD, HOST, "other")
    cases = {
        "a prefix": (EINVAL, other(address=packed("192.0.2.96"), prefix_len=u8(30))),
        "any port": (EINVAL, other(port=u16(0), port_last=u16(65535))),
        "any port, later": (EINVAL, set_ports("ours", 0, 65535)),
        "a mark": (EINVAL, edit(ADD, "other", fwmark=u32(1), **MODE)),
        "ports onto one": (EINVAL, backend(ADD, HOST, "ours", port=u16(7))),
        "ports onto one, later": (EINVAL, set_ports("mapped", 110, 112)),
        "a draining backend's port": (EADDRINUSE, other(port=u16(99)) + joins),
        "a range around it": (EADDRINUSE, other(port=u16(1), port_last=u16(92)) + joins),
        "by mapping": (EADDRINUSE, other(port=u16(1)) + backend(ADD, HOST, "other", port=u16(111))),
        "a tracked service's port": (EADDRINUSE, other(port=u16(100)) + joins),
        "nat": (EADDRINUSE, other("MODE_NAT", port=u16(90)) + joins),
        "fullnat": (EADDRINUSE, other("MODE_FULLNAT", port=u16(111)) + joins),
        "a mark's NAT": (EADDRINUSE, edit(ADD, "other", fwmark=u32(1), mode=u8("MODE_NAT")) +
                         joins),
        "a tracked backend": (EADDRINUSE, backend(ADD, HOST, "tracked", port=u16(91))),
        "new ports": (EADDRINUSE, set_ports("ours", 90, 100)),
        "a new mode": (EADDRINUSE, edit(SET, "direct", **MODE)),
        "two at once": (EADDRINUSE, other(port=u16(5)) + new("more", port=u16(5), **MODE) + joins +
                        backend(ADD, HOST, "more")),
    }
    expect_refusals(netlink, {what: (errno, "CMD_COMMIT", edits)
                              for what, (errno, edits) in cases.items()}, ending="use 'mode nat'")
    harness.equal((generation(netlink), host.mplb("save").stdout), before)

    # Another protocol is another port, and one change may hand a port over.
    commit(netlink, other(port=u16(90), protocol=u8(17)), joins)
    commit(netlink, edit(SET, "direct", **MODE), backend(DEL, HOST, "ours"))
    commit(netlink, edit(SET, "tracked", **MODE), edit(DEL, "direct"), backend(ADD, HOST, "ours"))


def test_a_backend_moves_to_another_service_in_one_file():
    path = Path("ipv4")
    heir = Service([path.backend], mode=STATELESS, protocol="udp", name="heir", port=81,
                   backend_port=MAPPED)
    path.service.backends = []
    path.site.apply(path.service, heir)
    path.back(path.inside.reversed().udp())
    harness.equal(path.at_client.one()[1].flow.source_port, 81)


def test_a_foreign_backend_gives_way_and_comes_back():
    def replies_from():
        path.back(path.inside.reversed().udp())
        return {packet.flow.source_port for _, packet in path.at_client.take(1)}

    def name():
        return netlink.request("CMD_PUT_FOREIGN", nest("SERVICE", name=string("empty")), nest(
            "WEIGHTS", address=packed(path.inside.destination), port=u16(MAPPED))).errno

    path = Path("ipv4")
    host = path.site.balancer
    empty = Service([], mode=STATELESS, protocol="udp", name="empty", port=81)
    netlink = Netlink(host)
    harness.equal(name(), ENOENT)
    path.site.apply(path.service, empty)
    harness.equal((name(), replies_from()), (0, {80}))
    host.mplb("service del web")
    wait_for(lambda: not name() and path.back(path.inside.reversed().udp()) is None and
             path.at_client.take(), "the foreign backend to get the port")
    harness.equal(replies_from(), {81})
    path.site.apply(path.service, empty)
    harness.equal((name(), replies_from() - {81}), (0, {80}))
    for weights in nest("WEIGHTS", port=u16(1)), nest("WEIGHTS", address=packed("2001:db8::1")):
        reply = netlink.request("CMD_PUT_FOREIGN", nest("SERVICE", name=string("empty")), weights)
        assert reply.errno == EINVAL and reply.extack


def test_dns_leaves_out_only_the_address_that_is_taken():
    host = lone_balancer()
    host.apply(configuration(Service([], mode=STATELESS, settings=["backend dns a.test"]),
                             Service([], mode=STATELESS, name="other", address="192.0.2.11",
                                     settings=[f"backend {TWO}"])))
    Dnsmasq(host, address("a.test", ONE, TWO, THREE))
    Daemon(host, *LOCAL).wait_log(f"leaving out backend {TWO}: service other has that address")
    wait_staying(host, [ONE, THREE])
    refused = host.mplb(f"backend add other {ONE}", check=False)
    assert refused.returncode == 1 and "service web has that address" in refused.stderr
    host.mplb(f"backend del other {TWO}")
    wait_staying(host, [ONE, TWO, THREE])
