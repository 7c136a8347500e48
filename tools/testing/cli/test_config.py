# SPDX-License-Identifier: GPL-2.0
"""What the configuration file means, and how its errors are reported."""

import harness
from tool import EVERYTHING, KEY, checked, contains, mplb, private_file, refusal

WEB = "service web tcp 192.0.2.10:80\n"


def service(lines, first=WEB):
    return checked(first + lines)["services"][0]


def pick(described, expected):
    harness.equal({name: described[name] for name in expected}, expected)


def test_defaults():
    harness.equal(checked(WEB + "backend 198.51.100.1"), {"services": [{
        "name": "web", "protocol": "tcp", "address": "192.0.2.10", "prefix_length": 32,
        "port": 80, "port_last": 80, "mode": "direct", "gue_port": None, "tunnel_source4": None,
        "tunnel_source6": None, "hash": "flow", "hash_bits": None, "probes": 21, "points": 32,
        "grace": 900, "max_pins": 524288, "when_empty": "reject", "health": None,
        "denied": 0, "deny": [], "ports": [{"port": 80, "port_last": 80}], "fwmark": None,
        "family": "ipv4", "persist": None, "quorum": 1, "slow_start": None, "on_remove": "reset",
        "on_remove_time": None, "notify": None, "sources": [], "checks": [], "stateless": False,
        "backends": [{"address": "198.51.100.1", "port": 80, "mode": "direct", "gue_port": None,
                      "weight": 1, "drain": False, "down": False, "share": 1.0, "backup": False,
                      "leaving": False, "origin": None, "health_check": None,
                      "health_checks": []}]}]})
    pick(service("mode gue", WEB.replace("tcp", "udp")), {"grace": 30, "gue_port": 6080})


def test_every_setting():
    api, dns, media, rest = checked(EVERYTHING.read_text())["services"]
    pick(api, {"mode": "nat", "hash": "source", "hash_bits": 24,
               "deny": ["203.0.113.0/25", "203.0.113.200"]})
    harness.equal([(b["port"], b["share"]) for b in api["backends"]],
                  [(443, 0.25), (8443, 0.75), (9443, 0)])
    pick(dns, {"gue_port": 6081, "tunnel_source4": "198.51.100.200", "grace": 0,
               "tunnel_source6": "2001:db8:1::200", "when_empty": "drop",
               "health": r'exec interval 5s timeout 1500ms /usr/bin/test "a \"b\" # c" = x'})
    harness.equal([(b["mode"], b["gue_port"], b["drain"], b["down"]) for b in dns["backends"]],
                  [("ipip", None, False, False), ("gue", 6081, True, False),
                   ("direct", None, False, True)])
    pick(media, {"protocol": "sctp", "address": "2001:db8:7::", "prefix_length": 120, "port": 8000,
                 "port_last": 8099, "probes": 3, "points": 5, "grace": 7200, "max_pins": 1000})
    pick(rest, {"prefix_length": 28, "port": 0, "port_last": 65535, "hash_bits": 32})
    harness.equal(mplb("check", "-", stdin=EVERYTHING.read_text()).stdout,
                  "Valid: 4 services, 8 backends, 3 prefixes denied, a key.\n")


def test_times():
    times = {"0": 0, "45": 45, "500ms": 0.5, "30s": 30, "15m": 900, "2H": 7200, "1.5": 1.5,
             "0.25m": 15, "7d": 604800}
    text = "".join(f"service s{n} tcp 192.0.2.1:{n}\ngrace {time}\n"
                   for n, time in enumerate(times, 1))
    harness.equal([found["grace"] for found in checked(text)["services"]], list(times.values()))


def test_ipv4_spelt_as_ipv6():
    harness.equal(checked("service a tcp [::ffff:192.0.2.0/120]:80\nbackend ::FFFF:c633:6401"),
                  checked("service a tcp 192.0.2.0/24:80\nbackend 198.51.100.1"))


def test_a_health_check_has_one_spelling():
    pick(service("health HTTP Min-Up 30 interval 60 status 200-200 PATH '/a#b'"),
         {"health": 'http path "/a#b" status 200 interval 1m min-up 30%'})
    pick(service("health exec rise 1 sh -c 'exit 0' port \"\""),
         {"health": 'exec rise 1 sh -c "exit 0" port ""'})


def test_min_up_without_a_percent_sign_loads_with_a_warning():
    result = mplb("check", "--json", "-", stdin=WEB + "health tcp min-up 2")
    contains(result.stderr, "warning: <stdin>:2: 'min-up 2' means 2% of the backends")
    contains(result.stdout, '"health": "tcp min-up 2%"')
    for clear in "2%", "0":
        harness.equal(mplb("check", "-", stdin=WEB + f"health tcp min-up {clear}").stderr, "")


def test_ranges_may_nest():
    ports = ["any", "1-100", "1-50", "51-100", "50", "101-200"]
    text = "".join(f"service s{n} tcp 192.0.2.1:{port}\n" for n, port in enumerate(ports))
    text += "service other-protocol udp 192.0.2.1:40-60\nservice wider tcp 192.0.2.0/24:40-60"
    harness.equal(len(checked(text)["services"]), 8)


# Each follows WEB, and its last line is the wrong one.
ERRORS = {
    "keyword": ("bakend 198.51.100.1", "'bakend'", "did you mean 'backend'?"),
    "mode": ("mode drect", "'drect'", "direct, ipip, gue, nat, fullnat, gre or nat stateless",
             "mean 'direct'?"),
    "no-value": ("mode", "expected a mode after 'mode'"),
    "two-settings": ("mode ipip grace 5", "'grace'", "end of the line"),
    "setting-twice": ("probes 3\nprobes 3", "'probes' is given twice"),
    "source-twice": ("tunnel-source 192.0.2.1\ntunnel-source 192.0.2.2", "twice"),
    "source": ("tunnel-source 224.0.0.1", "'224.0.0.1'", "multicast"),
    "gue-port": ("mode gue 0", "'0'", "1 to 65535"),
    "probes": ("probes 65", "'65'", "1 to 64"),
    "points": ("points 0", "'0'", "1 to 256"),
    "bits": ("hash source 33", "'33'", "0 to 32"),
    "huge": ("max-pins 18446744073709551617", "'1844...'", "0 to 4294967295"),
    "time": ("grace 5 minutes", "'minutes'"),
    "unit": ("grace 5x", "'5x'", "500ms"),
    "comma": ("grace 1,5", "'1,5'"),
    "fraction": ("grace 0.5ms", "whole milliseconds"),
    "long-time": ("grace 169h", "'169h'", "168h"),
    "octal": ("backend 010.0.0.1", "'010.0.0.1'", "leading zeros"),
    "octal-number": ("backend 198.51.100.1 weight 010", "'010'", "leading zero"),
    "short": ("backend 10.1", "'10.1'", "IPv4 or IPv6 address"),
    "host": ("backend www.example:80", "'www.example'", "not a host name"),
    "zone": ("backend fe80::1%eth0", "zone"),
    "unspecified": ("backend 0.0.0.0", "'0.0.0.0'", "unspecified"),
    "weight": ("backend 198.51.100.1 weight -1", "'-1'", "0 to 65535"),
    "weight-twice": ("backend 198.51.100.1 weight 1 weight 1", "'weight' is given twice"),
    "backend-word": ("backend 198.51.100.1 wieght 1", "did you mean 'weight'?"),
    "backend-twice": ("backend 198.51.100.1\nbackend 198.51.100.1:80", "twice, first on line 2"),
    "backend-port": ("backend 198.51.100.1:8080", "'198.51.100.1:8080'", "nat"),
    "backend-family": ("backend 2001:db8::1", "'2001:db8::1'", "ipip, gue or gre"),
    "backend-nat": ("backend 198.51.100.1 mode nat", "'nat'", "direct, ipip, gue or gre"),
    "mode-in-nat": ("mode nat\nbackend 198.51.100.1 mode ipip", "mode of its own"),
    "name": ("service we/b tcp 192.0.2.1:1", "'we/b'", "letters"),
    "long-name": (f"service {'x' * 64} tcp 192.0.2.1:1", "1 to 63"),
    "name-twice": ("service web udp 192.0.2.1:1", "same name", "line 1"),
    "match-twice": ("service www tcp 192.0.2.10/32:80-80", "'www'", "same address", "'web'"),
    "overlap": ("service a tcp 192.0.2.1:10-20\nservice b tcp 192.0.2.1:11\n"
                "service c tcp 192.0.2.1:20-30", "'c'", "overlaps", "'a'"),
    "protocol": ("service a icmp 192.0.2.1:1", "'icmp'", "tcp, udp or sctp"),
    "no-port": ("service a tcp 192.0.2.1", "'192.0.2.1'", "ADDRESS:PORT"),
    "no-brackets": ("service a tcp 2001:db8::1:80", "[2001:db8::10]:80"),
    "port-0": ("service a tcp 192.0.2.1:0", "'0'", "'any'"),
    "port-name": ("service a tcp 192.0.2.1:http", "'http'", "a port"),
    "backwards": ("service a tcp 192.0.2.1:9-8", "ends before"),
    "host-bits": ("service a tcp 192.0.2.1/24:80", "'192.0.2.1/24:80'", "beyond its prefix"),
    "key": ("key abcd", "'abcd'", "32 hex digits", "has 4"),
    "key-twice": (f"key {KEY}\nkey-file x", "twice"),
    "key-path": ("key-file /etc/my key", "'key'", "in quotes"),
    "quote": ("health exec /bin/sh -c 'oops", "closing '"),
    "check-kind": ("health htp", "did you mean 'http'?"),
    "check-option": ("health tcp intervall 1s", "did you mean 'interval'?"),
    "check-twice": ("health tcp rise 1 rise 2", "'rise' is given twice"),
    "check-path": ("health http path healthz", "'healthz'", "starts with /"),
    "check-header": ("health http host 'a b'", "'a b'", "without spaces"),
    "check-not-http": ("health tcp path /", "'path'", "http"),
    "check-status": ("health http status 400-200", "'200'", "400 to 599"),
    "check-interval": ("health tcp interval 0", "'0'", "at least 10ms"),
    "check-percent": ("health tcp min-up 101%", "'101'", "0 to 100"),
    "check-port": ("service a tcp 192.0.2.1:any\nhealth tcp", "'port N'"),
    "check-command": ("health exec rise 1", "expected a command"),
    "check-relative": ("health exec ./check", "'./check'", "absolute"),
    "check-misspelt": ("health exec timout 1s /bin/true", "did you mean 'timeout'?"),
    "check-control": ("health exec /bin/echo '\t'", "control character"),
    "check-long": ("health exec /" + "x" * 1023, "1023 bytes"),
    "escape": ("mode \x1b[2J", r"'\x1b[2J'"),
}


@harness.cases(error=ERRORS)
def test_error(error):
    lines, *parts = error
    path = private_file(WEB + lines + "\n# the end\n")
    contains(refusal("check", path), f"{path}:{2 + lines.count(chr(10))}: ", *parts)


def test_a_setting_needs_its_service():
    contains(refusal("check", "-", stdin="\nmode nat"), "<stdin>:2: 'mode'", "'service'")


def test_unreadable_files():
    contains(refusal("check", "/nonexistent/x"), "/nonexistent/x", "No such file")
    contains(refusal("check", "/"), "Is a directory")


def test_the_key_file_is_beside_the_configuration():
    path = private_file(f"# made today\n{KEY}\n", "the key").with_name("mplb.conf")
    path.write_text('key-file "the key"\n' + WEB)
    harness.equal(mplb("fingerprint", "--config", path).stdout.strip(),
                  checked(f"key {KEY}\n{WEB}")["fingerprint"])


@harness.cases(case={"empty": ("", "holds no key"), "short": (KEY[1:], "key:1:", "has 31"),
                     "two": (f"{KEY}\n{KEY}", "key:2:", "nothing after")})
def test_bad_key_file(case):
    contains(refusal("check", "-", stdin=f"key-file {private_file(case[0], 'key')}"),
             "<stdin>:1: ", *case[1:])


@harness.cases(text={"typo": f"key {KEY[:-1]}g", "middle": f"key {KEY[:16]}g{KEY[17:]}",
                     "long": f"key {KEY}0", "bare": KEY, "joined": f"key={KEY}",
                     "extra": f"key {KEY} {KEY}"})
def test_an_error_does_not_show_the_key(text):
    message = refusal("check", "-", stdin=text)
    assert KEY[4:12] not in message and KEY[20:28] not in message


@harness.cases(holder=["configuration", "key-file"])
def test_a_world_readable_key_is_warned_of(holder):
    secret = path = private_file(f"key {KEY}\n")
    if holder == "key-file":
        path = private_file(f"key-file {secret}\n")
        path.chmod(0o644)
    secret.chmod(0o640)
    harness.equal(mplb("check", path).stderr, "")
    secret.chmod(0o644)
    contains(mplb("check", path).stderr, f"warning: {secret} ", "world-readable", "chmod")


if __name__ == "__main__":
    harness.main()
