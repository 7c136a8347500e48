# SPDX-License-Identifier: GPL-2.0
"""Marks, lists of ports, stored texts and steered checks, as the netlink interface has them."""

import socket
import time
from errno import EEXIST, EINVAL, ENOENT, EOPNOTSUPP, ERANGE

import harness
from lab.netlink import Netlink, attribute, nest, string, u8, u16, u32
from lab.packets import packed
from lab.site import VIP, Service, Site
from lab.waiting import wait_for
from test_netlink import (ADD, DEL, SET, backend, balancer, commit, dump, edit, expect_refusals,
                          generation, listen, member, new)


def ports(*numbers):
    return b"".join(map(u16, numbers))


def steer_check(service="web", address="198.51.100.1", lifetime=60000, **flow):
    return (nest("SERVICE", name=string(service)) + nest("BACKEND", address=packed(address)) +
            nest("FLOW", **{"source": packed("198.51.100.201"), "source_port": u16(999), **flow}) +
            (b"" if lifetime is None else attribute("A_LIFETIME", u32(lifetime))))


def refused_edits():
    marked = edit(ADD, "marked", fwmark=u32(1))
    udp = {"protocol": u8(socket.IPPROTO_UDP), "hash": u8("HASH_PACKET")}
    return {
        "mark 0": (ERANGE, edit(ADD, "marked", fwmark=u32(0))),
        "a mark with a port": (EINVAL, edit(ADD, "marked", fwmark=u32(1), port=u16(80))),
        "a family without a mark": (EINVAL, new(ipv6=b"")),
        "a new mark": (EINVAL, edit(SET, fwmark=u32(1))),
        "a mark taken": (EEXIST, marked + edit(ADD, "again", fwmark=u32(1))),
        "half a range": (EINVAL, new(more_ports=ports(90))),
        "17 ranges": (EINVAL, new(more_ports=ports(*range(100, 132)))),
        "a list backwards": (EINVAL, new(more_ports=ports(70, 70))),
        "a range backwards": (EINVAL, new(more_ports=ports(90, 89))),
        "a list after any": (EINVAL, new(port=u16(0), port_last=u16(65535),
                                         more_ports=ports(9, 9))),
        "a list without its first port": (EINVAL, edit(SET, more_ports=ports(90, 90))),
        "a list that overlaps": (EEXIST, edit(SET, port=u16(80), more_ports=ports(7999, 8001))),
        "a list with another's range": (EEXIST, new(more_ports=ports(8000, 8099))),
        "persist by flow": (EINVAL, edit(SET, persist=u32(1000))),
        "packets of TCP": (EINVAL, edit(SET, hash=u8("HASH_PACKET"))),
        "packets with NAT": (EINVAL, new(mode=u8("MODE_NAT"), **udp)),
        "slow start without pins": (EINVAL, edit(SET, slow_start=u32(1), grace=u32(0))),
        "no quorum": (ERANGE, edit(SET, quorum=u32(0))),
        "a time for a reset": (EINVAL, edit(SET, on_remove=u8(0), on_remove_time=u32(1))),
        "further checks alone": (EINVAL, edit(SET, more_health=string("tcp"))),
        "further checks after none": (EINVAL, edit(SET, health=string(""),
                                                   more_health=string("tcp"))),
        "nine checks": (EINVAL, edit(SET, health=string("tcp"),
                                     more_health=string("\n".join(["tcp"] * 8)))),
        "two lines of notify": (EINVAL, edit(SET, notify=string("true\nkey 0"))),
        "an empty line": (EINVAL, edit(SET, sources=string("dns a\n"))),
        "an escape in a source": (EINVAL, edit(SET, sources=string("dns \x1b"))),
        "long texts": (EINVAL, edit(SET, notify=string("x" * 1280), sources=string("x" * 1281))),
        "a deleted service's command": (EINVAL, edit(DEL, notify=string("true"))),
        "two lines of origin": (EINVAL, backend(ADD, origin=string("a\nb"))),
        "an escape in a backend's check": (EINVAL, backend(ADD, check=string("\r"))),
        "a deleted backend's check": (EINVAL, backend(DEL, "198.51.100.1", check=string("tcp"))),
    }


def test_each_refusal_says_why_and_changes_nothing():
    host, netlink = balancer()
    commit(netlink, new("nat", mode=u8("MODE_NAT"), port=u16(82)), backend(ADD, service="nat"))
    before = generation(netlink), host.mplb("save").stdout
    requests = {what: (errno, "CMD_COMMIT", edits)
                for what, (errno, edits) in refused_edits().items()}
    for what, errno, attributes in (
            ("a check for ever", EINVAL, steer_check(lifetime=None)),
            ("a check of no service", ENOENT, steer_check("gone")),
            ("a check of no backend", ENOENT, steer_check(address="198.51.100.9")),
            ("a check elsewhere", EINVAL, steer_check(destination=packed("192.0.2.11"))),
            ("a check by ICMP", EINVAL, steer_check(protocol=u8(1))),
            ("a check through NAT", EOPNOTSUPP, steer_check("nat", "198.51.100.2"))):
        requests[what] = errno, "CMD_STEER_CHECK", attributes
    expect_refusals(netlink, requests)
    harness.equal((generation(netlink), host.mplb("save").stdout), before)


def test_the_longest_service_and_backend_fit_into_a_dump_and_an_event():
    host, netlink = balancer()
    listener, name = listen(host), "n" * 63
    texts = {"health": "h" * 1023, "more_health": "m" * 513, "notify": "n" * 512,
             "sources": "s" * 512}
    own = {"check": "c" * 1023, "origin": "o" * 287, "check_error": "e" * 127}
    commit(netlink,
           new(name, address=packed("2001:db8::1"), more_ports=ports(*range(100, 130)),
               **{key: string(text) for key, text in texts.items()}),
           backend(ADD, "2001:db8::2", name, **{key: string(text) for key, text in own.items()}))
    events = [message for _ in range(2) for message in listener.receive()]
    for service, first in dump(netlink, name), events:
        harness.equal({key: member(service, "SERVICE", key)[:-1].decode() for key in texts}, texts)
        harness.equal({key: member(first, "BACKEND", key)[:-1].decode() for key in own}, own)
        harness.equal(member(service, "SERVICE", "checked_backends"), u32(1))


def test_the_first_check_replaces_them_all():
    _, netlink = balancer()
    commit(netlink, edit(SET, health=string("tcp"), more_health=string("udp")))
    assert not commit(netlink, edit(SET, notify=string("")))
    assert commit(netlink, edit(SET, health=string("tcp")))
    harness.equal(member(dump(netlink)[0], "SERVICE", "more_health"), None)


def test_a_backend_that_is_left_without_a_check_loses_its_results():
    def failing():
        return [member(each, "BACKEND", "health") != u8(0) for each in dump(netlink)[1:]]

    _, netlink = balancer()
    marks = {"health": u8("HEALTH_DOWN"), "check_error": string("refused")}
    commit(netlink, edit(SET, health=string("tcp")), backend(SET, "198.51.100.1", **marks),
           backend(ADD, check=string("udp"), **marks), backend(ADD, "198.51.100.3", **marks))
    commit(netlink, backend(SET, "198.51.100.3", check=string("none")))
    harness.equal(failing(), [True, True, False])
    commit(netlink, edit(SET, health=string("")))
    harness.equal(failing(), [False, True, False])
    commit(netlink, backend(SET, check=string("")))
    harness.equal(failing(), [False, False, False])


def test_a_backend_keeps_no_port_that_becomes_the_only_one():
    host, netlink = balancer()
    commit(netlink, edit(SET, mode=u8("MODE_NAT"), port=u16(80), more_ports=ports(90, 90)),
           backend(ADD, port=u16(90)))
    only = edit(SET, port=u16(90), more_ports=b"")
    harness.equal(netlink.request("CMD_COMMIT", only).errno, EINVAL)
    commit(netlink, only, backend(DEL, port=u16(90)), backend(ADD, port=u16(90)))
    harness.equal([member(each, "BACKEND", "port") for each in dump(netlink)[1:]], [u16(0)] * 2)


def test_a_checks_flow_ends_with_its_service():
    """The next service is likely to get the memory of the last, and must not get its flow."""
    def send():
        with site.balancer.socket("ipv4", "udp") as sender:
            sender.bind((site.balancer.address["ipv4"], 999))
            try:
                sender.sendto(b"?", (VIP["ipv4"], 80))
            except PermissionError:
                return False
        return True

    from_check = steer_check(protocol=u8(socket.IPPROTO_UDP))
    site = Site(backends=1)
    service = Service(site.backends, mode="ipip")
    site.apply(service)
    netlink = Netlink(site.balancer)
    harness.equal(netlink.request("CMD_STEER_CHECK", from_check).errno, 0)
    assert send()
    harness.equal(site.balancer.show("web")["backends"][0]["packets"], 1)
    for _ in range(20):
        commit(netlink, edit(DEL))
        # Its memory is free once a grace period has passed.
        time.sleep(0.1)
        commit(netlink, new("web", port=u16(80)), backend(ADD, "198.51.100.1"))
        assert not send()
    site.balancer.expect_drops(no_backend=20)
    harness.equal(netlink.request("CMD_STEER_CHECK", steer_check(
        protocol=u8(socket.IPPROTO_UDP), lifetime=0)).errno, 0)
    wait_for(send, "the flow to be the host's own again")
