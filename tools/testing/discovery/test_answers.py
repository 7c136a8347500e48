# SPDX-License-Identifier: GPL-2.0
"""What the daemon makes of DNS replies."""

import harness
from rehearsal import WEB, changes, file, rehearse
from server import NXDOMAIN, SERVFAIL, Reply, Server, address, cname, srv

DNS, SRV = WEB + "backend dns a.test;", WEB + "backend srv s.test;"
ONE, TWO, SIX = "10.0.0.1", "10.0.0.2", "2001:db8::1"
FAILS = "the DNS servers fail, refuse or cannot be reached"


def addresses(*texts):
    return Reply([address(text) for text in texts])


def resolve(running, replies):
    return changes(rehearse("resolve", file(running), Server(replies).port).stdout)


def had(source, *backends):
    return "".join(f"backend {backend} from {source};" for backend in backends)


def leaves(source, backend):
    return [f"- backend {backend} from {source}", f"+ backend {backend} leaving from {source}"]


def test_backends_join_leave_and_return():
    running = DNS + had("dns:a.test", ONE, "10.0.0.3 down leaving", "10.0.0.4 drain")
    harness.equal(resolve(running, {"a.test A": addresses("10.0.0.4", TWO, "10.0.0.3", TWO)}),
                  [*leaves("dns:a.test", ONE), f"+ backend {TWO} from dns:a.test",
                   "- backend 10.0.0.3 down leaving from dns:a.test",
                   "+ backend 10.0.0.3 down from dns:a.test"])


@harness.cases(case={
    "direct": (DNS, [ONE]),
    "ipv6": ("service web tcp [2001:db8::10]:80;backend dns a.test", [SIX]),
    "tunnel": (DNS + "mode gre", [ONE, SIX]),
    "own-tunnel": (WEB + "backend dns a.test mode ipip", [ONE, SIX]),
    "one-family": (WEB + "mode gue;backend dns a.test ipv6", [SIX]),
    "nat": (WEB + "mode nat;backend dns a.test:8080", [ONE + ":8080"]),
})
def test_the_mode_chooses_the_families(case):
    lines = resolve(case[0], {"a.test A": addresses(ONE), "a.test AAAA": addresses(SIX)})
    harness.equal([line.split()[2] for line in lines], case[1])


@harness.cases(case={
    "no-such-name": ({"a.test A": Reply(code=NXDOMAIN)}, "no such name"),
    "empty": ({}, "the name has no address"),
    "failure": ({"a.test A": Reply(code=SERVFAIL)}, FAILS),
    "other-family": ({"a.test AAAA": addresses(SIX)}, "the name has only IPv6 addresses"),
    "other-name": ({"a.test A": Reply([address(TWO, "b.test")])}, "the name has no address"),
    "only-additional": ({"a.test A": Reply([cname("x", "y")], [address(TWO)])},
                        "the name has no address"),
    "malformed": ({"a.test A": Reply([address(TWO), address(TWO)[:-1]])}, ""),
    "unusable": ({"a.test A": addresses("0.0.0.0")},
                 "0.0.0.0 is left out: the unspecified address names no host"),
    "loop": ({"a.test A": Reply([cname("b.test")]), "b.test A": Reply([cname("a.test")])},
             "its CNAME records form a loop, or a chain of over 8"),
})
def test_an_error_or_an_empty_answer_changes_nothing(case):
    line, = resolve(DNS + had("dns:a.test", ONE), case[0])
    assert line.startswith(f"! dns:a.test: {case[1]}")


def test_a_partial_failure_adds_and_removes_nobody_whom_it_may_hide():
    replies = {"a.test A": addresses(TWO), "a.test AAAA": Reply(code=SERVFAIL)}
    problem = f"! dns:a.test: {FAILS}, for its AAAA records"
    joins = f"+ backend {TWO} from dns:a.test"
    harness.equal(resolve(DNS + "mode ipip;" + had("dns:a.test", ONE, SIX), replies),
                  [problem, joins])
    harness.equal(resolve(DNS + "mode ipip;" + had("dns:a.test", ONE), replies),
                  [problem, *leaves("dns:a.test", ONE), joins])
    harness.equal(resolve(DNS + had("dns:a.test", ONE),
                          {"a.test A": Reply([address(TWO)], truncated=True)})[1:], [joins])


def test_aliases_are_followed_and_the_least_ttl_counts():
    server = Server({"a.test A": Reply([cname("b.test"), cname("c.test", "B.test", ttl=7)]),
                     "c.test A": Reply([address(ONE, ttl=9)])})
    result = rehearse("resolve", file(DNS), server.port)
    harness.equal((changes(result.stdout), result.stderr),
                  ([f"+ backend {ONE} from dns:a.test"], "ttl 7\n"))


def test_a_long_answer_comes_over_tcp():
    server = Server({"a.test A": addresses(*(f"10.0.{n // 250}.{n % 250}" for n in range(4000)))})
    harness.equal(len(changes(rehearse("resolve", file(DNS), server.port).stdout)), 4000)
    harness.equal(server.questions, ["a.test A udp", "a.test A tcp"])


def test_too_many_addresses_change_nothing():
    replies = {"s.test SRV": Reply([srv("t.test", port) for port in range(1, 66)],
                                   [address(f"10.0.0.{n}", "t.test") for n in range(1, 65)])}
    harness.equal(resolve(SRV + "mode nat", replies),
                  ["! srv:s.test: it has more than 4096 addresses, which is the limit"])


def test_srv_gives_ports_weights_and_backups():
    server = Server({
        "s.test SRV": Reply([srv("t1.test", 8080, 10, 5), srv("t2.test", 80, 10, 0),
                             srv("t1.test", 9090, 20, 7), srv("t2.test", 80, 30, 9),
                             srv(".", 0, 0)], [address(ONE, "T1.test")]),
        "t2.test A": Reply([cname("t3.test"), address(TWO, "t3.test")])})
    harness.equal(changes(rehearse("resolve", file(SRV + "mode fullnat"), server.port).stdout),
                  [f"+ backend {backend} from srv:s.test" for backend in
                   [f"{ONE}:8080 weight 5", f"{ONE}:9090 weight 7 backup", TWO]])
    harness.equal(set(server.questions), {"s.test SRV udp", "t2.test A udp"})


def test_without_nat_srv_can_only_name_the_services_ports():
    replies = {"s.test SRV": Reply([srv("t1.test", 443), srv("t2.test", 8080)],
                                   [address(ONE, "t1.test"), address(TWO, "t2.test")])}
    harness.equal(resolve(SRV.replace(":80", ":80,443"), replies),
                  [f"! srv:s.test: {TWO}:8080 is left out: a port other than the service's needs "
                   "mode nat or fullnat", f"+ backend {ONE} from srv:s.test"])


@harness.cases(case={
    "fails": ({"t2.test A": Reply(code=SERVFAIL)}, False),
    "is-missing": ({"t2.test A": Reply(code=NXDOMAIN)}, False),
    "is-empty": ({}, False),
    "is-of-the-other-family": ({"t2.test AAAA": addresses(SIX)}, True),
})
def test_a_target_that(case):
    replies = {"s.test SRV": Reply([srv("t1.test"), srv("t2.test")], [address(ONE, "t1.test")])}
    problem, joins, *rest = resolve(SRV + had("srv:s.test", TWO), replies | case[0])
    assert problem.startswith("! srv:s.test: t2.test: ")
    harness.equal(joins, f"+ backend {ONE} from srv:s.test")
    harness.equal(rest, leaves("srv:s.test", TWO) if case[1] else [])


def test_more_targets_than_are_asked_for_at_once():
    replies = {f"t{n}.test A": addresses(f"10.0.0.{n}") for n in range(1, 201)}
    replies["s.test SRV"] = Reply([srv(f"t{n}.test") for n in range(1, 201)])
    harness.equal(len(resolve(SRV, replies)), 200)


def test_a_backend_stays_while_anybody_lists_it():
    both = WEB + "backend dns a.test weight 2 backup;backend dns b.test weight 3;"
    harness.equal(resolve(both + f"backend {ONE} weight 9",
                          {"a.test A": addresses(ONE, TWO), "b.test A": addresses(TWO)}),
                  [f"- backend {ONE} weight 9", f"+ backend {ONE} weight 9 from static,dns:a.test",
                   f"+ backend {TWO} weight 3 from dns:a.test,dns:b.test"])
    running = both + had("static,dns:a.test", ONE) + had("dns:a.test,dns:b.test", TWO + " weight 3")
    lines = resolve(running, {"a.test A": addresses("10.0.0.3"), "b.test A": Reply(code=SERVFAIL)})
    harness.equal([line for line in lines if line[0] == "+"],
                  [f"+ backend {ONE}", f"+ backend {TWO} weight 3 from dns:b.test",
                   "+ backend 10.0.0.3 weight 2 backup from dns:a.test"])


if __name__ == "__main__":
    harness.main()
