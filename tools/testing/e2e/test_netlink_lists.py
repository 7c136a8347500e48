# SPDX-License-Identifier: GPL-2.0
"""The lists of denied prefixes and of XDP devices in netlink, and the devices in the tool."""

import re
import struct
from errno import EINVAL, ENOENT, ENOSPC, ERANGE, errorcode

import harness
from lab import kernel
from lab.daemon import samples
from lab.hosts import Host, run
from lab.netlink import (DUMP, DUMP_INTERRUPTED, NESTED, Netlink, attribute, nest, number, string,
                         u8, u32)
from lab.packets import packed
from test_netlink import ADD, BEFORE, DEL, SET, backend, balancer, commit, edit, generation, new
from test_netlink_state import WEB, inner, views

DRY_RUN = attribute("A_COMMIT_FLAGS", u32("COMMIT_DRY_RUN"))


def prefix(text):
    address, length = text.split("/")
    return packed(address) + u8(int(length))


def deny(*prefixes, service="web"):
    """Each prefix is text, or the bytes of its attribute."""
    return attribute(number("A_DENY") | NESTED, attribute("DENY_A_SERVICE", string(service)) +
                     b"".join(attribute("DENY_A_PREFIX", prefix(each) if isinstance(each, str)
                                        else each) for each in prefixes))


def hosts(start, count):
    return [struct.pack("!IB", 0x0a000000 + n, 32) for n in range(start, start + count)]


def xdp(*names, **members):
    return attribute(number("A_XDP") | NESTED, b"".join(
        inner("XDP_A_DEVICE", "DEVICE", name=string(name), **members) for name in names))


def prefixes_in(messages):
    found = []
    for message in messages:
        data, at = message.get("A_DENY") or b"", 0
        while at < len(data):
            size, = struct.unpack_from("=H", data, at)
            found.append(data[at + 4:at + size])
            at += size + -size % 4
    return found


def denied(netlink, service="web"):
    reply = netlink.request("CMD_GET_DENIED", nest("SERVICE", name=string(service)), flags=DUMP)
    harness.equal(reply[:2], (0, ""))
    return prefixes_in(reply.messages[:-1])


def stage_parts(netlink, *parts):
    """Returns the transaction's attribute."""
    transaction = b""
    for part in parts:
        reply = netlink.request("CMD_STAGE", transaction, part)
        harness.equal(reply[:2], (0, ""))
        transaction = attribute("A_TRANSACTION", reply.messages[0].get("A_TRANSACTION"))
    return transaction


def refused_edits():
    return {
        "prefixes without a service": (EINVAL, nest("DENY", prefix=prefix("10.0.0.0/8"))),
        "prefixes of a missing service": (ENOENT, deny("10.0.0.0/8", service="gone")),
        "prefixes of a deleted service": (ENOENT, edit(DEL) + deny("10.0.0.0/8")),
        "prefixes under the old name": (ENOENT, edit(SET, new_name=string("www")) + deny()),
        "an empty prefix": (EINVAL, deny(b"")),
        "a prefix without its length": (EINVAL, deny(packed("10.0.0.0"))),
        "a prefix of 18 bytes": (EINVAL, deny(bytes(18))),
        "bits past the prefix": (EINVAL, deny("11.0.0.0/8", "10.0.0.1/8")),
        "a length of 33": (EINVAL, deny("10.0.0.0/33")),
        "a length of 255": (EINVAL, deny("0.0.0.0/255")),
        "an IPv6 prefix": (EINVAL, deny("::/0")),
        "an IPv4 prefix": (EINVAL, new(address=packed("2001:db8::1")) +
                           deny("0.0.0.0/0", service="new")),
        "an unknown member": (EINVAL, attribute(number("A_DENY") | NESTED,
                                                deny()[4:] + attribute(99, b""))),
        "the count, from outside": (EINVAL, edit(SET, denied=u32(0))),
        "a device without a name": (EINVAL, attribute(number("A_XDP") | NESTED,
                                                      inner("XDP_A_DEVICE", "DEVICE"))),
        "an empty name": (EINVAL, xdp("")),
        "a long name": (EINVAL, xdp("x" * 16)),
        "two lines of name": (EINVAL, xdp("a\nkey")),
        "a quote in a name": (EINVAL, xdp('a"')),
        "a device twice": (EINVAL, xdp("a", "b", "a")),
        "two lists of devices": (EINVAL, xdp("a") + xdp("b")),
        "33 devices": (ENOSPC, xdp(*(f"d{n}" for n in range(33)))),
        "a counter, from outside": (EINVAL, xdp("a", sent=bytes(8))),
        "the function, from outside": (EINVAL, attribute("A_XDP_FUNCTION", u32(1))),
        "devices with a bad edit": (ENOENT, xdp("a") + backend(DEL)),
        "prefixes with a bad edit": (ERANGE, deny() + edit(SET, mode=u8(9))),
    }


def test_each_refusal_says_why_and_changes_nothing():
    host, netlink = balancer()
    commit(netlink, deny("12.0.0.0/8"), xdp("kept"))
    before = generation(netlink), host.mplb("save").stdout
    # Sound edits go first in each, and must not be made either.
    sound = backend(ADD, "198.51.100.99", "range") + deny("13.0.0.0/8", service="range")
    replies = {what: (errno, netlink.request("CMD_COMMIT", sound, edits))
               for what, (errno, edits) in refused_edits().items()}
    for what, errno, selector in [("no service", EINVAL, b""), ("no name", EINVAL, nest("SERVICE")),
                                  ("gone", ENOENT, nest("SERVICE", name=string("gone"))),
                                  ("an edit", EINVAL, WEB + deny())]:
        replies[f"a dump: {what}"] = errno, netlink.request("CMD_GET_DENIED", selector, flags=DUMP)
    for what, staged in ("prefixes", deny()), ("devices", xdp()):
        replies[f"views with {what}"] = EINVAL, netlink.request(
            "CMD_SET_VIEWS", stage_parts(netlink, staged), WEB, views())
    harness.equal([f"{what}: {errorcode.get(reply.errno)} {reply.extack!r}"
                   for what, (errno, reply) in replies.items()
                   if reply.errno != errno or not reply.extack], [])
    harness.equal((generation(netlink), host.mplb("save").stdout), before)
    assert commit(netlink, sound)


def test_the_parts_of_a_commit_together_replace_a_list():
    _, netlink = balancer()
    wanted = ["9.0.0.0/8", "10.0.0.0/8", "10.0.0.0/16", "10.0.0.1/32"]
    assert commit(netlink, deny("99.0.0.0/8"), deny("99.0.0.0/8", service="range"))
    assert commit(netlink, stage_parts(netlink, deny(*wanted[:1:-1]), deny()), deny(*wanted[:3]))
    harness.equal((denied(netlink), denied(netlink, "range")),
                  ([*map(prefix, wanted)], [prefix("99.0.0.0/8")]))
    before = generation(netlink)
    assert not commit(netlink, deny(*reversed(wanted)))
    assert commit(netlink, deny(), DRY_RUN)
    harness.equal((generation(netlink), len(denied(netlink))), (before, 4))
    assert commit(netlink, deny(service="www"), edit(SET, new_name=string("www")))
    harness.equal(denied(netlink, "www"), [])
    assert not commit(netlink, deny(service="www"))


def test_a_dump_is_whole_or_says_that_it_is_not():
    host, writer = balancer()
    commit(writer, deny(*hosts(0, 5000)), deny(*hosts(5000, 5000)), deny(*hosts(10000, 1)))
    harness.equal(denied(writer), hosts(0, 10001))
    for change in deny(*hosts(0, 5000)) + deny(*hosts(5000, 5000)), edit(DEL):
        reader = Netlink(host)
        reader.send("CMD_GET_DENIED", WEB, flags=DUMP)
        assert 0 < len(prefixes_in(reader.receive())) < 5000
        commit(writer, change)
        assert any(message.flags & DUMP_INTERRUPTED for message in reader.finish().messages)


def test_a_namespace_may_reach_its_limit_and_shrink_below_it():
    def refused(*edits):
        reply = netlink.request("CMD_COMMIT", *edits)
        assert reply.errno == ENOSPC and "max_denied" in reply.extack

    _, netlink = balancer()
    kernel.set_parameter("max_denied", 5)
    commit(netlink, deny(*hosts(0, 3) * 2), deny(*hosts(0, 2), service="range"))
    refused(deny(*hosts(0, 4)))
    refused(new(), deny(*hosts(0, 1), service="new"))
    commit(netlink, edit(DEL, "range"), deny(*hosts(0, 5)))
    kernel.set_parameter("max_denied", 1)
    commit(netlink, deny(*hosts(0, 4)))
    refused(deny(*hosts(0, 5)))
    commit(netlink, edit(DEL), new("web"), deny(*hosts(7, 1)))
    harness.equal(denied(netlink), hosts(7, 1))


def test_a_service_has_a_limit_of_prefixes():
    _, netlink = balancer()
    # Each part is the first with another byte in its addresses.
    first = deny(*(bytes([10, 255, n >> 8, n & 255, 32]) for n in range(4096)))
    parts = [first.replace(b"\n\xff", bytes([11, n])) for n in range(64)]
    reply = netlink.request("CMD_COMMIT", stage_parts(netlink, *parts), deny("12.0.0.0/8"))
    assert reply.errno == ENOSPC and "262144" in reply.extack
    harness.equal(denied(netlink), [])
    assert commit(netlink, stage_parts(netlink, *parts), DRY_RUN)


def test_an_edit_replaces_the_devices():
    def names():
        return [each["device"] for each in host.mplb_json("save").get("xdp", [])]

    host, netlink = balancer()
    most = [f"{n:015}" for n in range(32)]
    assert commit(netlink, xdp(*most))
    before = generation(netlink)
    assert not commit(netlink, xdp(*reversed(most)))
    assert commit(netlink, xdp(), DRY_RUN)
    harness.equal((names(), generation(netlink)), (most, before))
    commit(netlink, backend(ADD))
    harness.equal(names(), most)
    assert commit(netlink, stage_parts(netlink, xdp("b", "a")))
    harness.equal(names(), ["a", "b"])
    assert commit(netlink, xdp())
    harness.equal(names(), [])


def test_the_tool_applies_saves_and_shows_devices_without_a_program():
    run("modprobe dummy")
    host, _ = balancer()
    # This driver has no XDP.
    host.ip("link add plain up type dummy")
    text = BEFORE + "xdp plain\nxdp absent\n"
    change = host.mplb_json("apply --dry-run -", text)
    harness.equal((change["changed"], change["xdp"]),
                  (True, {"before": [], "after": [{"device": "absent"}, {"device": "plain"}]}))
    assert "xdp" not in host.mplb("save").stdout
    harness.equal(host.apply(text).stdout, "+ xdp absent\n+ xdp plain\n")
    host.mplb("service set web grace 5")
    saved = host.mplb("save").stdout
    harness.equal(saved.splitlines()[1:3], ["xdp absent", "xdp plain"])
    harness.equal(host.apply(saved).stdout, "No change.\n")

    header = (harness.TOP / "include/uapi/linux/mplb.h").read_text()
    reasons = {name.lower(): 0 for name in re.findall(r"\tMPLB_PASS_(\w+),", header)}
    harness.equal(host.mplb_json("show")["xdp"], [
        {"device": name, "exists": name == "plain", "attached": False, "sent": 0, "passed": reasons}
        for name in ("absent", "plain")])
    assert host.mplb("show").stdout.endswith(
        "\n\nxdp absent: no such device, sent 0\nxdp plain: no program, sent 0\n")
    page = host.mplb("metrics").stdout
    harness.equal({name: value for name, value in samples(page).items() if '"plain"' in name}, {
        'mplb_xdp_device_exists{device="plain"}': 1, 'mplb_xdp_attached{device="plain"}': 0,
        'mplb_xdp_sent_total{device="plain"}': 0,
        **{f'mplb_xdp_passed_total{{device="plain",reason="{name}"}}': 0 for name in reasons}})

    other = Host("other")
    other.mplb("state import", host.mplb("state export").stdout)
    harness.equal(other.mplb("save").stdout, saved)
    harness.equal(host.apply(saved.replace("xdp plain", "xdp else")).stdout,
                  "- xdp plain\n+ xdp else\n")
