# SPDX-License-Identifier: GPL-2.0
"""`mode nat stateless` in a file, and the importers' suggestion of it."""

import re

import harness
from tool import checked, contains, mplb, refusal

MODE = "mode nat stateless\n"
WEB = f"service web tcp 192.0.2.10:80-89\n{MODE}backend 10.0.0.1\n"


def other(ports, mode="mode nat\n", backend="10.0.0.1", protocol="tcp"):
    return f"service other {protocol} 192.0.2.11:{ports}\n{mode}backend {backend}\n"


def test_json_and_the_printed_form():
    web, tracked = checked(WEB.replace("stateless", "STATELESS") + other(90))["services"]
    harness.equal([(each["mode"], each["stateless"], each["backends"][0]["mode"])
                   for each in (web, tracked)], [("nat", True, "nat"), ("nat", False, "nat")])
    contains(mplb("service", "set", "--help").stdout, "nat [stateless]")


AMBIGUOUS = {
    "prefix": (f"service web tcp 192.0.2.0/28:80\n{MODE}", 1, "a prefix"),
    "any": (f"service web tcp 192.0.2.10:any\n{MODE}", 1, "port 'any'"),
    "mark": (f"service web fwmark 1\n{MODE}", 1, "a mark"),
    "range-onto-one": (WEB + "backend 10.0.0.2:8080\n", 4, "several ports"),
    "list-onto-one": (f"service a udp 192.0.2.1:1,3\n{MODE}backend 10.0.0.2:3\n", 3, "several"),
    "name-onto-one": (WEB + "backend dns a.test:8080\n", 4, "several ports"),
    "stateless": (WEB + other(89, MODE), 6, "service web has"),
    "nat": (WEB + other(80), 6, "service web has"),
    "nat-first": (other("1-100") + WEB, 6, "service other has"),
    "fullnat": (WEB + other(1, "mode fullnat\n", "10.0.0.1:85"), 6, "service web has"),
    "draining": (WEB + other("7,88", backend="10.0.0.1 drain"), 6, "service web has"),
    "a-marks-nat": (WEB + "service m fwmark 1\nmode nat\nbackend 10.0.0.1\n", 6, "service web has"),
    "behind-a-short-range": (other("1-100") + other(50).replace("other", "more") + WEB,
                             9, "service other has"),
}


@harness.cases(case=AMBIGUOUS)
def test_what_is_ambiguous_is_refused(case):
    text, line, cause = case
    contains(refusal("check", "-", stdin=text), f"<stdin>:{line}:", cause, "use 'mode nat'")


@harness.cases(text={"port": other(90, MODE), "protocol": other(80, MODE, protocol="udp"),
                     "address": other(80, MODE, "10.0.0.2"), "no-nat": other(80, "mode ipip\n"),
                     "mapped-away": other(80, MODE, "10.0.0.1:79")})
def test_what_differs_somehow_is_not(text):
    harness.equal(len(checked(WEB + text)["services"]), 2)


@harness.cases(text={"direct": "mode direct stateless", "fullnat": "mode fullnat stateless",
                     "backend": MODE + "backend 10.0.0.1 mode nat stateless"})
def test_only_a_services_nat_can_be_stateless(text):
    contains(refusal("check", "-", stdin=f"service web tcp 192.0.2.10:80\n{text}\n"), "<stdin>:")


# The address, the port, the method and the server's port. Only the first could be stateless.
VIRTUALS = [("192.0.2.1", 80, "NAT", 8080), ("192.0.2.2", 80, "DR", 80),
            ("192.0.2.3", 21, "NAT", 21), ("192.0.2.4", 443, "NAT", 443),
            ("192.0.2.5", 444, "NAT", 443)]
IMPORTS = {
    "ipvsadm": lambda vip, port, method, to: (
        f"-A -t {vip}:{port} -s rr\n"
        f"-a -t {vip}:{port} -r 10.0.0.1:{to} {'-m' if method == 'NAT' else '-g'}\n"),
    "keepalived": lambda vip, port, method, to: (
        f"virtual_server {vip} {port} {{\nlb_kind {method}\nprotocol TCP\n"
        f"real_server 10.0.0.1 {to} {{\n}}\n}}\n"),
}


@harness.cases(importer=list(IMPORTS))
def test_the_importers_suggest_it_where_it_is_allowed(importer):
    def imported(virtuals):
        return mplb("import", importer, stdin="".join(IMPORTS[importer](*v) for v in virtuals))

    result = imported(VIRTUALS)
    harness.equal(re.findall("'(.*)' could use 'mode nat stateless'", result.stderr),
                  ["tcp-192.0.2.1-80"])
    assert checked(result.stdout.replace("mode nat", "mode nat stateless", 1))
    many = imported(("192.0.2.1", port, "NAT", port) for port in range(100, 112)).stderr
    harness.equal(many.count("could use"), 10)
    contains(many, "so could 2 more services")


if __name__ == "__main__":
    harness.main()
