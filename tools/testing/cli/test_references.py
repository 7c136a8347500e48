# SPDX-License-Identifier: GPL-2.0
"""A service's ADDRESS:PORT in place of its name."""

import json

import harness
from tool import KEY, contains, mplb, refusal

FILE = f"""key {KEY}
service web tcp 192.0.2.10:80
backend 198.51.100.1
service six tcp [2001:db8::10]:80
service wide tcp 192.0.2.16/28:8000-8099
service all udp 192.0.2.11:any
service dns-tcp tcp 192.0.2.53:53
service dns-udp udp 192.0.2.53:53
service hidden tcp 192.0.2.12:80
service 192.0.2.12:80 tcp 192.0.2.13:80
service a:b tcp 192.0.2.14:80
"""
ASK = ["fingerprint", "--json", "--config", "-"]


@harness.cases(case={
    "ipv4": ("192.0.2.10:80", "web"), "ipv6": ("[2001:DB8:0::10]:80", "six"),
    "prefix": ("192.0.2.16/28:8000-8099", "wide"), "any": ("192.0.2.11:any", "all"),
    "a-name-comes-first": ("192.0.2.12:80", "192.0.2.12:80"), "name-with-colon": ("a:b", "a:b")})
def test_found(case):
    harness.equal(json.loads(mplb(*ASK, case[0], stdin=FILE).stdout)["service"], case[1])


def test_lookup():
    harness.equal(mplb("lookup", "--config", "-", "192.0.2.10:80", "203.0.113.5:1",
                       stdin=FILE).stdout, "198.51.100.1\n")


@harness.cases(case={
    "several": ("192.0.2.53:53", "ambiguous", "'dns-tcp' (tcp), 'dns-udp' (udp)"),
    "none": ("192.0.2.10:81", "there is no service '192.0.2.10:81'"),
    "a-part": ("192.0.2.17:8001", "no service", "did you mean 'wide'"),
    "malformed": ("[2001:db8::10]:8o", "'8o'", "a port"),
    "name": ("a:c", "there is no service 'a:c'")})
def test_refused(case):
    contains(refusal(*ASK, case[0], stdin=FILE), *case[1:])


if __name__ == "__main__":
    harness.main()
