# SPDX-License-Identifier: GPL-2.0
"""The lines `backend dns` and `backend srv`, and what the backend commands refuse by themselves."""

import harness
from tool import KEY, checked, contains, mplb, refusal

WEB = "service web tcp 192.0.2.10:80\n"
LONGEST = ".".join(["a" * 63] * 3 + ["a" * 61])


def test_they_have_one_spelling_and_order():
    text = (f"{WEB}backend SRV _http._tcp.Web.Example. backup\nbackend dns {LONGEST}:65535\n"
            "backend Dns b.example:8080 IPv4 weight 2 health http path /up\nmode nat")
    service, = checked(text)["services"]
    harness.equal(service["sources"], [f"dns {LONGEST}:65535",
                                       "dns b.example:8080 ipv4 weight 2 health http path /up",
                                       "srv _http._tcp.web.example backup"])
    harness.equal(service["backends"], [])
    contains(mplb("check", "-", stdin=text).stdout, "0 backends, 3 DNS names")


@harness.cases(case={
    "no-name": ("dns", "expected a name after 'dns'"),
    "address": ("dns 198.51.100.1", "an address needs no 'dns'"),
    "ipv6": ("srv [2001:db8::1]", "an address needs no 'srv'"),
    "nearly-an-address": ("dns 198.51.100.256", "does not end in a number"),
    "url": ("dns http://a.example", "'http://a.example': expected a DNS name"),
    "accent": ("dns b\u00fccher.example", "only ASCII"),
    "dots": ("dns a..example", "each part of a name has 1 to 63"),
    "root": ("dns .", "each part of a name has 1 to 63"),
    "long-part": (f"dns {'g' * 64}.example", "each part of a name has 1 to 63"),
    "long": (f"dns {LONGEST}a", "at most 253"),
    "port": ("dns a.example:8080", "needs mode nat or fullnat"),
    "bad-port": ("dns a.example:0", "expected a port"),
    "srv-port": ("srv a.example:80", "SRV records give the ports"),
    "srv-weight": ("srv a.example weight 2", "whose records give the weights"),
    "family": ("dns a.example ipv6", "the other address family needs mode ipip"),
    "mark": ("dns a.example down", "'down' is for one backend"),
    "bare-name": ("a.example", "not a host name"),
})
def test_error(case):
    contains(refusal("check", "-", stdin=f"{WEB}backend {case[0]}\ngrace 5"), ":2: ", case[1])


def test_a_fingerprint_covers_the_names_and_not_their_backends():
    def fingerprint(*lines):
        return checked(f"key {KEY}\n{WEB}" + "".join(f"backend {line}\n" for line in lines))[
            "fingerprint"]

    harness.equal(fingerprint("dns a", "srv b"),
                  fingerprint("srv b health tcp", "dns a", "198.51.100.1 from dns:a"))
    harness.equal(len({fingerprint(), fingerprint("dns a"), fingerprint("srv a"),
                       fingerprint("dns a weight 2"), fingerprint("dns a", "198.51.100.1")}), 5)


def test_limits():
    def names(count, name="n"):
        return WEB + "".join(f"backend dns {n:02}{name}\n" for n in range(count))

    checked(names(16))
    contains(refusal("check", "-", stdin=names(17)), ":18: ", "at most 16 names")
    contains(refusal("check", "-", stdin=names(11, LONGEST[2:])), "at most 2560 bytes")
    contains(refusal("check", "-", stdin=names(1) + "backend dns 00N. weight 2"), ":3: ", "already")


@harness.cases(case={
    "empty": ("# nobody\n\n", "the list is empty", "--force"),
    "word": ("198.51.100.1\n198.51.100.2 wieght 2", "<stdin>:2: ", "did you mean 'weight'?"),
    "two-on-a-line": ("198.51.100.1 198.51.100.2", "<stdin>:1: '198.51.100.2'"),
    "name": ("backend dns a.example", "<stdin>:1: ", "only addresses"),
})
def test_a_bad_list_is_refused_before_the_kernel_is_asked(case):
    contains(refusal("backend", "sync", "web", stdin=case[0]), *case[1:])


def test_wrong_usage():
    contains(refusal("backend", "down", "--all", "web", "198.51.100.1", status=2), "give only")
    contains(refusal("backend", "down", "198.51.100.1", status=2), "too few arguments")
    contains(refusal("backend", "del", "web", "198.51.100.1", "x", status=2), "too many")
    contains(refusal("backend", "add", "web", "198.51.100.1", "leaving"), "only for a saved state")
    contains(refusal("daemon", "--resolver", "127.0.0.1,", status=2), "expected an address")
    contains(refusal("daemon", "--resolver", "::1," * 4 + "::1", status=2), "at most 4")


if __name__ == "__main__":
    harness.main()
