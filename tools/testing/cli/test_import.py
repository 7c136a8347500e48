# SPDX-License-Identifier: GPL-2.0
"""mplb import ipvsadm. No test here may need a name server."""

import json

import harness
from tool import checked, contains, mplb, refusal

SAMPLES = {path.stem: path for path in sorted((harness.SAMPLES / "ipvsadm").glob("*.rules"))}
IMPORT = ["import", "ipvsadm", "--numeric"]
ADD = "-A -t 192.0.2.1:80 -s mh -b mh-port\n"
SERVER = "-a -t 192.0.2.1:80 -r "


def imported(rules):
    return [line.strip() for line in mplb(*IMPORT, stdin=rules).stdout.splitlines()]


def holds(got, expected):
    """Whether it has all that is expected, lists in any order."""
    if isinstance(expected, dict):
        return all(holds(got[name], value) for name, value in expected.items())
    if isinstance(expected, list):
        return len(got) == len(expected) and all(any(holds(g, e) for g in got) for e in expected)
    return got == expected


@harness.cases(sample=SAMPLES)
def test_sample(sample):
    expected = json.loads(sample.with_suffix(".json").read_text())
    got = checked(mplb(*IMPORT, sample).stdout)
    assert holds(got, expected), got
    harness.equal(json.loads(mplb(*IMPORT, "--json", sample).stdout), got)


@harness.cases(rules={
    "saved": "-A -t 192.0.2.1:80 -s rr -p 360\n-a -t 192.0.2.1:80 -r 198.51.100.1:81 -m -w 3",
    "long": "--add-service --tcp-service 192.0.2.1:80 --persistent --scheduler rr\n--add-server "
            "--tcp-service 192.0.2.1:80 --real-server 198.51.100.1:81 --masquerading --weight 3",
    "equals": "-A --tcp-service=192.0.2.1:80 --persistent=360\n"
              "-a -t=192.0.2.1:80 --real-server=198.51.100.1:81 -m --weight=3",
    "joined": "-At 192.0.2.1:80 -srr -p360\n-at192.0.2.1:80 -r198.51.100.1:81 -mw3",
    "prefixed": "$ sudo -n -u root /sbin/ipvsadm -A -t 192.0.2.1:80 -p\n"
                "LANG=C ./ipvsadm -a -t 192.0.2.1:80 -r 198.51.100.1:81 -m -w 3",
    "continued": "ipvsadm -A \\\n -t 192.0.2.1:80 -p # no \\\nipvsadm -a -t 192.0.\\\n2.1:80 \\\n"
                 "\t-r 198.51.100.1:81 -m -w 3",
    "quoted": "ipvsadm -A -t \"192.0.2.1\":80 -p\nipvsadm -a -t '192.0.2.1:80' "
              "-r 198.51.100.1\\:81 -m -w 3",
    "one-line": "ipvsadm -C; ipvsadm -A -t 192.0.2.1:80 -p >/dev/null 2>&1 && ipvsadm -a -t "
                "192.0.2.1:80 -r 198.51.100.1:81 -m -w 3 &>log || exit 1; ipvsadm -Ln | grep x",
    "here-document": "ipvsadm-restore <<'END'\n-A -t 192.0.2.1:80 -p\nEND\ncat <<-END | ipvsadm -R"
                     "\n\t-a -t 192.0.2.1:80 -r 198.51.100.1:81 -m -w 3\n\tEND\nexit 0",
    "port-name": "-A -t 192.0.2.1:http -p\n-a -t 192.0.2.1:www -r 198.51.100.1:81 -m -w 3",
    "old-numbers": "-A -t 192.0.513:080 -p\n-a -t 0300.0.2.1:80 -r 198.51.100.1:81 -m -w 03",
})
def test_spelling(rules):
    harness.equal(imported(rules), ["service tcp-192.0.2.1-80 tcp 192.0.2.1:80", "mode nat",
                                    "hash source", "persist 6m",
                                    "backend 198.51.100.1:81 weight 3"])


@harness.cases(case={
    "all-ports": ("-A --sctp-service 192.0.2.1:0 -p\n"
                  "-a --sctp-service 192.0.2.1:0 -r 198.51.100.1:9 -m",
                  "service sctp-192.0.2.1-any sctp 192.0.2.1:any", "mode nat", "hash source",
                  "persist 6m", "backend 198.51.100.1"),
    "ipv6-mask": ("-A -u [2001:db8::1]:53 -p 5 -M 56 -o\n-a -u [2001:db8::1]:53 -r 192.0.2.9 -i",
                  "service udp-2001:db8::1-53 udp [2001:db8::1]:53", "mode ipip", "hash source 56",
                  "persist 5s", "grace 0", "backend 192.0.2.9"),
    "longest-persistence": ("-A -t 192.0.2.1:80 -p 2678400",
                            "service tcp-192.0.2.1-80 tcp 192.0.2.1:80", "hash source",
                            "persist 168h"),
    "ops": ("-A -u 192.0.2.1:53 -o", "service udp-192.0.2.1-53 udp 192.0.2.1:53", "hash packet"),
    "ops-hashed": ("-A -u 192.0.2.1:53 -o -s sh", "service udp-192.0.2.1-53 udp 192.0.2.1:53",
                   "hash source", "grace 0"),
    "ops-nat": ("-A -u 192.0.2.1:53 -o\n-a -u 192.0.2.1:53 -r 192.0.2.9 -m",
                "service udp-192.0.2.1-53 udp 192.0.2.1:53", "mode nat", "grace 0",
                "backend 192.0.2.9"),
    "ops-mark": ("-A -f 1 -o", "service fwmark-1 fwmark 1"),
    "marks": ("-A -f 7 -s sh\n-A -f 7 -6 -p 9 -M 64\n-a -f 7 -6 -r [2001:db8::9]\n-A -f -1",
              "service fwmark-7 fwmark 7", "hash source", "",
              "service fwmark-7-ipv6 fwmark 7 ipv6", "hash source 64", "persist 9s",
              "backend 2001:db8::9", "", "service fwmark-4294967295 fwmark 4294967295"),
    "mark-nat-port": ("-A -f 7\n-a -f 7 -r 192.0.2.9:http -m", "service fwmark-7 fwmark 7",
                      "mode nat", "backend 192.0.2.9:80"),
    "mark-persistent-port": ("-A -f 7 -p 1\n-a -f 7 -r 192.0.2.9:80 -m",
                             "service fwmark-7 fwmark 7", "mode nat", "hash source", "persist 1s",
                             "backend 192.0.2.9"),
    "mark-twins": ("-A -f 7\n-a -f 7 -r 192.0.2.9:80\n-a -f 7 -r 192.0.2.8:80\n"
                   "-a -f 7 -r 192.0.2.9:443 -w 2", "service fwmark-7 fwmark 7",
                   "backend 192.0.2.9 weight 3", "backend 192.0.2.8"),
    "mask-alone": ("-A -t 192.0.2.1:80 -s sh -M 255.255.0.0",
                   "service tcp-192.0.2.1-80 tcp 192.0.2.1:80", "hash source"),
    "port-flag": ("-A -t 192.0.2.1:80 -s sh -b flag-1,flag-2",
                  "service tcp-192.0.2.1-80 tcp 192.0.2.1:80"),
    "mixed": (f"{ADD}{SERVER}192.0.2.7 -i\n{SERVER}192.0.2.6\n"
              f"{SERVER}192.0.2.5 -i --tun-type gue --tun-port 99\n"
              f"{SERVER}192.0.2.4 -i --tun-type gre --tun-nocsum",
              "service tcp-192.0.2.1-80 tcp 192.0.2.1:80", "mode ipip", "backend 192.0.2.7",
              "backend 192.0.2.6 mode direct", "backend 192.0.2.5 mode gue 99",
              "backend 192.0.2.4 mode gre"),
    "delete-keeps-port": (f"{ADD}{SERVER}192.0.2.7:81\n{SERVER}192.0.2.8:81\n"
                          "-d -t 192.0.2.1:80 -r 192.0.2.7:81\n-d -t 192.0.2.1:80 -r 192.0.2.8",
                          "service tcp-192.0.2.1-80 tcp 192.0.2.1:80", "backend 192.0.2.7"),
    "cleared": (f"{ADD}{SERVER}192.0.2.7\n-C\n{ADD}", "service tcp-192.0.2.1-80 tcp 192.0.2.1:80"),
})
def test_meaning(case):
    harness.equal(imported(case[0]), list(case[1:]))


@harness.cases(case={
    "scheduler": ("-A -t 192.0.2.2:80 -s lc\n-A -t 192.0.2.3:80", ":2: the scheduler lc does not "
                  "hash", "1 more line"),
    "standby": ("-A -t 192.0.2.2:80 -s fo", ":2: the scheduler fo", "standby"),
    "weights": (f"-E -t 192.0.2.1:80 -s rr\n{SERVER}192.0.2.6 -w 0\n{SERVER}192.0.2.7 -w 5\n"
                f"{SERVER}192.0.2.8", ":5: an unequal weight meant nothing to rr and lc"),
    "persistence": ("-A -t 192.0.2.2:80 -p", ":2: persistence"),
    "long-persistence": ("-A -t 192.0.2.2:80 -p 604801", ":2: the timeout", "7 days"),
    "mark": ("-A -f 7", ":2: a firewall mark needs the firewall's rule"),
    "mark-port": ("-A -f 7\n-a -f 7 -r 192.0.2.7:80", ":3: the server's port is left out"),
    "ops-nat": ("-A -u 192.0.2.2:53 -o\n-a -u 192.0.2.2:53 -r 192.0.2.7 -m", ":2: one-packet",
                "conntrack"),
    "ops-mark": ("-A -f 7 -o", ":2: one-packet", "left out"),
    "gre-checksum": (SERVER + "192.0.2.7 -i --tun-type gre --tun-csum", "checksum"),
    "threshold": (SERVER + "192.0.2.7 -x 100", ":2: the connection threshold"),
    "checksum": (SERVER + "192.0.2.7 -i --tun-type gue --tun-port 9 --tun-remcsum", "checksum"),
    "timeouts": ("ipvsadm --set 900 120 300", ":2: the timeouts"),
    "daemon": ("ipvsadm --start-daemon master --syncid 3", ":2: the synchronisation"),
    "deletion": ("-D -t 192.0.2.2:80", ":2: ", "nothing is deleted"),
    "bystander": ("echo $HOME > /dev/null", ":2: 'echo'", "left out"),
    "many": ("".join(f"tool{n}\n" * 2 for n in range(49)) + "ipvsadm --set 1 2 3\n" * 11,
             "10 more warnings"),
    "port-name": ("-A -u 192.0.2.2:domain", "resolved the port 'domain' to 53"),
    "keepalived": ("", "no health checks", "keepalived"),
})
def test_warning(case):
    contains(mplb(*IMPORT, stdin=ADD + case[0]).stderr, *case[1:])


# Each follows ADD, and its last line is the wrong one.
@harness.cases(case={
    "mark-0": ("-A -f 0", "'0'", "a firewall mark"),
    "mark-family": ("-A -f 7\n-a -f 7 -6 -r [2001:db8::7]", "'fwmark 7 ipv6'"),
    "nat-mixed": (f"{SERVER}192.0.2.7 -g\n{SERVER}192.0.2.8 -m", "NAT mixed", "line 2"),
    "engine": ("-A -u 192.0.2.2:5060 -p --pe sip", "'sip'"),
    "variable": ("VIP=$1\nipvsadm -A -t \"${VIP}:80\"", "${VIP}:80", "shell variable"),
    "variable-program": ("$IPVSADM -A -t 192.0.2.2:80", "'$IPVSADM'", "shell variable"),
    "substitution": ("ipvsadm -A -t `hostname`:80", "substitution"),
    "misspelt": ("ipvsadmn -A -t 192.0.2.2:80", "'ipvsadmn'"),
    "elsewhere": ("ip netns exec blue ipvsadm -A -t 192.0.2.2:80", "'ip'"),
    "conditional": ("probe || ipvsadm -A -t 192.0.2.2:80", "condition of line 2"),
    "after-exit": ("exit\n-A -t 192.0.2.2:80", "'exit' of line 2"),
    "restore": ("ipvsadm -R < /etc/ipvsadm.rules", "from elsewhere"),
    "option": ("-A -t 192.0.2.2:80 --sheduler rr", "'--sheduler'", "mean '--scheduler'?"),
    "no-value": ("-A -t", "a value after '-t'"),
    "stray": ("-A -t 192.0.2.2:80 rr", "'rr'"),
    "no-command": ("-t 192.0.2.2:80", "expected a command"),
    "no-service": ("-A -s rr", "expected a service"),
    "no-server": ("-a -t 192.0.2.1:80", "expected a real server"),
    "misplaced": ("-A -t 192.0.2.2:80 -w 1", "'--weight' does not go with '--add-service'"),
    "two-methods": (SERVER + "192.0.2.7 -g -m", "'--masquerading' cannot follow '--gatewaying'"),
    "scheduler": ("-A -t 192.0.2.2:80 -s wrrr", "did you mean 'wrr'?"),
    "mask": ("-A -t 192.0.2.2:80 -p -M 24", "'24'", "255.255.255.0"),
    "port-0": ("-A -t 192.0.2.2", "expected a port"),
    "port-name": ("-A -t 192.0.2.2:no-such-port", "'no-such-port'"),
    "host-name": ("-A -t localhost:80", "'localhost'", "host name"),
    "weight": (SERVER + "192.0.2.7 -w 65536", "'65536'"),
    "gue-port": (SERVER + "192.0.2.7 -i --tun-type gue", "--tun-port"),
    "family": (SERVER + "[2001:db8::7]:80 -g", "other address family"),
    "service-twice": (ADD.strip(), "already, from line 1"),
    "server-twice": (f"{SERVER}192.0.2.7:81\n{SERVER}192.0.2.7:82", "already, from line 2"),
    "unknown-service": ("-a -u 192.0.2.1:80 -r 192.0.2.7", "'udp 192.0.2.1:80'"),
    "unknown-server": ("-e -t 192.0.2.1:80 -r 192.0.2.7", "no server '192.0.2.7:80'"),
    "quote": ("echo \"", "closing \""),
    "cut-off": ("-A -t 192.0.2.2:80 \\", "ends after a backslash"),
})
def test_refusal(case):
    contains(refusal(*IMPORT, stdin=ADD + case[0]), f"<stdin>:{2 + case[0].count(chr(10))}: ",
             *case[1:])


if __name__ == "__main__":
    harness.main()
