# SPDX-License-Identifier: GPL-2.0
"""The lines of a file that deny clients."""

import ipaddress
import json
import random

import harness
from tool import KEY, checked, contains, mplb, refusal

WEB = f"key {KEY}\nservice web tcp 192.0.2.10:80\nbackend 198.51.100.1\n"
SIX = f"key {KEY}\nservice web tcp [2001:db8::10]:80\nbackend 2001:db8:1::1\n"


def deny(*prefixes):
    return "".join(f"deny {prefix}\n" for prefix in prefixes)


def test_they_are_sorted_and_each_counts_once():
    found, = checked(WEB + deny("203.0.113.7/32", "10.0.0.0/16", "10.0.0.0/8", "203.0.113.7",
                                "::ffff:10.0.0.0/104", "0.0.0.0/0", "9.0.0.0/8"))["services"]
    harness.equal((found["denied"], found["deny"]),
                  (5, ["0.0.0.0/0", "9.0.0.0/8", "10.0.0.0/8", "10.0.0.0/16", "203.0.113.7"]))
    found, = checked(SIX + "DENY 2001:0DB8:0::/32\n" +
                     deny("[2001:db8::/32]", "[2001:db8::1]", "::/0"))["services"]
    harness.equal(found["deny"], ["::/0", "2001:db8::/32", "2001:db8::1"])


def test_they_belong_to_their_service_and_to_no_fingerprint():
    other = "service other udp 192.0.2.10:53\n"
    text = WEB + deny("10.0.0.0/8") + "grace 5\n" + deny("10.1.0.0/16") + other + deny("10.0.0.0/8")
    found = checked(text)
    harness.equal([service["deny"] for service in found["services"]],
                  [["10.0.0.0/8", "10.1.0.0/16"], ["10.0.0.0/8"]])
    for service in found["services"]:
        service |= {"deny": [], "denied": 0}
    harness.equal(found, checked(WEB + "grace 5\n" + other))
    harness.equal(mplb("check", "-", stdin=text).stdout,
                  "Valid: 2 services, 1 backend, 3 prefixes denied, a key.\n")


# The last line of each is the wrong one.
@harness.cases(error={
    "no-service": ("deny 10.0.0.0/8", "a 'service' line before it"),
    "nothing": (WEB + "deny", "expected an address or a prefix"),
    "two-on-a-line": (WEB + "deny 10.0.0.1 10.0.0.2", "end of the line"),
    "host-bits": (WEB + "deny 10.1.2.3/16", "beyond its prefix", "did you mean '10.1.0.0/16'?"),
    "host-bits-6": (SIX + "deny 2001:db8::1/64", "did you mean '2001:db8::/64'?"),
    "too-long": (WEB + "deny 10.0.0.0/33", "'10.0.0.0/33'", "from 0 to 32"),
    "too-long-6": (SIX + "deny ::/129", "from 0 to 128"),
    "no-length": (WEB + "deny 10.0.0.0/", "a prefix length"),
    "netmask": (WEB + "deny 10.0.0.0/255.0.0.0", "a prefix length"),
    "range": (WEB + "deny 10.0.0.1-10.0.0.9", "expected an IPv4 or IPv6 address"),
    "octal": (WEB + "deny 010.0.0.0/8", "leading zeros"),
    "host-name": (WEB + "deny bad.example", "not a host name"),
    "port": (WEB + "deny 10.0.0.1:80", "without a port"),
    "ipv6-client": (WEB + "deny 2001:db8::/32", "address family"),
    "ipv4-client": (SIX + "deny 10.0.0.0/8", "address family"),
    "mapped-client": (SIX + "deny ::ffff:10.0.0.1", "address family"),
    "wider-than-ipv4": (WEB + "deny ::ffff:0:0/95", "longer than the address"),
    "none": (WEB + "deny 10.0.0.1\ndeny none", "only a command"),
    "undeny": (WEB + "undeny 10.0.0.1", "expected a keyword"),
})
def test_error(error):
    lines, *parts = error
    contains(refusal("check", "-", stdin=f"{lines}\n# the end\n"),
             f"<stdin>:{1 + lines.count(chr(10))}: ", *parts)


def test_a_command_checks_them_before_it_asks_the_module():
    add = "service", "add", "web", "tcp", "192.0.2.10:80"
    contains(refusal(*add, "deny", "10.0.0.1/8"), "did you mean '10.0.0.0/8'?")
    contains(refusal(*add, "dney", "10.0.0.0/8"), "did you mean 'deny'?")


@harness.cases(family={"ipv4": (WEB, "64.0.0.0/2"), "ipv6": (SIX, "2000::/3")})
def test_lookup_names_the_widest_prefix_that_holds_the_client(family):
    text, space = family[0], ipaddress.ip_network(family[1])
    rng = random.Random(1)
    networks = []
    for length in range(8, space.max_prefixlen + 1):
        outer = rng.choice([space, space, *networks[-1:]])
        networks.append(ipaddress.ip_network((outer[rng.randrange(outer.num_addresses)], length),
                                             strict=False))
    clients = [client for net in networks for client in (net[0] - 1, net[0], net[-1], net[-1] + 1)]
    path = harness.scratch() / "mplb.conf"
    path.write_text(text + deny(*networks))
    lines = "".join(f"[{client}]:1\n" for client in clients)
    widest = [next((str(net if net.num_addresses > 1 else net[0])
                    for net in networks if client in net), None) for client in clients]
    assert None in widest and len(set(widest)) > 10
    harness.equal(mplb("lookup", "--config", path, "web", "-", stdin=lines).stdout.splitlines(),
                  [f"denied by {net}" if net else text.split()[-1] for net in widest])
    answers = mplb("lookup", "--json", "--config", path, "web", "-", stdin=lines).stdout
    harness.equal([(answer.get("denied_by"), answer["backend"])
                   for answer in map(json.loads, answers.splitlines())],
                  [(net, None if net else text.split()[-1]) for net in widest])


if __name__ == "__main__":
    harness.main()
