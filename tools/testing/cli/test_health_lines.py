# SPDX-License-Identifier: GPL-2.0
"""The grammar of health checks: what is stored for a line, and what is refused."""

import harness
from tool import checked, mplb

WEB = "service web tcp 192.0.2.10:80\n"


def stored(check):
    return checked(f"{WEB}health {check}\n")["services"][0]["health"]


@harness.cases(case={
    "dns": ("DNS Type aaaa name Example.org.", "dns name Example.org. type AAAA"),
    "dns_numbers": ("dns type 6", "dns type SOA"),
    "dns_unnamed_type": ("dns name . type 257", "dns name . type 257"),
    "escapes": (r"udp expect \x41\x0D\x0a send \x00\xFF\x5c",
                r"udp send \x00\xff\x5c expect A\r\n"),
    "quotes": (r"""tcp send 'say "a#b"\r\n'""", r'tcp send "say \x22a#b\x22\r\n"'),
    "utf8": ("http expect é", r"http expect \xc3\xa9"),
    "keywords_as_texts": ("tcp send expect expect send", "tcp send expect expect send"),
    "statuses": ("http status 204,200-200,301-302", "http status 204,200,301-302"),
    "pairs": ("smtp rise 1 INITIAL Down via service host a",
              "smtp host a via service initial down rise 1"),
    "verify": ("https verify rise 1", "https verify rise 1"),
    "ca_file": ("https verify '/etc/my ca.pem'", 'https verify "/etc/my ca.pem"'),
    "exec": ("exec initial down via service true", "exec via service initial down true"),
    "longest": (f"tcp send {'s' * 512} expect {'e' * 255}",) * 2,
})
def test_one_spelling_that_reads_back(case):
    harness.equal(stored(case[0]), case[1])
    harness.equal(stored(case[1]), case[1])


def test_commands_that_are_named_like_newer_options_stay_commands():
    for command in ["expect /etc/check.exp", "sed -n 1p /a", "send x", "name", "type sh",
                    "verify /a", "via ssh", "initial", "vim", "true via service"]:
        harness.equal(stored(f"exec rise 1 {command}"), f"exec rise 1 {command}")


@harness.cases(case={
    "escape": (r"health tcp send a\tb", r"'\tb': expected \r, \n or \xHH"),
    "half_a_byte": (r"health tcp send \x4", r"'\x4': expected"),
    "empty_text": ("health tcp expect ''", "1 to 255 bytes, not 0"),
    "long_send": ("health udp send " + "x" * 513, "1 to 512 bytes, not 513"),
    "long_expect": ("health udp expect " + "x" * 256, "1 to 255 bytes, not 256"),
    "send_kind": ("health http send x", "'send' needs a check of kind tcp or udp"),
    "expect_kind": ("health dns expect x", "kind tcp, udp, http or https"),
    "verify_kind": ("health http verify", "'verify' needs a check of kind https"),
    "name_kind": ("health udp name a", "'name' needs a check of kind dns"),
    "relative_ca_file": ("health https verify ca.pem", "'ca.pem': expected the absolute path"),
    "status_missing": ("health http status 200,", "in '200,': ''"),
    "many_statuses": ("health http status " + ",".join(["200"] * 17), "at most 16 statuses"),
    "empty_label": ("health dns name a..b", "'a..b': expected a DNS name"),
    "long_label": ("health dns name " + "a" * 64, "63 between two dots"),
    "long_name": ("health dns name " + "a." * 126 + "ab", "at most 253"),
    "type": ("health dns type AAA", "did you mean 'AAAA'?"),
    "type_0": ("health dns type 0", "from 1 to 65535"),
    "half_a_pair": ("health tcp via", "expected 'service' after 'via'"),
    "other_pair": ("health tcp initial up", "expected 'down' after 'initial'"),
    "pair_twice": ("health exec via service via service true", "'via' is given twice"),
    "later_min_up": ("health tcp\nhealth udp min-up 0", "'min-up' belongs on the service's first"),
    "backends_min_up": ("backend 198.51.100.1 health tcp min-up 0", "'min-up' belongs"),
    "list_of_ports": ("service a tcp 192.0.2.1:80,443\nhealth udp", "'port N'"),
    "mark": ("service a fwmark 1\nhealth dns", "'port N'"),
    "exec_connects": ("service a tcp 192.0.2.1:any\nhealth exec via service true", "'port N'"),
    "via_a_mark": ("service a fwmark 1\nhealth tcp port 80 via service", "with an address"),
    "via_everything": ("service a tcp [::/0]:80\nhealth tcp via service", "with an address"),
    "backends_port": ("service a tcp 192.0.2.1:80,443\nbackend 198.51.100.1 health tcp",
                      "'port N'"),
})
def test_refused(case):
    result = mplb("check", "-", stdin=WEB + case[0] + "\n", status=1)
    assert case[1] in result.stderr, result.stderr


def test_a_backend_with_a_port_needs_none_in_its_check():
    service, = checked("service a tcp 192.0.2.1:80,443\nmode nat\n"
                       "backend 198.51.100.1:8080 health tcp\n")["services"]
    harness.equal(service["backends"][0]["health_check"], "tcp")


if __name__ == "__main__":
    harness.main()
