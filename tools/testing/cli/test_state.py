# SPDX-License-Identifier: GPL-2.0
"""Files of exported state. `import --check` only reads them; state.c tries all kinds of damage."""

import hashlib
import json

import harness
from tool import KEY, contains, mplb, private_file, refusal

SAMPLE = (harness.SAMPLES / "state/1.state").read_text()
NEWER = (harness.SAMPLES / "state/1-marks-and-clients.state").read_text()
CHECK = "state", "import", "--check"
READ = {"imported": False, "services": 3, "pins": 5, "pins_refused": 0, "settled": False}


def sealed(state):
    """With the checksum that docs/state.md describes."""
    lines = [line.strip() for line in state.splitlines()]
    body = "".join(line + "\n" for line in lines if line and not line.startswith("end "))
    return f"{state[:state.rindex('end ')]}end {hashlib.sha256(body.encode()).hexdigest()}\n"


@harness.cases(text={
    "as-exported": SAMPLE,
    "crlf": SAMPLE.replace("\n", "\r\n"),
    "bom": "\ufeff" + SAMPLE,
    "no-last-newline": SAMPLE.rstrip(),
    "indented": SAMPLE.replace("\n", " \n\t"),
    "comments": "# from lb1\n\n" + SAMPLE.replace("\npin", "\n\n# moved\npin") + "\n# done\n",
})
def test_the_sample_of_version_1_is_read(text):
    harness.equal(json.loads(mplb(*CHECK, "--json", stdin=text).stdout), READ)


def test_devices_and_denied_clients_are_lines_of_its_configuration():
    text = SAMPLE.replace("mode nat\n", "mode nat\ndeny 10.0.0.0/8\nxdp elsewhere0\n")
    harness.equal(json.loads(mplb(*CHECK, "--json", stdin=sealed(text)).stdout), READ)
    contains(refusal(*CHECK, stdin=text), "checksum does not match")


def test_the_checksum_is_as_documented():
    harness.equal(sealed(SAMPLE), SAMPLE)


@harness.cases(case={
    "empty": ("", "cut off"),
    "no-end": (SAMPLE[:SAMPLE.rindex("end ")], "cut off"),
    "edited": (SAMPLE.replace("40001", "40009"), "checksum does not match"),
    "line-missing": (SAMPLE.replace("withdrawn\n", ""), "checksum does not match"),
    "twice": (SAMPLE + SAMPLE, "nothing after the 'end' line"),
    "configuration": (f"key {KEY}\n", ":1: expected 'mplb-state'"),
    "newer": (SAMPLE.replace("mplb-state 1", "mplb-state 2"), "version 2"),
    "utf-16": (SAMPLE.encode("utf-16"), "UTF-16"),
    "long-line": (SAMPLE.replace("withdrawn", "x" * 5000), "limit of 4096 bytes"),
})
def test_a_bad_file_is_refused(case):
    contains(refusal(*CHECK, stdin=case[0]), case[1])


@harness.cases(case={
    "setting": ("mode nat", "mode nut", ":17: 'nut'"),
    "no-key": (f"\nkey {KEY}", "", "key"),
    "service": ("marks web", "marks www", "no service 'www'"),
    "backend": ("marks web 198.51.100.3", "marks web 198.51.100.7", "no backend"),
    "deadline": ("198.51.100.3 down-stamp", "198.51.100.3 deadline 1 down-stamp", "that drains"),
    "stamp": ("3596399980001", "18446744073709551616", "below 2^64"),
    "nat": ("views dns", "views mail", "NAT mode"),
    "probes": (" 7 16 ", " 65 16 ", "1 to 64 probes"),
    "bits": ("flow 0 next", "source 33 next", "too many bits"),
    "ipvs-next": ("source 64 held", "source 64 ipvs held", "'ipvs'"),
    "views-twice": ("views web", "views dns", "out of order"),
    "weights-twice": ("weights 198.51.100.2", "weights 198.51.100.1", "out of order"),
    "weights-family": ("198.51.100.9 0 2 mode ipip", "2001:db8::9 0 2", "other address family"),
    "weight": ("198.51.100.2 1 1", "198.51.100.2 65536 1", "'65536'"),
    "pin-family": ("udp 2001:db8:c::10", "udp 203.0.113.1", "different address families"),
    "pin-backend": ("80 198.51.100.1 899000", "80 0.0.0.0 899000", "names no host"),
    "pin-mode": ("mode ipip opening", "mode nat opening", "direct, ipip, gue or gre"),
})
def test_what_the_module_would_refuse_is_refused_first(case):
    assert case[0] in SAMPLE
    contains(refusal(*CHECK, stdin=sealed(SAMPLE.replace(case[0], case[1]))), case[2])


def test_marks_clients_and_leaving_backends_are_read():
    harness.equal(json.loads(mplb(*CHECK, "--json", stdin=NEWER).stdout),
                  READ | {"services": 2, "pins": 2})


@harness.cases(case={
    "mark": ("5 fwmark 7", "5 fwmark 0", "'0'"),
    "service": ("client shop", "client shed", "no service 'shed'"),
    "no-persist": ("client shop", "client marked", "lacks 'persist'"),
    "family": ("shop 203.0.113.0", "shop 2001:db8::", "different address families"),
    "backend": ("113.0 198.51.100.1", "113.0 224.0.0.1", "names no host"),
    "views": ("    persist 15m\n", "", "no views without 'persist'"),
    "deadline": (" leaving", "", "that drains"),
})
def test_impossible_marks_and_clients_are_refused(case):
    assert case[0] in NEWER
    contains(refusal(*CHECK, stdin=sealed(NEWER.replace(case[0], case[1]))), case[2])


def test_a_damaged_key_is_not_shown():
    said = refusal(*CHECK, stdin=SAMPLE.replace(f"next {KEY}", f"next {KEY[:20]}x{KEY[21:]}"))
    assert KEY[:12] not in said and "32 hex digits" in said


def test_a_world_readable_file_is_warned_of():
    path = private_file(SAMPLE)
    harness.equal(mplb(*CHECK, path).stderr, "")
    path.chmod(0o644)
    harness.equal(mplb(*CHECK, path).stderr.count("world-readable"), 1)


@harness.cases(case={
    "client": (["connections", "--client", "203.0.113.0/33"], "from 0 to 32"),
    "backend": (["connections", "--backend", "be1"], "not a host name"),
    "trace": (["trace", "--client", "203.0.113"], "IPv4 or IPv6 address"),
})
def test_a_bad_filter_is_refused_before_the_kernel_is_asked(case):
    contains(refusal(*case[0]), case[1])


if __name__ == "__main__":
    harness.main()
