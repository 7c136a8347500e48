# SPDX-License-Identifier: GPL-2.0
"""The netlink commands for views, pins and peers, with requests that the tool would not send."""

import socket
import struct
from errno import EBUSY, EINVAL, ENOENT, ERANGE

import harness
from lab.netlink import (DUMP, NESTED, Netlink, attribute, nest, number, parse, string, u8, u16,
                         u32)
from lab.packets import packed
from test_netlink import DEL, SET, backend, balancer, commit, edit, expect_refusals, member

WEB = nest("SERVICE", name=string("web"))
KEY = bytes(range(16))


def without_none(members):
    return {name: value for name, value in members.items() if value is not None}


def inner(kind, of, **members):
    """inner("VIEWS_A_NEXT", "MAPPING", ...) is that attribute, as a nest of a mapping's members."""
    return attribute(number(kind) | NESTED, b"".join(
        attribute(f"{of}_A_{name.upper()}", value)
        for name, value in without_none(members).items()))


def mapping(view, **members):
    return inner(f"VIEWS_A_{view}", "MAPPING",
                 **{"key": KEY, "probes": u16(21), "points": u16(32), **members})


def views(*mappings, **members):
    return attribute(number("A_VIEWS") | NESTED, nest("VIEWS", **members)[4:] +
                     b"".join(mappings or [mapping("SETTLED"), mapping("NEXT")]))


def weights(address="198.51.100.1", **members):
    return nest("WEIGHTS", **without_none(
        {"address": address and packed(address), "settled": u16(1), "next": u16(1), **members}))


def pin(port=1, **members):
    return nest("PIN", **without_none({
        "protocol": u8(socket.IPPROTO_TCP), "source": packed("203.0.113.1"),
        "source_port": u16(port), "destination": packed("192.0.2.10"), "destination_port": u16(80),
        "backend": packed("198.51.100.1"), "flags": u32("PIN_SAW_OPENING"), **members}))


def endpoint(kind="PEER", **members):
    return inner(f"PEERING_A_{kind}", "ENDPOINT",
                 **{"address": packed("198.51.100.201"), "port": u16(7), **members})


PEER_KEY = attribute("PEERING_A_KEY", KEY)


def peering(*members):
    return attribute(number("A_PEERING") | NESTED, b"".join(members or [endpoint(), PEER_KEY]))


def dumped(netlink, command, *attributes):
    reply = netlink.request(command, *attributes, flags=DUMP)
    harness.equal(reply[:2], (0, ""))
    return reply.messages[:-1]


def state(netlink):
    """The mappings, the weights and the pins' ports."""
    messages = dumped(netlink, "CMD_GET_VIEWS", attribute("A_GET_FLAGS", u32("GET_KEY")))
    return ([member(message, "VIEWS", view) for message in messages for view in ("settled", "next")
             if message.get("A_VIEWS")],
            [found for message in messages if (found := message.get("A_WEIGHTS"))],
            ports(dumped(netlink, "CMD_GET_PINS")))


def ports(messages):
    return {struct.unpack("=H", member(message, "PIN", "source_port"))[0] for message in messages}


def put_pins(netlink, wanted):
    wanted = list(wanted)
    for start in range(0, len(wanted), 500):
        reply = netlink.request("CMD_PUT_PINS", *map(pin, wanted[start:start + 500]))
        harness.equal((reply.errno, reply.messages[0].get("A_PINS_REFUSED")), (0, u32(0)))


def refused_views():
    settled, following = mapping("SETTLED"), mapping("NEXT")
    return {
        "no service": (EINVAL, views() + weights()),
        "a missing service": (ENOENT, nest("SERVICE", name=string("gone")) + views()),
        "no views": (EINVAL, WEB + weights()),
        "no next view": (EINVAL, WEB + views(settled)),
        "no key": (EINVAL, WEB + views(settled, mapping("NEXT", key=None))),
        "no probes": (EINVAL, WEB + views(mapping("SETTLED", probes=None), following)),
        "too many points": (ERANGE, WEB + views(mapping("SETTLED", points=u16(257)), following)),
        "too many bits": (EINVAL, WEB + views(settled, mapping("NEXT", hash=u8("HASH_SOURCE"),
                                                               hash_bits=u8(33)))),
        "IPVS as the next view": (EINVAL, WEB + views(settled, mapping("NEXT", ipvs=b""))),
        "the current view": (EINVAL, WEB + views(settled, following, mapping("CURRENT"))),
        "unknown flags": (EINVAL, WEB + views(flags=u32(1 << 20))),
        "too long a grace": (ERANGE, WEB + views(fleet_grace=u32(2 ** 31))),
        "a backend without an address": (EINVAL, WEB + views() + weights(None)),
        "a backend twice": (EINVAL, WEB + views() + weights() * 2),
        "the other family, direct": (EINVAL, WEB + views() + weights("2001:db8::1")),
        "a multicast backend": (EINVAL, WEB + views() + weights("224.0.0.1")),
        "the end of a round that has just begun": (
            EBUSY, WEB + views(flags=u32("VIEWS_ENDS_ROUND")) + weights(settled=u16(2))),
    }


def refused_pins():
    return {
        "a pin without a backend": pin(2, backend=None),
        "a pin without a port": pin(2, source_port=None),
        "a pin of two families": pin(2, source=packed("2001:db8::1")),
        "a pin with unknown flags": pin(2, flags=u32(1 << 20)),
    }


def refused_peerings():
    return {
        "peers without a key": peering(endpoint()),
        "three keys": peering(endpoint(), PEER_KEY * 3),
        "a peer without a port": peering(endpoint(port=None), PEER_KEY),
        "65 peers": peering(*(endpoint(port=u16(n)) for n in range(1, 66)), PEER_KEY),
        "two places to listen at": peering(endpoint("LISTEN") * 2),
        "two peerings": peering() * 2,
    }


def in_a_shared_round(netlink):
    commit(netlink, peering())
    harness.equal(netlink.request("CMD_SET_VIEWS", WEB, views(flags=u32("VIEWS_RESTORES")),
                                  weights(next=u16(3)))[:2], (0, ""))


def test_each_refusal_says_why_and_changes_nothing():
    host, netlink = balancer()
    in_a_shared_round(netlink)
    before = state(netlink), host.mplb("save").stdout
    requests = {what: (errno, "CMD_SET_VIEWS", body)
                for what, (errno, body) in refused_views().items()}
    # A sound pin goes first in each, and must not be taken either.
    requests |= {what: (EINVAL, "CMD_PUT_PINS", pin() + body)
                 for what, body in refused_pins().items()}
    requests |= {what: (EINVAL, "CMD_COMMIT", body) for what, body in refused_peerings().items()}
    expect_refusals(netlink, requests)
    harness.equal((state(netlink), host.mplb("save").stdout), before)


def test_a_transaction_holds_edits_or_views_but_not_both():
    def staged(*attributes):
        return attribute("A_TRANSACTION", netlink.request(
            "CMD_STAGE", *attributes).messages[0].get("A_TRANSACTION"))

    _, netlink = balancer()
    in_a_shared_round(netlink)
    before = state(netlink)
    harness.equal(netlink.request("CMD_COMMIT", staged(weights())).errno, EINVAL)
    harness.equal(netlink.request("CMD_SET_VIEWS", staged(edit(DEL)), WEB, views()).errno, EINVAL)
    harness.equal(state(netlink), before)

    many = (weights(f"198.18.{n >> 8}.{n & 255}") for n in range(1, 1001))
    harness.equal(netlink.request("CMD_SET_VIEWS", staged(*many), WEB, views(), weights())[:2],
                  (0, ""))
    harness.equal(len(state(netlink)[1]), 1001)


def test_a_dump_of_views_is_of_one_moment():
    host, writer = balancer()
    commit(writer, peering())
    many = [weights(f"198.18.{n >> 8}.{n & 255}") for n in range(1, 2001)]
    harness.equal(writer.request("CMD_SET_VIEWS", WEB, views(), *many)[:2], (0, ""))
    reader = Netlink(host)
    reader.send("CMD_GET_VIEWS", WEB, flags=DUMP)
    messages = list(reader.receive())
    assert len(messages) < 1000
    commit(writer, edit(DEL))
    messages += reader.finish().messages[:-1]
    harness.equal(sum(member(message, "WEIGHTS", "settled") == u16(1) for message in messages),
                  2000)


def test_a_serial_selects_the_services_that_have_changed():
    def changed_since(serial):
        return [member(message, "SERVICE", "name") for message in
                dumped(netlink, "CMD_GET_VIEWS", attribute("A_SERIAL", serial))
                if message.get("A_SERVICE")]

    _, netlink = balancer()
    harness.equal(changed_since(bytes(8)), [string("range"), string("web")])
    serial = netlink.request("CMD_GET_INFO").messages[0].get("A_SERIAL")
    harness.equal(changed_since(serial), [])
    commit(netlink, backend(SET, "198.51.100.1", weight=u16(2)))
    harness.equal(changed_since(serial), [string("web")])


@harness.cases(meanwhile=["the_table_grows", "the_service_goes"])
def test_a_dump_of_pins_goes_on_through_changes(meanwhile):
    host, writer = balancer()
    put_pins(writer, range(1, 2001))
    reader = Netlink(host)
    reader.send("CMD_GET_PINS", WEB, flags=DUMP)
    messages = list(reader.receive())
    assert len(messages) < 1000
    if meanwhile == "the_table_grows":
        put_pins(writer, range(2001, 6001))
    else:
        commit(writer, edit(DEL))
    reply = reader.finish()
    harness.equal(reply.errno, 0)
    seen = ports(messages + reply.messages[:-1])
    assert seen >= set(range(1, 2001)) if meanwhile == "the_table_grows" else len(seen) < 2000


def test_pins_that_find_no_room_are_counted():
    _, netlink = balancer()
    commit(netlink, edit(SET, max_pins=u32(3)))
    elsewhere = pin(destination_port=u16(9))
    reply = netlink.request("CMD_PUT_PINS", elsewhere, *map(pin, range(1, 6)))
    harness.equal(reply.messages[0].get("A_PINS_REFUSED"), u32(2))
    harness.equal(state(netlink)[2], {1, 2, 3})


def test_keys_come_only_when_they_are_asked_for():
    def replies(*flags):
        return [b"".join(message.body for message in messages) for messages in (
            netlink.request("CMD_GET_INFO", *flags).messages,
            dumped(netlink, "CMD_GET_VIEWS", *flags))]

    _, netlink = balancer()
    in_a_shared_round(netlink)
    commit(netlink, peering(endpoint(), PEER_KEY, attribute("PEERING_A_OLD_KEY", KEY)))
    harness.equal([KEY in reply for reply in replies()], [False, False])
    harness.equal([KEY in reply for reply in replies(attribute("A_GET_FLAGS", u32("GET_KEY")))],
                  [True, True])
    info, = netlink.request("CMD_GET_INFO").messages
    harness.equal(list(parse(info.get("A_PEERING"))), [number("PEERING_A_PEER")])
