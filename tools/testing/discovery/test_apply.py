# SPDX-License-Identifier: GPL-2.0
"""What `apply` keeps of the running backends, and which running service becomes which."""

import harness
from rehearsal import WEB, changes, file, rehearse

ONE, TWO = "backend 10.0.0.1", "backend 10.0.0.2"
DRAIN = WEB + "on-remove drain;"
A, B = "backend dns a.test;", "backend dns b.test;"


def report(*texts):
    return rehearse("apply", *map(file, texts)).stdout


@harness.cases(case={
    "reset": (WEB + ONE, WEB, [f"- {ONE}"]),
    "drain": (DRAIN + ONE, DRAIN, [f"- {ONE}", f"+ {ONE} leaving"]),
    "the-files-rule-counts": (DRAIN + ONE, WEB,
                              ["- on-remove drain", "+ on-remove reset", f"- {ONE}"]),
    "again": (DRAIN + ONE + " leaving", DRAIN, []),
    "left-by-sync": (WEB + ONE + " leaving", WEB, []),
    "returns": (DRAIN + ONE + " down leaving", DRAIN + ONE,
                [f"- {ONE} down leaving", f"+ {ONE} down"]),
    "saved-as-leaving": (WEB + ONE, WEB + f"{ONE} leaving;{TWO} leaving",
                         [f"- {ONE}", f"+ {ONE} leaving"]),
    "new-mode-forbids-it": (DRAIN + "mode ipip;backend 2001:db8::1", DRAIN,
                            ["- mode ipip", "+ mode direct", "- backend 2001:db8::1"]),
    "from-dns": (WEB + A + ONE + " from dns:a.test", WEB + A, []),
    "source-edited": (WEB + A + ONE + " from dns:a.test", WEB + "backend dns a.test weight 2",
                      ["- backend dns a.test", "+ backend dns a.test weight 2"]),
    "source-goes": (WEB + A + ONE + " from dns:a.test", WEB,
                    ["- backend dns a.test", f"- {ONE} from dns:a.test"]),
    "source-goes-gently": (DRAIN + A + ONE + " from dns:a.test", DRAIN,
                           ["- backend dns a.test", f"- {ONE} from dns:a.test",
                            f"+ {ONE} leaving from dns:a.test"]),
    "other-source-stays": (WEB + A + B + ONE + " from dns:a.test,dns:b.test", WEB + B,
                           ["- backend dns a.test", f"- {ONE} from dns:a.test,dns:b.test",
                            f"+ {ONE} from dns:b.test"]),
    "order-of-sources": (WEB + A + B, WEB + B + A, []),
    "gets-a-line": (WEB + A + ONE + " drain from dns:a.test", WEB + A + ONE + " weight 3",
                    [f"- {ONE} drain from dns:a.test",
                     f"+ {ONE} weight 3 drain from static,dns:a.test"]),
    "has-a-line": (WEB + A + ONE + " from static,dns:a.test", WEB + A + ONE, []),
    "loses-its-line": (WEB + A + ONE + " from static,dns:a.test", WEB + A,
                       [f"- {ONE} from static,dns:a.test", f"+ {ONE} from dns:a.test"]),
    "old-answer-in-the-file": (WEB + A + ONE + " from dns:a.test",
                               WEB + A + TWO + " from dns:a.test", []),
    "only-answer-in-the-file": (WEB + A, WEB + A + TWO + " from dns:a.test",
                                [f"+ {TWO} from dns:a.test"]),
    "service-moves": (DRAIN + A + f"{ONE} from dns:a.test;{TWO}",
                      "service web tcp 192.0.2.11:80;" + A,
                      ["- service web tcp 192.0.2.10:80", "+ service web tcp 192.0.2.11:80",
                       "+ backend dns a.test", f"+ {ONE} from dns:a.test"]),
})
def test_backends(case):
    running, wanted, expected = case
    harness.equal(changes(report(running, wanted)), expected)


def test_a_deadline_is_told():
    rule = WEB + "on-remove drain 90s;"
    assert "leaving  # drains, and is then deleted; deadline in 1m30s" in report(rule + ONE, rule)


def test_a_boot_gets_the_last_answer_of_the_files_sources():
    saved = (WEB + A + B + f"{ONE} down from dns:a.test;{TWO} from dns:b.test;"
             "backend 10.0.0.3 leaving from dns:a.test;backend 10.0.0.4;backend 10.0.0.5 leaving")
    harness.equal(changes(report("", WEB + A + "backend 10.0.0.5", saved))[1:],
                  ["+ backend dns a.test", f"+ {ONE} down from dns:a.test", "+ backend 10.0.0.5"])
    harness.equal(changes(report(WEB + A + TWO + " from dns:a.test", WEB + A, saved)), [])


def test_a_list_reads_however_it_was_saved():
    text = f'\ufeff# web\r\n\r\n"10.0.0.1"\tWeight\u00a02  # new\r{TWO}\n[2001:DB8::1]:81 backup'
    harness.equal(changes(rehearse("list", file(WEB), file(text)).stdout),
                  [f"+ {ONE} weight 2", f"+ {TWO}", "+ backend [2001:db8::1]:81 backup"])


def services(text):
    """Of "a=80 b=81,82", each with one backend."""
    return "".join(f"service {name} tcp 192.0.2.10:{ports};{ONE};"
                   for name, ports in (each.split("=") for each in text.split()))


@harness.cases(case={
    "grows": ("a=80", "a=80,443", []),
    "loses-its-first": ("a=80,443", "a=443", []),
    "renamed-too": ("a=80,443", "b=443,8000-8099", []),
    "split": ("a=80,443", "a=443 b=80", ["b"]),
    "same-ports-come-first": ("a=80,443", "a=1-1000,2000 b=80,443", ["a"]),
    "swapped": ("a=80,443 b=81,444", "a=80,444 b=81,443", []),
    "no-port-stays": ("a=80,443", "a=81,444", ["a"]),
    "no-list": ("a=80-90", "a=80-99", ["a"]),
})
def test_which_services_are_new(case):
    running, wanted, expected = case
    lines = changes(report(services(running), services(wanted)))
    harness.equal([line.split()[2] for line, following in zip(lines, lines[1:])
                   if following == f"+ {ONE}"], expected, str(lines))


@harness.cases(ports={"grows": ("80", "80,443"), "shrinks": ("80,443", "80")})
def test_a_mark_follows_a_backend_whose_port_becomes_part_of_its_name(ports):
    before, after = (f"service a tcp 192.0.2.10:{each};mode nat;{ONE}:80" for each in ports)
    added = [line for line in changes(report(before + " down", after)) if "+ backend" in line]
    harness.equal(added, [f"+ {ONE}:80 down" if "," in ports[1] else f"+ {ONE} down"])


if __name__ == "__main__":
    harness.main()
