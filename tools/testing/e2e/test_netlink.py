# SPDX-License-Identifier: GPL-2.0
"""The netlink interface, as include/uapi/linux/mplb.h describes it."""

import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from errno import EAGAIN, EEXIST, EINVAL, ENOENT, ERANGE, errorcode

import harness
from lab.hosts import Host, run
from lab.netlink import (DUMP, DUMP_INTERRUPTED, NESTED, Netlink, attribute, nest, number, parse,
                         string, u8, u16, u32)
from lab.packets import packed
from lab.site import configuration

ADD, SET, DEL = "ACTION_ADD", "ACTION_SET", "ACTION_DEL"
SOL_NETLINK, ADD_MEMBERSHIP = 270, 1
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


def events_group(host):
    get_family, family_name, groups, group_id, controller = 3, 2, 7, 2, 16
    netlink = Netlink(host)
    netlink.family = controller
    found, = netlink.request(get_family, attribute(family_name, string("mplb"))).messages
    group, = parse(parse(found.body[4:])[groups]).values()
    return struct.unpack("=I", parse(group)[group_id])[0]


def listen(host):
    listener = Netlink(host)
    listener.socket.setsockopt(SOL_NETLINK, ADD_MEMBERSHIP, events_group(host))
    return listener


def commit(netlink, *edits):
    """Returns whether it changed something."""
    reply = netlink.request("CMD_COMMIT", *edits)
    harness.equal(reply[:2], (0, ""))
    return reply.messages[0].get("A_CHANGED") == u8(1)


def member(message, kind, name):
    """member(message, "SERVICE", "name") is the bytes of its MPLB_SERVICE_A_NAME, or None."""
    return parse(message.get(f"A_{kind}") or b"").get(number(f"{kind}_A_{name.upper()}"))


def dump(netlink, service="web"):
    """The service, then its backends."""
    return netlink.request("CMD_GET_SERVICES", nest("SERVICE", name=string(service)),
                           flags=DUMP).messages[:-1]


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
        "two lines of check error": (EINVAL, backend(ADD, check_error=string("a\nb"))),
        "an escape in a check error": (EINVAL, backend(ADD, check_error=string("\x1b[2J"))),
        "a long check error": (EINVAL, backend(ADD, check_error=string("x" * 128))),
        "a deleted backend's check error": (EINVAL, backend(DEL, "198.51.100.1",
                                                            check_error=string("x"))),
        "a deleted backend's weight": (EINVAL, backend(DEL, "198.51.100.1", weight=u16(1))),
        "a deleted service's setting": (EINVAL, edit(DEL, max_pins=u32(1))),
        "a deleted service's check": (EINVAL, edit(DEL, health=string("tcp"))),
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


def expect_refusals(netlink, requests, ending=""):
    """Each is an errno, a command and its attributes, and must get that errno with a message."""
    wrong = []
    for what, (errno, command, attributes) in requests.items():
        flags = {"flags": DUMP} if command == "CMD_GET_SERVICES" else {}
        reply = netlink.request(command, attributes, **flags)
        if reply.errno != errno or not reply.extack or not reply.extack.endswith(ending):
            wrong.append(f"{what}: {errorcode.get(reply.errno)} {reply.extack!r}")
    harness.equal(wrong, [])


def test_each_refusal_says_why_and_changes_nothing():
    host, netlink = balancer()
    before = generation(netlink), host.mplb("save").stdout
    # A sound edit goes first in each, and must not be made either.
    sound = backend(ADD, "198.51.100.99", "range")
    requests = {what: (errno, "CMD_COMMIT", sound + edits)
                for what, (errno, edits) in refused_edits().items()} | refused_requests()
    expect_refusals(netlink, requests)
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


def test_an_uninterrupted_dump_sends_once_what_stays():
    def address(n):
        return socket.inet_ntoa(bytes([198, 18, n >> 8, n & 255]))

    def backends_in(messages):
        return [socket.inet_ntoa(found) for message in messages
                if (found := member(message, "BACKEND", "address"))]

    host, writer = balancer()
    commit(writer, stage(writer, 3000), new("zebra"), backend(ADD, service="zebra"))
    reader = Netlink(host)
    reader.send("CMD_GET_SERVICES", attribute("A_GET_FLAGS", u32("GET_UNINTERRUPTED")), flags=DUMP)
    messages = list(reader.receive())
    # The kernel is a datagram or two ahead of the reader, so its place is among the deleted.
    assert len(messages) < 500
    commit(writer, *(backend(DEL, address(n)) for n in range(1000)), edit(DEL, "range"),
           new("a", port=u16(82)), edit(SET, grace=u32(5)))
    messages += reader.finish().messages

    assert not any(message.flags & DUMP_INTERRUPTED for message in messages)
    harness.equal([name for message in messages if (name := member(message, "SERVICE", "name"))],
                  [string("range"), string("web"), string("zebra")])
    sent = backends_in(messages)
    early = len(sent) - 2002
    assert 0 < early < 1000
    harness.equal(sent, ["198.51.100.1", *map(address, [*range(early), *range(1000, 3000)]),
                         "198.51.100.2"])
    harness.equal(messages[-2].get("A_GENERATION"), generation(writer))


@harness.cases(reader=["goes_on", "leaves"])
def test_an_uninterrupted_dump_outlives_its_service(reader):
    host, writer = balancer()
    commit(writer, stage(writer, 2000), new("zebra"))
    netlink = Netlink(host)
    netlink.send("CMD_GET_SERVICES", attribute("A_GET_FLAGS", u32("GET_UNINTERRUPTED")), flags=DUMP)
    list(netlink.receive())
    if reader == "leaves":
        netlink.socket.close()
    commit(writer, edit(DEL))
    if reader == "goes_on":
        *backends, last, _ = netlink.finish().messages
        assert len(backends) < 1000 and all(message.get("A_BACKEND") for message in backends)
        harness.equal(member(last, "SERVICE", "name"), string("zebra"))


def test_a_check_error_is_stored_and_moves_no_generation():
    def stored():
        return [member(message, "BACKEND", "check_error") for message in dump(netlink)[1:]]

    def set_error(text, address="198.51.100.1"):
        return backend(SET, address, check_error=string(text))

    host, netlink = balancer()
    features, = struct.unpack("=I", netlink.request("CMD_GET_INFO").messages[0].get("A_FEATURES"))
    assert features & number("FEATURE_CHECK_ERROR") and features & number("FEATURE_UNINTERRUPTED")
    commit(netlink, edit(SET, health=string("tcp")), backend(ADD))
    before = generation(netlink)
    harness.equal(stored(), [None, None])

    assert commit(netlink, set_error("refused"))
    assert not commit(netlink, set_error("refused"))
    assert commit(netlink, set_error("naïve 503"), set_error("timed out", "198.51.100.2"))
    dry_run = attribute("A_COMMIT_FLAGS", u32("COMMIT_DRY_RUN"))
    assert commit(netlink, set_error("only checked"), dry_run)
    harness.equal(netlink.request("CMD_COMMIT", set_error("x"), backend(ADD)).errno, EEXIST)
    assert commit(netlink, backend(SET, health=u8("HEALTH_FAILING")))
    harness.equal(stored(), [string("naïve 503"), string("timed out")])
    assert commit(netlink, set_error(""))
    assert not commit(netlink, set_error(""))
    harness.equal(stored(), [None, string("timed out")])
    harness.equal(generation(netlink), before)

    commit(netlink, backend(DEL))
    commit(netlink, backend(ADD))
    harness.equal(stored(), [None, None], "a backend that was added again")
    commit(netlink, set_error("kept by min-up"))
    commit(netlink, edit(SET, health=string("")), set_error("late", "198.51.100.2"))
    harness.equal(stored(), [None, None], "without a health check")


def test_the_largest_events_fit():
    host, netlink = balancer()
    listener = listen(host)
    name, health, error = "n" * 63, "h" * 1023, "e" * 127
    commit(netlink, new(name, address=packed("2001:db8::10"), health=string(health),
                        hash=u8("HASH_SOURCE")),
           backend(ADD, "2001:db8::1", name, check_error=string(error), drain=u8(1),
                   deadline=u32(600000)))
    service, added = next(listener.receive()), next(listener.receive())
    harness.equal(member(service, "SERVICE", "health"), string(health))
    harness.equal(member(added, "BACKEND", "check_error"), string(error))


def test_each_sender_gets_its_own_whole_refusal():
    def clash(letter):
        first, second = letter * 62 + "1", letter * 62 + "2"
        wanted = (f"services {first} and {second} clash: their port ranges overlap, and neither "
                  "is inside the other")
        for _ in range(50):
            harness.equal(sockets[letter].request(
                "CMD_COMMIT", new(first, port=u16(100), port_last=u16(200)),
                new(second, port=u16(150), port_last=u16(250))), (EEXIST, wanted, []))

    host, _ = balancer()
    sockets = {letter: Netlink(host) for letter in "abcd"}
    # The second round's threads are new, and the first round's have gone.
    for _ in range(2):
        with ThreadPoolExecutor(len(sockets)) as threads:
            list(threads.map(clash, sockets))


def test_settings_have_defaults_and_keep_their_values():
    def stored(kind, names):
        message = dump(netlink, "new")[kind == "BACKEND"]
        return {name: member(message, kind, name) for name in names}

    service = {  # the default, and another value
        "mode": (u8("MODE_DIRECT"), u8("MODE_GUE")),
        "gue_port": (u16(6080), u16(65535)),
        "tunnel_source4": (bytes(4), packed("192.0.2.1")),
        "tunnel_source6": (bytes(16), packed("2001:db8::1")),
        "hash": (u8("HASH_FLOW"), u8("HASH_SOURCE")),
        "hash_bits": (None, u8(24)),
        "probes": (u16(21), u16(64)),
        "points": (u16(32), u16(256)),
        "grace": (u32(900000), u32(604800000)),
        "max_pins": (u32(524288), u32(2 ** 32 - 1)),
        "when_empty": (u8("WHEN_EMPTY_REJECT"), u8("WHEN_EMPTY_DROP")),
    }
    server = {"weight": (u16(1), u16(65535)), "mode": (u8("MODE_SERVICE"), u8("MODE_GUE")),
              "gue_port": (u16(6080), u16(1)), "drain": (u8(0), u8(1)), "down": (u8(0), u8(1)),
              "health": (u8("HEALTH_PASSING"), u8("HEALTH_DOWN"))}
    _, netlink = balancer()
    commit(netlink, new(), backend(ADD, service="new"))
    for kind, table, setter in (
            ("SERVICE", service, lambda **values: edit(SET, "new", **values)),
            ("BACKEND", server, lambda **values: backend(SET, service="new", **values))):
        defaults, others = ({name: pair[n] for name, pair in table.items()} for n in (0, 1))
        harness.equal(stored(kind, table), defaults)
        assert commit(netlink, setter(**others))
        assert not commit(netlink, setter(**others)) and not commit(netlink, setter())
        harness.equal(stored(kind, table), others)
        for name in table.keys() - {"gue_port", "hash_bits"}:
            assert commit(netlink, setter(**{name: defaults[name]})), name
        harness.equal(stored(kind, table), defaults)
