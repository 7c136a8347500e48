# SPDX-License-Identifier: GPL-2.0
"""Marks, lists of ports and the settings of a pool, in a file."""

import hashlib
import ipaddress
import struct

import harness
from test_mapping import CLIENTS, WEB, fingerprint, lookup
from tool import KEY, checked, contains, refusal

HEAD = "service web tcp 192.0.2.10:80\n"


def service(text):
    return checked(text)["services"][0]


def test_a_list_of_ports_is_sorted():
    listed = service("service web tcp 192.0.2.10:8000-8099,443,80")
    harness.equal((listed["port"], listed["port_last"]), (80, 80))
    harness.equal([(each["port"], each["port_last"]) for each in listed["ports"]],
                  [(80, 80), (443, 443), (8000, 8099)])
    longest = ",".join(f"{n}-{n + 1}" for n in range(65000, 65032, 2))
    harness.equal(len(service(f"service web tcp [2001:db8::1]:{longest}")["ports"]), 16)


def test_ranges_of_lists_nest():
    harness.equal(len(checked("service a tcp 192.0.2.10:1-99,443\n"
                              "service b tcp 192.0.2.10:80,400-499")["services"]), 2)


@harness.cases(case={"decimal": ("16", 16, "ipv4"), "hex": ("0X1f IPv6", 31, "ipv6"),
                     "largest": ("4294967295", 2**32 - 1, "ipv4")})
def test_a_mark(case):
    marked = service(f"service web fwmark {case[0]}")
    harness.equal([marked[key] for key in ("fwmark", "family", "protocol", "address", "port")],
                  [*case[1:], None, None, None])


def test_the_settings_of_a_pool():
    pool = service(HEAD + "hash source\npersist 5m\nquorum 2\nslow-start 1.5\n"
                   "on-remove drain 1h\nnotify /bin/tell 'a \"b\"' c\n"
                   "health tcp\nhealth exec /bin/true\n"
                   "backend 198.51.100.1 backup mode gre health tcp health exec /bin/x health\n"
                   "backend 198.51.100.2 health none")
    harness.equal([pool[key] for key in ("persist", "quorum", "slow_start", "on_remove",
                                         "on_remove_time", "notify", "health", "checks")],
                  [300, 2, 1.5, "drain", 3600, r'/bin/tell "a \"b\"" c', "tcp",
                   ["tcp", "exec /bin/true"]])
    harness.equal([(each["backup"], each["mode"], each["health_check"], each["health_checks"])
                   for each in pool["backends"]],
                  [(True, "gre", "tcp", ["tcp", "exec /bin/x health"]),
                   (False, "direct", "none", ["none"])])


@harness.cases(case={
    "repeated-port": ("service a tcp 192.0.2.10:80,80", "must not repeat or overlap"),
    "overlapping-ports": ("service a tcp 192.0.2.10:80-90,85", "must not repeat or overlap"),
    "backwards": ("service a tcp 192.0.2.10:80,99-90", "ends before it starts"),
    "empty-port": ("service a tcp 192.0.2.10:80,", "expected a port"),
    "any-in-a-list": ("service a tcp 192.0.2.10:80,any", "'any': expected a port"),
    "long-list": ("service a tcp 192.0.2.10:" + ",".join(map(str, range(1, 18))), "at most 16"),
    "shared-port": (HEAD + "service a tcp 192.0.2.10:22,80", "the same address and port"),
    "crossing": ("service a tcp 192.0.2.10:1,50-60\nservice b tcp 192.0.2.10:2,55-65", "overlaps"),
    "mark-zero": ("service a fwmark 0", "expected a mark from 1"),
    "mark-hex-zero": ("service a fwmark 0x0", "expected a mark from 0x1"),
    "mark-too-large": ("service a fwmark 0x100000001", "expected a mark from 0x1"),
    "mark-with-mask": ("service a fwmark 0x1/0xff", "expected a mark"),
    "mark-twice": ("service a fwmark 16\nservice b fwmark 0x10", "the same mark"),
    "mark-family": ("service a fwmark 1 ipv6\nbackend 198.51.100.1", "other address family"),
    "persist-by-flow": (HEAD + "persist 5m", "needs 'hash source'"),
    "packets-of-tcp": (HEAD + "hash packet", "only for UDP"),
    "packets-of-a-mark": ("service a fwmark 1\nhash packet", "only for UDP"),
    "packets-with-nat": (HEAD.replace("tcp", "udp") + "hash packet\nmode nat", "conntrack"),
    "slow-start-unpinned": (HEAD + "slow-start 1m\ngrace 0", "not 'grace 0'"),
    "no-quorum": (HEAD + "quorum 0", "from 1"),
    "time-for-reset": (HEAD + "on-remove reset 5m", "'5m': expected the end"),
    "relative-command": (HEAD + "notify ./tell", "absolute path"),
    "none-and-a-check": (HEAD + "health none\nhealth tcp", "'health none' cannot"),
    "nine-checks": (HEAD + "health tcp\n" * 9, "8"),
    "long-texts": (HEAD + f"notify /bin/tell {'x' * 2560}", "2560 bytes"),
    "backup-and-primary": (HEAD + "backend 198.51.100.1 backup primary", "given twice"),
})
def test_refusal(case):
    contains(refusal("check", "-", stdin=case[0]), "<stdin>:", case[1])


def test_backups_get_flows_only_below_the_quorum():
    text = WEB.replace("weight 2", "backup")
    for more, expected in (("quorum 2", {1, 3}), ("quorum 3", {1, 2, 3})):
        harness.equal(set(lookup(text + more, "-", stdin=CLIENTS).split()),
                      {f"198.51.100.{n}" for n in expected})


def test_the_fingerprint_covers_what_moves_flows():
    source = WEB + "hash source\n"
    same = [WEB, WEB + "slow-start 1m\non-remove drain\nnotify true\nmode gre\nquorum 1\n",
            WEB + "backend 198.51.100.4 leaving"]
    harness.equal(len({fingerprint(text) for text in same}), 1)
    different = [WEB, source, source + "persist 1m", source + "persist 2m", WEB + "quorum 2",
                 WEB.replace(".3", ".3 backup"), WEB.replace(".1\n", ".1 backup\n"),
                 WEB.replace(":80", ":80,443"), WEB.replace(":80", ":80,443-444"),
                 *(WEB.replace("tcp 192.0.2.10:80", f"fwmark {mark}") for mark in (1, 2))]
    harness.equal(len({fingerprint(text) for text in different}), len(different))


def test_the_fingerprints_further_records_are_as_documented():
    def record(letter, number):
        return (b"\xff" + letter).ljust(16, b"\0") + struct.pack("!I", number)

    def address(text):
        return ipaddress.ip_address("::ffff:" + text).packed

    data = (b"mplb service 1\0" + address("192.0.2.10") +
            struct.pack("!8H", 32, 6, 80, 80, 1, 32, 21, 32) + record(b"r", 443 << 16 | 444) +
            record(b"p", 60000) + record(b"q", 2) +
            address("198.51.100.1") + struct.pack("!2H", 0, 1) + record(b"b", 1))
    harness.equal(fingerprint(f"key {KEY}\nservice web tcp 192.0.2.10:80,443-444\nhash source\n"
                              "persist 1m\nquorum 2\nbackend 198.51.100.1 backup", "web"),
                  hashlib.blake2b(data, key=bytes.fromhex(KEY), digest_size=16).hexdigest()[:16])


if __name__ == "__main__":
    harness.main()
