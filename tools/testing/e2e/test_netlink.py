# SPDX-License-Identifier: GPL-2.0
"""The netlink interface, as include/uapi/linux/mplb.h describes it."""

import socket
from errno import EAGAIN, EEXIST, EINVAL, ENOENT, ERANGE, errorcode

import harness
from lab.hosts import Host, run
from lab.netlink import (DUMP, DUMP_INTERRUPTED, NESTED, Netlink, attribute, nest, number, string,
                         u8, u16, u32)
from lab.packets import packed
from lab.site import configuration

ADD, SET, DEL = "ACTION_ADD", "ACTION_SET", "ACTION_DEL"
BEFORE = configuration("""
service web tcp 192.0.2.10:80
    backend 198.51.100.1
service range tcp 192.0.2.10:8000-8099
""")


def balancer():
    run("modprobe mplb")
    host = Host("lb")
    host.apply(BEFORE)
    return host, Netlink(host)


def edit(action, name="web", **members):
    return nest("SERVICE", action=u8(action), name=string(name), **members)


def new(name="new", **members):
    return edit(ADD, name, **{"protocol": u8(socket.IPPROTO_TCP), "address": packed("192.0.2.10"),
                              "port": u16(81), **members})


def backend(action, address="198.51.100.2", service="web", **members):
    return nest("BACKEND", action=u8(action), service=string(service), address=packed(address),
                **members)


def many_backends(start, count):
    template = backend(ADD, "198.18.0.0")[:-2]
    return b"".join(template + n.to_bytes(2, "big") for n in range(start, start + count))


def stage(netlink, count):
    """Returns the transaction's attribute."""
    transaction = b""
    for start in range(0, count, 1000):
        reply = netlink.request("CMD_STAGE", transaction, many_backends(start, 1000))
        harness.equal(reply[:2], (0, ""))
        transaction = attribute("A_TRANSACTION", reply.messages[0].get("A_TRANSACTION"))
    return transaction


def generation(netlink):
    return netlink.request("CMD_GET_INFO").messages[0].get("A_GENERATION")


def refused_edits():
    return {
        "an unknown attribute": (EINVAL, attribute(999, u32(0))),
        "an attribute from the kernel": (EINVAL, edit(SET, pins=u32(1))),
        "a nest without its flag": (EINVAL, attribute("A_SERVICE", edit(DEL)[4:])),
        "bytes after a nest's members": (EINVAL, attribute(number("A_SERVICE") | NESTED,
                                                           edit(DEL)[4:] + b"\1\2\3\4")),
        "a short key": (ERANGE, attribute("A_KEY", bytes(15))),
        "a wide number": (EINVAL, edit(SET, probes=u32(2))),
        "no action": (EINVAL, nest("SERVICE", name=string("web"))),
        "no name": (EINVAL, nest("SERVICE", action=u8(DEL))),
        "an unknown action": (ERANGE, edit(9)),
        "an unknown mode": (ERANGE, edit(SET, mode=u8(9))),
        "no probes": (ERANGE, edit(SET, probes=u16(0))),
        "too many points": (ERANGE, edit(SET, points=u16(257))),
        "a GUE port alone": (EINVAL, edit(SET, gue_port=u16(1))),
        "bits of a flow hash": (EINVAL, edit(SET, hash=u8("HASH_FLOW"), hash_bits=u8(8))),
        "too many bits": (EINVAL, edit(SET, hash=u8("HASH_SOURCE"), hash_bits=u8(33))),
        "two lines of health": (EINVAL, edit(SET, health=string("tcp\nkey 0"))),
        "a multicast source": (EINVAL, edit(SET, tunnel_source4=packed("224.0.0.1"))),
        "a mapped IPv6 source": (EINVAL, edit(SET, tunnel_source6=packed("::ffff:192.0.2.1"))),
        "a new match": (EINVAL, edit(SET, port=u16(81))),
        "a bad name": (EINVAL, new("a b")),
        "a bad new name": (EINVAL, edit(SET, new_name=string("-"))),
        "no match": (EINVAL, edit(ADD, "new")),
        "another protocol": (EINVAL, new(protocol=u8(1))),
        "an address of 5 bytes": (EINVAL, new(address=bytes(range(1, 6)))),
        "bits past the prefix": (EINVAL, new(prefix_len=u8(24))),
        "a range backwards": (EINVAL, new(port_last=u16(1))),
        "a taken name": (EEXIST, new("web")),
        "a rename to a taken name": (EEXIST, edit(SET, new_name=string("range"))),
        "a taken match": (EEXIST, new(port=u16(80))),
        "a name added twice": (EEXIST, new() + new(port=u16(82))),
        "overlapping ranges": (EEXIST, new(port=u16(8050), port_last=u16(8150))),
        "a missing service": (ENOENT, edit(DEL, "gone")),
        "a service edited twice": (EINVAL, edit(SET, probes=u16(2)) + edit(DEL)),
        "a backend of a missing service": (ENOENT, backend(ADD, service="gone")),
        "a backend of a deleted service": (ENOENT, edit(DEL) + backend(ADD)),
        "a backend without an address": (EINVAL, nest("BACKEND", action=u8(ADD),
                                                      service=string("web"))),
        "a taken backend": (EEXIST, backend(ADD, "198.51.100.1")),
        "a missing backend": (ENOENT, backend(SET, weight=u16(2))),
        "a backend edited twice": (EINVAL, backend(DEL, "198.51.100.1") * 2),
        "a port without NAT": (EINVAL, backend(ADD, port=u16(81))),
        "the other family, direct": (EINVAL, backend(ADD, "2001:db8::1")),
        "a deadline without a drain": (EINVAL, backend(ADD, deadline=u32(1))),
        "a stale generation": (EAGAIN, attribute("A_GENERATION", u32(77777))),
        "a missing transaction": (ENOENT, attribute("A_TRANSACTION", u32(77777))),
        "unknown flags": (EINVAL, attribute("A_COMMIT_FLAGS", u32(1 << 20))),
    }


def refused_requests():
    def name(text):
        return nest("SERVICE", name=string(text))

    def flow(source, **members):
        return nest("FLOW", source=packed(source), source_port=u16(1), **members)

    return {
        "abort of nothing": (EINVAL, "CMD_ABORT", b""),
        "lookup of no flow": (EINVAL, "CMD_LOOKUP", name("web")),
        "lookup in a missing service": (ENOENT, "CMD_LOOKUP", name("gone") + flow("203.0.113.1")),
        "lookup of the other family": (EINVAL, "CMD_LOOKUP", name("web") + flow("2001:db8::1")),
        "lookup outside the service": (EINVAL, "CMD_LOOKUP",
                                       name("web") + flow("203.0.113.1", destination_port=u16(1))),
        "info with an edit": (EINVAL, "CMD_GET_INFO", edit(DEL)),
        "dump of a missing service": (ENOENT, "CMD_GET_SERVICES", name("gone")),
    }


def test_each_refusal_says_why_and_changes_nothing():
    host, netlink = balancer()
    before = generation(netlink), host.mplb("save").stdout
    # A sound edit goes first in each, and must not be made either.
    sound = backend(ADD, "198.51.100.99", "range")
    requests = {what: (errno, "CMD_COMMIT", sound + edits)
                for what, (errno, edits) in refused_edits().items()} | refused_requests()
    wrong = []
    for what, (errno, command, attributes) in requests.items():
        flags = {"flags": DUMP} if command == "CMD_GET_SERVICES" else {}
        reply = netlink.request(command, attributes, **flags)
        if reply.errno != errno or not reply.extack:
            wrong.append(f"{what}: {errorcode.get(reply.errno)} {reply.extack!r}")
    harness.equal(wrong, [])
    harness.equal((generation(netlink), host.mplb("save").stdout), before)
    harness.equal(netlink.request("CMD_COMMIT", sound).errno, 0)


def test_a_large_transaction_is_all_or_nothing():
    host, netlink = balancer()
    before = host.mplb("save").stdout
    transaction = stage(netlink, 6000)
    harness.equal(host.mplb("save").stdout, before, "what is only staged")
    harness.equal(netlink.request("CMD_COMMIT", transaction, backend(DEL)).errno, ENOENT)
    harness.equal(netlink.request("CMD_COMMIT", transaction).errno, ENOENT)
    dry_run = attribute("A_COMMIT_FLAGS", u32("COMMIT_DRY_RUN"))
    reply = netlink.request("CMD_COMMIT", stage(netlink, 1000), dry_run)
    harness.equal(reply.messages[0].get("A_CHANGED"), u8(1))
    harness.equal(host.mplb("save").stdout, before)

    harness.equal(netlink.request("CMD_COMMIT", stage(netlink, 6000)).errno, 0)
    harness.equal(host.mplb("save").stdout.count("backend "), 6001)


def test_a_transaction_belongs_to_its_socket_and_ends_with_it():
    host, other = balancer()
    before = generation(other)
    owner = Netlink(host)
    transaction = stage(owner, 1000)
    harness.equal(other.request("CMD_COMMIT", transaction).errno, ENOENT)
    harness.equal(owner.request("CMD_ABORT", transaction).errno, 0)
    harness.equal(owner.request("CMD_COMMIT", transaction).errno, ENOENT)

    # Far more than may be open at once. The debug kernel also looks for what they leak.
    for _ in range(200):
        abandoning = Netlink(host)
        harness.equal(abandoning.request("CMD_STAGE", backend(ADD))[:2], (0, ""))
        abandoning.socket.close()
    harness.equal(generation(other), before)


def test_a_dump_is_whole_or_says_that_it_is_not():
    host, writer = balancer()
    harness.equal(writer.request("CMD_COMMIT", stage(writer, 2000)).errno, 0)
    reader = Netlink(host)
    whole = reader.request("CMD_GET_SERVICES", flags=DUMP).messages
    harness.equal(len({message.get("A_BACKEND") for message in whole[:-1]} - {None}), 2001)
    assert not any(message.flags & DUMP_INTERRUPTED for message in whole)

    reader.send("CMD_GET_SERVICES", flags=DUMP)
    assert 0 < len(list(reader.receive())) < 2000
    harness.equal(writer.request("CMD_COMMIT", edit(DEL)).errno, 0)
    assert any(message.flags & DUMP_INTERRUPTED for message in reader.finish().messages)
