# SPDX-License-Identifier: GPL-2.0
"""mplb import ipvsadm, on what 'ipvsadm -L' prints and on text from a terminal."""

import textwrap

import harness
from tool import contains, mplb, refusal

IMPORT = ["import", "ipvsadm", "--numeric"]
BANNER = "IP Virtual Server version 1.2.1 (size=4096)\n"
HEADING = ("Prot LocalAddress:Port Scheduler Flags\n"
           "  -> RemoteAddress:Port           Forward Weight ActiveConn InActConn\n")
SERVICE = "TCP  192.0.2.1:80 wrr\n"
ROWS = SERVICE + "  -> 192.0.2.7:81                 Masq    3      10         200       \n"
LISTING = BANNER + HEADING + ROWS
RULES = "-A -t 192.0.2.1:80 -s wrr\n-a -t 192.0.2.1:80 -r 192.0.2.7:81 -m -w 3\n"
COUNTERS = (BANNER + "Prot LocalAddress:Port Conns InPkts OutPkts InBytes OutBytes\n"
            "  -> RemoteAddress:Port\nTCP  192.0.2.1:80 1 2 3 4 5\n  -> 192.0.2.7:81 1 2 3 4 5\n")
CONNECTIONS = ("IPVS connection entries\npro expire state source virtual destination\n"
               "TCP 14:58 ESTABLISHED 203.0.113.1:4000 192.0.2.1:80 192.0.2.7:81\n")


def imported(text):
    return mplb(*IMPORT, stdin=text).stdout


def typed(prompt):
    return "".join(f"{prompt}ipvsadm {rule}\n" for rule in RULES.splitlines())


@harness.cases(text={
    "whole": LISTING,
    "no-banner": HEADING + ROWS,
    "rows": ROWS,
    "indented": textwrap.indent(LISTING, "\t  "),
    "squeezed": "\n\n".join(" ".join(line.split()) for line in LISTING.splitlines()),
    "no-break-spaces": LISTING.replace(" ", "\u00a0"),
    "colours": LISTING.replace("192.0.2.", "\x1b[01;31m\x1b[K192.0.2.\x1b[m"),
    "mail": textwrap.indent(LISTING, "> > "),
    "markdown": f"```console\n{LISTING}```\n",
    "root-prompt": "# ipvsadm -Ln\n" + LISTING,
    "watch": "Every 2.0s: ipvsadm -Ln    lb1: Mon Jan  4 10:00:00 2027\n\n" + LISTING,
    "annotated": SERVICE + "# The new one:\n-> 192.0.2.7:81 Masq 3 0 0 <-- it's here (now)",
    "with-others": f"{COUNTERS}{LISTING}{CONNECTIONS}{COUNTERS}",
    "later-one": LISTING.replace(":80", ":90") + LISTING,
    "one-service": LISTING.replace("Masq", "Route") + HEADING + ROWS,
    "saved-again": typed("$ ") + "$ ipvsadm-save -n\n" + RULES,
    "shown-script": "$ cat lvs.sh\ncase $1 in\nstart)\n" + typed("") + ";;\nesac\n$ sh lvs.sh\nok",
    "first-prompt-only": "$ " + typed("").replace("\n", "\nsleep 1\n"),
    "typed-loop": f"$ for n in 1; do\n{typed('> ')}> done\n",
})
def test_form(text):
    harness.equal(imported(text), imported(RULES))


def test_prompts():
    expected = imported(RULES)
    for prompt in ["$ ", "% ", "[root@lb ~]# ", "[root@lb /etc]#", "[me@lb-1 a b]$ sudo ", "lb# ",
                   "root@lb:~# ", "me@lb.example:/tmp/x$ ", "root@lb:/#", "bash-5.1# ", "/ # ",
                   "lb:~ # ", "lb:/etc/lvs# ", "root@lb ~ # ", "(venv) me@lb:~$ ", "\u276f "]:
        harness.equal(imported(typed(prompt)), expected, prompt)
        harness.equal(imported(f"{prompt}ipvsadm -Ln\n{LISTING}{prompt}"), expected, prompt)


def test_a_script_is_no_listing_and_has_no_prompt():
    harness.equal(imported(f"[[ $1 =~ ^[0-9]$ ]] || usage\ntcp () {{\n{RULES}}}\ntcp 80"),
                  imported(RULES))
    harness.equal(imported(RULES + "cd / # ipvsadm -C\nsync # ipvsadm -C\n[ -d / ] # ipvsadm -C"),
                  imported(RULES))


@harness.cases(case={
    "persistent": ("TCP 192.0.2.1:0 rr persistent 50 mask 255.255.0.0",
                   "-A -t 192.0.2.1:0 -p 50 -M 255.255.0.0"),
    "ipv6": ("SCTP [2001:db8::1]:9 sh (sh-port) persistent 5 mask 64\n"
             "-> [2001:db8::7]:9 Route 0 0 0",
             "-A --sctp-service [2001:db8::1]:9 -p 5 -M 64\n"
             "-a --sctp-service [2001:db8::1]:9 -r [2001:db8::7] -w 0"),
    "flags": ("TCP 192.0.2.1:80 sh (sh-fallback)\nTCP 192.0.2.1:81 mh (flag-1,flag-2)",
              "-A -t 192.0.2.1:80 -s sh\n-A -t 192.0.2.1:81"),
    "ops": ("UDP 192.0.2.1:domain rr ops", "-A -u 192.0.2.1:53 -o"),
    "marks": ("FWM 7 rr\n-> 192.0.2.7:0 Route 1 0 0\nFWM 7 IPv6 rr\n-> [2001:db8::7]:0 Masq 2 0 0",
              "-A -f 7\n-a -f 7 -r 192.0.2.7\n-A -f 7 -6\n-a -f 7 -6 -r [2001:db8::7] -m -w 2"),
    "tunnels": ("FWM 7 rr\n-> 192.0.2.5:0 Route n/a 2 0 0\n-> 192.0.2.6:0 Tunnel ipip 3 0 0\n"
                "-> 192.0.2.7:0 Tunnel gue:99:-c 4 0 0\n-> 192.0.2.8:0 Tunnel gre:+c 5 0 0",
                "-A -f 7\n-a -f 7 -r 192.0.2.5 -w 2\n-a -f 7 -r 192.0.2.6 -i -w 3\n"
                "-a -f 7 -r 192.0.2.7 -i -w 4 --tun-type gue --tun-port 99\n"
                "-a -f 7 -r 192.0.2.8 -i -w 5 --tun-type gre"),
    "local": ("FWM 7 rr\n-> 192.0.2.5:0 Local 1 0 0\n-> 192.0.2.6:0 Masq 1 0 0",
              "-A -f 7\n-a -f 7 -r 192.0.2.5 -m\n-a -f 7 -r 192.0.2.6 -m"),
})
def test_meaning(case):
    harness.equal(imported(case[0]), imported(case[1]))


def test_full_nat():
    contains(imported(ROWS.replace("Masq", "FullNat")), "mode fullnat")


@harness.cases(case={
    "tunnel": (SERVICE + "-> 192.0.2.7:80 Tunnel 1 0 0", ":2: the type of the", "--tun-info"),
    "replaced": (ROWS + LISTING, ":4: this shows the whole table"),
    "again": (ROWS + ROWS, ":3: this shows a service again"),
    "counters": (ROWS + COUNTERS, ":4: this listing does not show", "left out"),
    "output": (typed("$ ") + "$ uptime\n10:00 up (a while)", ":4: ", "the output of line 3"),
})
def test_warning(case):
    contains(mplb(*IMPORT, stdin=case[0]).stderr, *case[1:])


# The last line of each is the wrong one.
@harness.cases(case={
    "no-service": (HEADING + "-> 192.0.2.7:80 Route 1 0 0", "service directly above"),
    "gap": (ROWS + "...\n-> 192.0.2.8:80 Masq 1 0 0", "service directly above"),
    "cut-off": (SERVICE + "-> 192.0.2.7:80 Route", "expected a weight"),
    "no-port": (SERVICE + "-> 192.0.2.7 Masq 1", "an address and a port"),
    "cut-name": (SERVICE + "-> a-long-name.example.org:8080 Masq 1 0 0", "cut this name", "-n"),
    "method": (SERVICE + "-> 192.0.2.7:80 Rout 1 0 0", "did you mean 'Route'?"),
    "flag": ("TCP 192.0.2.1:80 rr synproxy", "'synproxy'"),
    "engine": ("UDP 192.0.2.1:5060 rr persistent 5 pe sip", "'sip'"),
    "proc": (BANNER + HEADING + "TCP  C0000201:0050 rr", "/proc/net/ip_vs"),
    "proc-ipv6": ("TCP  [2001:0db8:0000:0000:0000:0000:0000:0001]:0050 rr", "/proc/net/ip_vs"),
    "counters": ("TCP 192.0.2.1:80 1 2 3 4 5", "--stats"),
    "thresholds": (BANNER + "Prot LocalAddress:Port Uthreshold Lthreshold", "ipvsadm -Ln"),
    "rule-in-output": ("$ history\n1 ls\n2 ipvsadm -A -t 192.0.2.1:80", "output of line 1"),
})
def test_refusal(case):
    contains(refusal(*IMPORT, stdin=case[0]), f"<stdin>:{1 + case[0].count(chr(10))}: ", *case[1:])


if __name__ == "__main__":
    harness.main()
