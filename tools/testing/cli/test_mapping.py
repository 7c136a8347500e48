# SPDX-License-Identifier: GPL-2.0
"""lookup and fingerprint, with --config."""

import hashlib
import ipaddress
import json
import os
import struct
import subprocess

import harness
from tool import KEY, checked, contains, mplb, private_file, refusal

VECTORS = {path.stem: path for path in sorted((harness.SAMPLES / "vectors").glob("*.conf"))}
WEB = f"""key {KEY}
service web tcp 192.0.2.10:80
backend 198.51.100.1
backend 198.51.100.2 weight 2
backend 198.51.100.3
"""
CLIENTS = "".join(f"203.0.113.5:{port}\n" for port in range(1000, 1200))


def lookup(text, *arguments, stdin=""):
    return mplb("lookup", "--config", private_file(text), "web", *arguments, stdin=stdin).stdout


def fingerprint(text, *service):
    return mplb("fingerprint", "--config", "-", *service, stdin=text).stdout.strip()


@harness.cases(vector=VECTORS)
def test_vector(vector):
    clients, backends = zip(*map(str.split, vector.with_suffix(".answers").open()))
    result = mplb("lookup", "--config", vector, "test", "-", stdin="\n".join(clients))
    harness.equal((tuple(result.stdout.splitlines()), result.stderr), (backends, ""))


def test_the_worked_example():
    harness.equal(lookup(WEB, "203.0.113.5:40000"), "198.51.100.2\n")
    harness.equal(json.loads(lookup(WEB, "203.0.113.5:40000", "--json")),
                  {"service": "web", "client": "203.0.113.5:40000", "destination": "192.0.2.10:80",
                   "backend": "198.51.100.2", "address": "198.51.100.2", "port": 80})


@harness.cases(mark=["drain", "down"])
def test_a_marked_backend_gets_nothing(mark):
    harness.equal(lookup(WEB.replace("weight 2", mark), "-", stdin=CLIENTS),
                  lookup(WEB.replace("backend 198.51.100.2 weight 2", ""), "-", stdin=CLIENTS))


def test_no_backend():
    text = f"key {KEY}\nservice web tcp 192.0.2.10:80\nbackend 198.51.100.1 weight 0"
    harness.equal(lookup(text, "203.0.113.5:1"), "none\n")
    harness.equal(json.loads(lookup(text, "203.0.113.5:1", "--json"))["backend"], None)


def test_the_destination_is_hashed():
    wide = WEB.replace("192.0.2.10:80", "192.0.2.0/24:any")
    expected = lookup(WEB, "-", stdin=CLIENTS)
    harness.equal(lookup(wide, "-", "192.0.2.10:80", stdin=CLIENTS), expected)
    harness.equal(lookup(wide, "-", stdin=CLIENTS.replace("\n", " 192.0.2.10:80\r\n")), expected)
    assert lookup(wide, "-", "192.0.2.11:80", stdin=CLIENTS) != expected


def test_hash_source_needs_no_port():
    text = WEB + "hash source"
    harness.equal(set(lookup(text, "-", stdin=CLIENTS).split()),
                  {lookup(text, "203.0.113.5").strip()})


def test_each_line_is_answered_before_the_next_comes():
    command = [os.environ["MPLB"], "lookup", "--config", private_file(WEB), "web", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"203.0.113.5:40000\n")
        process.stdin.flush()
        harness.equal(process.stdout.readline(), b"198.51.100.2\n")
    harness.equal(process.returncode, 0)


@harness.cases(case={
    "no-port": (["web", "203.0.113.5"], "expected ADDRESS:PORT"),
    "family": (["web", "[2001:db8::1]:5"], "expected an IPv4 client"),
    "destination": (["web", "203.0.113.5:1", "192.0.2.10:81"], "'192.0.2.10:81': expected a dest"),
    "service": (["wbe", "203.0.113.5:1"], "no service 'wbe'; did you mean 'web'?"),
})
def test_bad_lookup(case):
    contains(refusal("lookup", "--config", "-", *case[0], stdin=WEB), case[1])


def test_a_bad_client_has_its_line():
    result = mplb("lookup", "--config", private_file(WEB), "web", "-",
                  stdin="203.0.113.5:40000\n\nnobody:1\n", status=1)
    harness.equal(result.stdout, "198.51.100.2\n")
    contains(result.stderr, "<stdin>:3:", "'nobody'")


@harness.cases(command={"lookup": ["lookup", "web", "203.0.113.5:1"], "print": ["fingerprint"]})
def test_a_key_is_needed(command):
    contains(refusal(*command, "--config", "-", stdin=WEB.split("\n", 1)[1]), "has no key")


def test_the_fingerprint_is_as_documented():
    def digest(data):
        return hashlib.blake2b(data, key=bytes.fromhex(KEY), digest_size=16).digest()[:8]

    def address(text):
        return ipaddress.ip_address("::ffff:" + text).packed

    service = digest(b"mplb service 1\0" + address("192.0.2.10") +
                     struct.pack("!8H", 32, 6, 80, 80, 0, 0, 21, 32) +
                     b"".join(address(f"198.51.100.{n}") + struct.pack("!2H", 0, weight)
                              for n, weight in [(1, 1), (2, 2), (3, 1)]))
    harness.equal(fingerprint(WEB, "web"), service.hex())
    harness.equal(fingerprint(WEB), digest(b"mplb configuration 1\0" + service).hex())
    harness.equal(checked(WEB)["services"][0]["fingerprint"], service.hex())


def test_the_fingerprint_follows_the_mapping_alone():
    other = "service dns udp 192.0.2.53:53\nbackend 198.51.100.9\n"
    key, service, *backends = WEB.splitlines(keepends=True)
    same = [WEB + other, other + service + "".join(reversed(backends)) + key,
            WEB.replace("web", "www") + "mode nat\ngrace 1\nhealth tcp\nmax-pins 1\n" + other,
            WEB.replace(".3", ".3:80 drain") + "backend 198.51.100.4 weight 0\n" + other]
    harness.equal(len({fingerprint(text) for text in same}), 1)

    different = [WEB, WEB + other, WEB.replace("0e0f", "0e00"), WEB.replace(":80", ":81"),
                 WEB.replace("tcp", "udp"), WEB.replace("weight 2", ""), WEB + "probes 20",
                 WEB + "points 31", WEB + "hash source", WEB + "hash source 24",
                 WEB.replace(".3", ".4"), WEB.replace(".3", ".3:81") + "mode nat"]
    harness.equal(len({fingerprint(text) for text in different}), len(different))


if __name__ == "__main__":
    harness.main()
