# SPDX-License-Identifier: GPL-2.0
"""The loaded module against the YNL spec: the policy that it reports, and its replies."""

import collections
import functools
import json
import struct
import subprocess

import harness
import lab
from lab import platforms
from lab.netlink import DUMP, Netlink, attribute, nest, number, parse, string, u8, u16, u32
from lab.packets import packed
from lab.site import FLOOD_SOURCE
from test_netlink import ADD, SET, backend, balancer, commit, edit, listen
from test_netlink_lists import deny, xdp
from test_netlink_state import WEB, peering, pin, views, weights

# From linux/genetlink.h and linux/netlink.h.
CONTROLLER, GET_FAMILY, GET_POLICY = 16, 3, 10
FAMILY_NAME, OPERATIONS, POLICY, OPERATION_POLICY = 2, 6, 8, 9
OPERATION_FLAGS = {"do": 0x02, "dump": 0x04, "uns-admin-perm": 0x10}
HAS_POLICY = 0x08
TYPES = {1: "flag", 2: "u8", 3: "u16", 4: "u32", 5: "u64", 10: "binary", 12: "string", 13: "nest"}
CHECKS = {1: "type", 4: "min", 5: "max", 6: "min-len", 7: "max-len", 8: "nested", 12: "mask"}
SIZES = {"flag": 0, "u8": 1, "u16": 2, "u32": 4, "u64": 8}

# A nest in these requests only selects something, and so takes only a part of its set.
SELECTORS = {"service": ["name"], "backend": ["address", "port"]}
SELECTING = ("get-services", "lookup", "get-views", "set-views", "get-pins", "get-denied",
             "steer-check", "put-foreign")


def prepare(folder):
    (folder / "spec.json").write_bytes(
        subprocess.check_output([harness.TOP / "tools/testing/netlink/spec.py"]))


@functools.cache
def spec():
    return json.loads((lab.prepared(__file__) / "spec.json").read_text())


def integer(data):
    return struct.unpack({1: "=B", 2: "=H", 4: "=I", 8: "=Q"}[len(data)], data)[0]


def ask_controller(host, command, **options):
    netlink = Netlink(host)
    netlink.family = CONTROLLER
    reply = netlink.request(command, attribute(FAMILY_NAME, string("mplb")), **options)
    harness.equal(reply.errno, 0)
    return [parse(message.body[4:]) for message in reply.messages if message.kind == CONTROLLER]


def reported_policies(host):
    """By command, then by attribute number."""
    def resolve(index):
        return {key: checks | {"type": TYPES[checks["type"]]} |
                ({"nested": resolve(checks["nested"])} if "nested" in checks else {})
                for key, checks in tables[index].items()}

    tables, commands = collections.defaultdict(dict), {}
    for message in ask_controller(host, GET_POLICY, flags=DUMP):
        for command, modes in parse(message.get(OPERATION_POLICY, b"")).items():
            commands[command], = {integer(index) for index in parse(modes).values()}
        for index, table in parse(message.get(POLICY, b"")).items():
            for key, checks in parse(table).items():
                tables[index][key] = {CHECKS[check]: integer(value) for check, value
                                      in parse(checks).items() if check in CHECKS}
    return {command: resolve(index) for command, index in commands.items()}


def wanted_policy(operation, attribute_set, names):
    table = {}
    for name in names:
        wanted = spec()["sets"][attribute_set][name]
        table[wanted["number"]] = dict(wanted["policy"])
        if inner := wanted["nested"]:
            members = [member for member, facts in spec()["sets"][inner].items()
                       if facts["writable"]]
            if operation in SELECTING:
                members = SELECTORS.get(inner, members)
            table[wanted["number"]]["nested"] = wanted_policy(operation, inner, members)
    return table


def test_the_commands_are_those_of_the_spec():
    family, = ask_controller(balancer()[0], GET_FAMILY)
    reported = [parse(operation) for operation in parse(family[OPERATIONS]).values()]
    harness.equal(
        {integer(operation[1]): integer(operation[2]) & ~HAS_POLICY for operation in reported},
        {operation["number"]: sum(OPERATION_FLAGS[flag]
                                  for flag in [operation["mode"], *operation["flags"]])
         for operation in spec()["operations"].values() if operation["mode"] != "event"})


def test_the_policy_is_that_of_the_spec():
    reported = reported_policies(balancer()[0])
    for name, operation in spec()["operations"].items():
        harness.equal(reported.get(operation["number"], {}),
                      wanted_policy(name, "mplb", operation["request"]), name)


def check_attributes(data, attribute_set, allowed):
    """Returns the names that it has seen, as (set, attribute)."""
    by_number = {facts["number"]: (name, facts)
                 for name, facts in spec()["sets"][attribute_set].items()}
    seen = set()
    for key, value in parse(data).items():
        name, facts = by_number[key]
        kind = facts["policy"]["type"]
        assert kind == "pad" or name in allowed, (attribute_set, name)
        harness.equal(len(value), SIZES.get(kind, len(value)), f"the size of {name}")
        assert kind != "string" or value.endswith(b"\0"), name
        seen.add((attribute_set, name))
        if inner := facts["nested"]:
            seen |= check_attributes(value, inner, spec()["sets"][inner])
    return seen


def overflow_the_news(host, netlink):
    """Nearly every packet makes a pin, and there are more than the queues of news hold."""
    commit(netlink, peering(), edit(SET, hash=u8("HASH_FLOW")), backend(ADD, weight=u16(1000)))
    host.ip("link add out up type dummy", "address add 198.51.100.200/24 dev out",
            "route add default dev out")
    host.run(["traffic", "flood", "ack", FLOOD_SOURCE["ipv4"], "192.0.2.10", 80, 34000])


def test_replies_and_events_are_those_of_the_spec():
    host, netlink = balancer()
    listener = listen(host)
    everything = attribute("A_GET_FLAGS", u32(number("GET_KEY") | number("GET_ROUTES")))
    established = attribute("A_GET_FLAGS", u32("GET_ESTABLISHED"))
    edits = (edit(SET, hash=u8("HASH_SOURCE")) + deny("10.0.0.0/8") + xdp("lo") +
             backend(SET, "198.51.100.1", check_error=string("timed out")))
    flow = nest("FLOW", source=packed("203.0.113.1"), source_port=u16(1))
    messages = {
        "commit": netlink.request("CMD_COMMIT", edits).messages,
        "event": [message for _ in range(3) for message in listener.receive()],
        "stage": netlink.request("CMD_STAGE", edits).messages,
        "get-services": netlink.request("CMD_GET_SERVICES", everything, flags=DUMP).messages[:-1],
        "get-denied": netlink.request("CMD_GET_DENIED", WEB, flags=DUMP).messages[:-1],
        "lookup": netlink.request("CMD_LOOKUP", WEB, flow, established).messages,
        "put-pins": netlink.request("CMD_PUT_PINS", pin(opening_number=u32(1))).messages,
        "get-pins": netlink.request("CMD_GET_PINS", flags=DUMP).messages[:-1],
    }
    overflow_the_news(host, netlink)
    netlink.request("CMD_CLAIM_DAEMON", attribute("A_CONTACT", b"here"))
    messages |= {
        "get-info": netlink.request("CMD_GET_INFO", everything).messages,
        "set-views": netlink.request("CMD_SET_VIEWS", WEB, views(), weights()).messages,
        "get-views": netlink.request("CMD_GET_VIEWS", everything, flags=DUMP).messages[:-1],
        "take-news": netlink.request("CMD_TAKE_NEWS").messages,
    }
    absent = ["xdp-function"] * (not platforms.HAS_XDP) + ["lacks"] * platforms.CHARGES_PINS
    for name, operation in spec()["operations"].items():
        seen = {pair for message in messages.get(name, [])
                for pair in check_attributes(message.body[4:], "mplb", operation["reply"])}
        missing = [wanted for wanted in operation["reply"] if ("mplb", wanted) not in seen]
        harness.equal(missing, absent if name == "get-info" else [], name)
