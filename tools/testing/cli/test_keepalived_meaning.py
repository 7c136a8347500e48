# SPDX-License-Identifier: GPL-2.0
"""What `mplb import keepalived` makes of each setting, and what it says of those that differ."""

import shlex
import subprocess

import harness
from keepalived import imported, real, virtual

DR, UDP = "lb_kind DR\n", "protocol UDP\n"
SORRY = "sorry_server 198.51.100.9 80\n"
ONE, TWO, THREE = (f"backend 198.51.100.{n}" for n in (1, 2, 3))
BACKUP = "backend 198.51.100.9 backup"
TIMING = "interval 1m timeout 5s rise 1 fall 2 down-after 0"


def weights(*values):
    return "".join(real(f"weight {value}", n + 1) for n, value in enumerate(values))


# The body of a virtual server, the lines after `service`, and the parts of one warning.
@harness.cases(case={
    "defaults": (real(), ["mode nat", ONE], "scheduler wlc"),
    "nat-port": (real(port=81), ["mode nat", ONE + ":81"]),
    "direct-port": (DR + real(port=81), [ONE], "keeps the client's port"),
    "tunnels": ("lb_kind TUN type gue port 7 csum\n" + real() + real("lvs_method DR", 2) +
                real("lvs_method TUN type gre", 3),
                ["mode gue 7", ONE, TWO + " mode direct", THREE + " mode gre"], "checksum"),
    "mixed": (real("lvs_method NAT") + DR + real(number=2) + real(number=3), [TWO, THREE],
              "198.51.100.1:80 is left out", "does not mix NAT"),
    "link-local": ("lb_kind TUN\nreal_server fe80::1 { }", ["mode ipip"], "link-local"),
    "source": (DR + "lb_algo wrr\nlb_algo sh\n" + real(), ["hash source", ONE], "another way"),
    "source-port": (DR + "lb_algo mh\nmh-port\n" + real(), [ONE], "another way"),
    "flag-2": (DR + "flag-2\nlb_algo sh\n" + real(), [ONE]),
    "failover": (DR + "lb_algo fo\n" + weights(1, 9), [ONE + " backup", TWO + " weight 9"],
                 "scheduler fo"),
    "round-robin": (DR + "lb_algo rr\n" + weights(1, 2), [ONE, TWO + " weight 2"], "will count"),
    "persistence": (DR + "persistence_timeout\n" + real(), ["hash source", "persist 6m", ONE],
                    "a client's address"),
    "granularity": (DR + "persistence_timeout 9\npersistence_granularity 255.255.255.0\n" + real(),
                    ["hash source 24", "persist 9s", ONE]),
    "odd-mask": (DR + "persistence_granularity 24\n" + real(), ["hash source", "persist 6m", ONE],
                 "0.0.0.24 is no prefix"),
    "month": (DR + "persistence_timeout 2000000\n" + real(), ["hash source", "persist 168h", ONE],
              "mplb's limit"),
    "ops": (DR + UDP + "ops\n" + real(), ["hash packet", ONE], "random choice"),
    "ops-source": (DR + UDP + "ops\nlb_algo sh\n" + real(), ["hash source", "grace 0", ONE]),
    "ops-nat": (UDP + "ops\n" + real(), ["mode nat", ONE], "'ops' is left out", "NAT"),
    "ops-tcp": (DR + "ops\n" + real(), [ONE], "'ops' is left out", "UDP"),
    "inherited-weight": (DR + real() + real("weight 0", 2) + "weight 5",
                         [ONE + " weight 5", TWO + " weight 0"]),
    "large-weights": (DR + weights(2147483647, 1073741823, 1),
                      [ONE + " weight 65535", TWO + " weight 32767", THREE], "scaled down"),
    "sorry": (DR + SORRY + real(), [ONE, BACKUP]),
    "sorry-tunnel": (DR + SORRY + "sorry_server_lvs_method TUN\n" + real(),
                     [ONE, "backend 198.51.100.9 mode ipip backup"]),
    "sorry-is-real": (DR + "sorry_server 198.51.100.1\n" + real(), [ONE], "also a real server"),
    "sorry-loopback": ("sorry_server 127.0.0.1\n" + real(),
                       ["mode nat", ONE, "backend 127.0.0.1 backup"], "loopback"),
    "quorum": (DR + SORRY + "quorum 3\nweight 2\n" + real() + real(number=2) + real(number=3),
               ["quorum 2", *(each + " weight 2" for each in (ONE, TWO, THREE)), BACKUP],
               "joins the backends"),
    "quorum-unequal": (DR + "quorum 2\n" + weights(1, 2), [ONE, TWO + " weight 2"], "fewest"),
    "quorum-too-high": (DR + "quorum 9\n" + weights(1, 1), ["quorum 2", ONE, TWO])})
def test_service(case):
    result = imported(virtual(case[0]))
    harness.equal(result.lines[1:], case[1])
    if case[2:]:
        result.warns(*case[2:])


@harness.cases(word={text.split()[0]: text for text in [
    "hysteresis 1", "persistence_engine sip", "ha_suspend", "warmup 1", "snmp_name a", "smtp_alert",
    "uthreshold 9", "lthreshold 1", "PING_CHECK { }", "BFD_CHECK { name a }", "FILE_CHECK { }",
    "bindto 10.0.0.1", "bind_port 9", "bind_if eth0", "fwmark 1", "log_all_failures",
    "connect_ip 10.0.0.1", "require_reply", "min_reply_length 1", "max_reply_length 9", "user a",
    "lvs_sync_daemon eth0", "lvs_timeouts tcp 9", "lvs_flush", "lvs_flush_on_stop", "notify_fifo a",
    "lvs_notify_fifo a", "enable_snmp_checker", "notification_email { }", "SSL { }",
    "net_namespace a", "net_namespace_ipvs"]})
def test_left_out(word):
    """It stands in every kind of block, and so also in the right one."""
    line = word + "\n" if "{" not in word else ""
    checkers = f"UDP_CHECK {{ {line} }} MISC_CHECK {{ {line} }}"
    text = virtual(line + real(f"{checkers}\n{word}")) + f"global_defs {{ {word}\n}}\n{word}"
    imported(text).warns(f"'{word.split()[0]}' is left out: ")


def url(*lines, kind="HTTP_GET"):
    return f"{kind} {{ url {{ path /\n" + "\n".join(lines) + "\n} }"


def http(options):
    return [f"http path / {options} {TIMING}"]


def expects(text):
    return http(f"status 200-299 expect {text}".removesuffix(" expect "))


# The body of a real server, its checks, and the parts of one warning.
@harness.cases(case={
    "tcp": ("TCP_CHECK { }", [f"tcp {TIMING}"], "delay_before_retry"),
    "port": ("TCP_CHECK { connect_port 81\nconnect_ip 198.51.100.1 }", [f"tcp port 81 {TIMING}"]),
    "timing": ("delay_loop 2.5\nTCP_CHECK { retry 0\nalpha }\nconnect_timeout 1\nretry 7\n"
               "inhibit_on_failure",
               ["tcp initial down interval 2500ms timeout 1s rise 1 fall 1 down-after 168h"]),
    "limits": ("TCP_CHECK { retry 5000\ndelay_loop 0.001 }",
               ["tcp interval 10ms timeout 5s rise 1 fall 1000 down-after 0"], "becomes 10ms"),
    "http": (url(), http("status 200-299"), "HTTP/1.1"),
    "statuses": (url("status_code 404 200-203", "status_code 204"), http("status 200-204,404")),
    "many-statuses": (url("~SEQ(S, 200, 2, 240) status_code $S"),
                      http("status " + ",".join(map(str, range(200, 230, 2))) + ",230-240"),
                      "16 ranges"),
    "hosts": ("virtualhost a\nSSL_GET { url { path / } url { path /\nvirtualhost b } }\n"
              "HTTP_GET { url { path / } virtualhost c\nconnect_port 81 }",
              [f"https path / host a status 200-299 {TIMING}",
               f"https path / host b status 200-299 {TIMING}",
               f"http port 81 path / host c status 200-299 {TIMING}"], "enable_sni"),
    "bad-host": (url('virtualhost "a b"'), http("status 200-299"), "'a b' is left out"),
    "odd-path": (url(r'path "a é#"'), [f'http path "/a%20%C3%A9#" status 200-299 {TIMING}'],
                 "the path"),
    "escaped-comment": (url(r"path /\!${_BANG}"), [f"http path /!! status 200-299 {TIMING}"],
                        ":3:", "escaped '#' or '!'"),
    "whole-url": (url("path http://a/b"), [f"http path /b status 200-299 {TIMING}"], "'/b'"),
    "digest": (url("digest " + "0" * 32), http("status 200-299"), "'digest' is left out"),
    "regex": (url(r'regex "all \\[ok\\]"'), expects('"all [ok]"')),
    "regex-part": (url('regex "^st: +healthy?[.!]x{2}$"'), expects("health"), "text 'health'"),
    "regex-choice": (url("regex good|fine"), expects(""), "'good|fine' is left out"),
    "regex-negated": (url("regex bad", "regex_no_match"), expects(""), "'bad' is left out"),
    "regex-caseless": (url("regex ok", "regex_options caseless"), expects(""), "is left out"),
    "regex-offset": (url("regex ok", "regex_max_offset 9"), expects("ok"), "anywhere"),
    "dns": ("DNS_CHECK { }", ["dns name . type SOA " + TIMING.replace("fall 2", "fall 4")]),
    "dns-name": ("DNS_CHECK { name a.example\ntype mx\nretry 1 }",
                 [f"dns name a.example type MX {TIMING}"]),
    "dns-bad-name": ("DNS_CHECK { name a..b }", [], "check is left out", "a DNS name"),
    "smtp-hosts": ("SMTP_CHECK { host { connect_port 25 } host { } helo_name a }",
                   [f"smtp port 25 host a {TIMING}", f"smtp host a {TIMING}"]),
    "udp": ("UDP_CHECK { payload 41f 0d\nrequire_reply 00 xx 4F4b }",
            [rf"udp send A\x0f\r expect OK {TIMING}"], "fixed bytes"),
    "command": (r'''MISC_CHECK { misc_path "/a 'b c' \x41 #;$X" }''' + "\nconnect_timeout 3",
                ['exec interval 1m timeout 1m rise 1 fall 1 down-after 0 /a "b c" A "#;$X"'],
                "sandbox"),
    "option-like": ('MISC_CHECK { misc_path "timeout 1 a"\nmisc_timeout 2\nretry 1 }',
                    [f"exec {TIMING.replace('5s', '2s')} env timeout 1 a"]),
    "newline": (r'''MISC_CHECK { misc_path "/a 'b\nbackend 10.0.0.1'" }''', [], "is left out"),
    "nine": ("\n~SEQ(P, 9) TCP_CHECK { connect_port $P }",
             [f"tcp port {n} {TIMING}" for n in range(1, 9)], "at most 8"),
    "too-long": (url("path /" + "a" * 990), [], "more than 1013 bytes")})
def test_checks(case):
    result = imported(virtual(real(case[0])))
    harness.equal([line.replace(" min-up 0%", "") for line in result.services[0]["checks"]],
                  case[1])
    if case[2:]:
        result.warns(*case[2:])


def test_the_service_gets_the_checks_that_most_backends_have():
    tcp = "TCP_CHECK { }"
    result = imported(virtual(SORRY + real("MISC_CHECK { misc_path /a }" + tcp) +
                              real(tcp, 2, 81) + real(tcp, 3, 82) + real("", 4)))
    harness.equal(result.lines[2:], [
        f"health tcp {TIMING} min-up 0%",
        f"{ONE} health tcp {TIMING} health exec interval 1m timeout 1m rise 1 fall 1 "
        "down-after 0 /a", TWO + ":81", THREE + ":82", "backend 198.51.100.4 health none",
        BACKUP + " health none"])


def test_a_check_keeps_the_port_as_written():
    harness.equal(imported(virtual(DR + real("TCP_CHECK { }", port=81))).lines[1:],
                  [f"health tcp port 81 {TIMING} min-up 0%", ONE])
    for head, checks, outcome in ("192.0.2.1 80", 1, "service's port"), ("fwmark 1", 0, "left out"):
        result = imported(virtual(real("TCP_CHECK { }", port=""), head))
        harness.equal(len(result.services[0]["checks"]), checks)
        result.warns(":2:", "port 0", outcome)


def test_long_checks_are_cut_to_what_a_service_and_a_backend_hold():
    def checks(letter):
        return f"\n~SEQ(N, 4) HTTP_GET {{ url {{ path /${{N}}{letter * 700} }} }}"

    result = imported(virtual(real(checks("a") + "\nnotify_up /" + "c" * 300) +
                              real(checks("b"), 2)))
    service, = result.services
    harness.equal((len(service["checks"]), len(service["backends"][1]["health_checks"]),
                   service["notify"]), (3, 1, None))
    result.warns("at most 1023 bytes")
    result.warns("quorum_down are left out", "2560 bytes")


def group(*entries):
    return "virtual_server_group g {\n" + "\n".join(entries) + "\n}\n"


def matches(result):
    return [line.split(maxsplit=2)[2] for line in result.lines if line.startswith("service")]


def test_a_group_makes_a_service_of_each_entry():
    result = imported(virtual("lb_kind TUN\n" + real(port=0), "group g") + group(
        "192.0.2.255-192.0.3.0 80", "2001:db8::ff-100 81", "192.0.2.255 80", "192.0.2.255 81",
        "fwmark 1 inet6", "fwmark 1 inet", "224.0.0.1 80"))
    harness.equal(matches(result), [
        "tcp 192.0.2.255:80", "tcp 192.0.3.0:80", "tcp [2001:db8::ff]:81", "tcp [2001:db8::100]:81",
        "tcp 192.0.2.255:81", "fwmark 1 ipv6", "fwmark 1"])
    result.warns("the firewall's rules")
    result.warns("service is left out", "multicast")


def test_a_group_that_shares_a_mark_persists_across_its_ports():
    text = "global_defs { nftables_ipvs }\n" + group(
        "192.0.2.1 443", "192.0.2.1 80", "192.0.2.1 81", "10.0.0.0/8 80",
        "~SEQ(P, 2, 2, 34) 192.0.2.2 $P")
    result = imported(text + virtual("persistence_timeout 9\n" + real(port=0), "group g"))
    harness.equal(matches(result), [
        "tcp 192.0.2.1:80-81,443", "tcp 10.0.0.0/8:80",
        "tcp 192.0.2.2:" + ",".join(map(str, range(2, 34, 2))), "tcp 192.0.2.2:34"])
    result.warns("16 ranges")


def run(line, **variables):
    """Runs the shell of a health or notify line, as the daemon would."""
    words = shlex.split(line)
    return subprocess.run(words[words.index("/bin/sh"):], capture_output=True, text=True,
                          env={f"MPLB_{name}": value for name, value in variables.items()})


def test_scripts_get_their_words_and_do_not_run_meanwhile():
    witness = harness.scratch() / "ran"
    words = r"""'a  b' $(x);`y` \\' *"""
    result = imported(virtual(
        f'quorum_up "/bin/touch {witness}"\nquorum_down "/bin/echo lost"\nomega\n' +
        real(f'notify_up "/usr/bin/printf <%s> {words}"\nnotify_down "/bin/echo one"') +
        real('notify_down "/bin/echo two"', port=81)))
    assert not witness.exists()

    def told(old, new, port=None):
        backend = {"BACKEND_ADDRESS": "198.51.100.1", "BACKEND_PORT": port} if port else {}
        return run(result.services[0]["notify"], EVENT="backend" if port else "quorum",
                   OLD_STATE=old, STATE=new, **backend).stdout

    harness.equal([told("down", "up", "80"), told("up", "draining", "80"), told("up", "down", "81"),
                   told("draining", "down", "80"), told("down", "up", "81"), told("up", "down")],
                  ["<a  b><$(x);`y`><'><*>", "one\n", "two\n", "", "", "lost\n"])
    told("unknown", "up")
    assert witness.exists()
    result.warns(":2:", "become 'notify'", "ipvsadm")
    result.warns("'omega' is left out")


@harness.cases(case={"pass": (0, 0, True), "first": (3, 0, False), "second": (0, 1, False),
                     "weight": (0, 9, True)})
def test_a_backend_has_all_its_commands_in_one(case):
    command = '''MISC_CHECK {{ misc_path "/bin/sh -c 'exit {}'"\n{} }}'''.format
    result = imported(virtual(real("MISC_CHECK { misc_path \"/a 198.51.100.1\" }") +
                              real(command(case[0], "") + command(case[1], "misc_dynamic"), 2)))
    line, = result.services[0]["backends"][1]["health_checks"]
    harness.equal(not run(line).returncode, case[2])
    result.warns("run in turn")
    result.warns("'misc_dynamic' sets no weight")
    result.warns(":2:", "names one backend")


if __name__ == "__main__":
    harness.main()
