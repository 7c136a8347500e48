# SPDX-License-Identifier: GPL-2.0
"""How `mplb import keepalived` reads a file: samples, mistakes, includes and limits."""

import json
import os
import shlex
import socket

import harness
from keepalived import IMPORT, imported, real, virtual
from tool import contains, mplb, refusal

FOLDER = harness.SAMPLES / "keepalived"
SAMPLES = {path.stem: path for path in sorted(FOLDER.glob("*.conf"))}
PLAIN = virtual(real("weight 2"))
UNITS = {"ms": 0.001, "s": 1, "m": 60}


def first_check(service):
    backend = service["backends"][0]
    kind, *words = shlex.split((backend["health_checks"] or service["checks"])[0])
    options = dict(zip(words, words[1:]))
    unit = options["interval"].lstrip("0123456789")
    return {"kind": kind, "path": options.get("path"),
            "port": None if kind == "exec" else int(options.get("port", backend["port"])),
            "interval": int(options["interval"].removesuffix(unit)) * UNITS[unit]}


def meaning(service):
    """In the form of the samples' JSON."""
    def backends(backup, *names):
        return [{name: backend[name] or 0 for name in names} for backend in service["backends"]
                if backend["backup"] == backup]

    names = ["protocol", "address", "fwmark" if service["fwmark"] else "port", "mode"]
    return {name: service[name] for name in names} | {
        "persistent": bool(service["persist"]), "health": first_check(service),
        "backends": backends(False, "address", "port", "weight"),
        "backup": backends(True, "address", "port")}


@harness.cases(sample=SAMPLES)
def test_sample(sample):
    services = imported("", sample).services
    harness.equal([meaning(service) for service in services],
                  json.loads(sample.with_suffix(".json").read_text())["services"])
    harness.equal(json.loads(mplb(*IMPORT, "--json", sample).stdout)["services"], services)
    assert all(" min-up 0%" in service["health"] for service in services)


def test_quirks_mean_what_keepalived_made_of_them():
    def forwarding(services):
        names = "protocol", "address", "port", "fwmark", "family", "hash", "hash_bits", "persist"
        return {str([service[name] for name in names]): sorted(
            str([backend[name] for name in ("address", "port", "weight", "mode", "gue_port")])
            for backend in service["backends"]) for service in services}

    rules = mplb("import", "ipvsadm", "--numeric", "--json", FOLDER / "quirks/rules").stdout
    ours = imported("", "--config-id", "blue", FOLDER / "quirks/keepalived.conf").services
    assert len(ours) > 20
    harness.equal(forwarding(ours), forwarding(json.loads(rules)["services"]))


@harness.cases(text={
    "crlf": PLAIN.replace("\n", "\r\n"), "tabs": PLAIN.replace(" ", "\t"),
    "no-final-newline": PLAIN.strip(), "braces-alone": PLAIN.replace("{", "\n{\n"),
    "tight": "virtual_server 192.0.2.1 80{protocol tcp\nreal_server 198.51.100.1 80{weight 2}}",
    "comments": PLAIN.replace("\n", '#"{\n!}\n'),
    "latin-1": PLAIN.replace("\n", " # é\n").encode("latin-1"),
    "quotes": PLAIN.replace("weight 2", '"weight""2"'),
    "variables": "$A=weight ${B}\n$B=1\n$B=2\n" + PLAIN.replace("weight 2", "$A")})
def test_spelling(text):
    harness.equal(imported(text)[::2], imported(PLAIN)[::2])


@harness.cases(case={
    "misspelt": (virtual("persistance_timeout 5\n" + real()), ":2:", "'persistance_timeout'",
                 "did you mean 'persistence_timeout'"),
    "capitals": (virtual(real("Weight 3")), ":2:", "did you mean 'weight'"),
    "old": (virtual("nat_mask 255.255.255.0\n" + real()), ":2:", "not know 'nat_mask'"),
    "misplaced": (virtual(real("TCP_CHECK { nb_get_retry 3 }")), ":2:", "within 'TCP_CHECK'"),
    "unknown-block": (virtual(real("TCP_CHEK { }")), ":2:", "ends the 'real_server' around"),
    "after-it": (virtual(real("X { }") + real()), ":4:", "'real_server' stands outside"),
    "no-break-space": (virtual(real("\u00a0weight 3")), ":2:", "U+00A0"),
    "no-opening": (virtual("real_server 198.51.100.1 80"), ":2:", "has no '{'"),
    "no-closing": (PLAIN[:-2], ":1:", "lacks its '}'"),
    "extra-closing": (PLAIN + "}", ":6:", "ends no block"),
    "swallowed": ("vrrp_instance a {\n" + PLAIN, ":2:", "within 'vrrp_instance'"),
    "open-quote": (virtual(real('weight 3 "')), ":2:", "quote is left open"),
    "backslash": (virtual(real("weight \\\n3")), ":2:", "continues a line"),
    "number": (virtual(real("weight 3x")), ":2:", "reads '3x' as 3"),
    "time": (virtual("delay_loop 6s\n" + real()), ":2:", "reads '6s' as 6 seconds"),
    "zero": (virtual("persistence_timeout 0\n" + real()), ":2:", "'0' is not a number from 1"),
    "method": (virtual("lb_kind dr\n" + real()), ":2:", "'dr' is not NAT, DR or TUN"),
    "tunnel": (virtual("lb_kind TUN type gue\n" + real()), ":2:", "uses ipip"),
    "scheduler": (virtual("lb_algo RR\n" + real()), ":2:", "'RR' is not a scheduler"),
    "flag": (virtual("sh-port\nlb_algo sh\n" + real()), ":2:", "ignores 'sh-port'"),
    "protocol": (virtual("protocol http\n" + real()), ":2:", "'http' is not TCP"),
    "no-protocol": (PLAIN.replace("protocol TCP", ""), ":1:", "uses UDP"),
    "no-method": (PLAIN, ":1:", "uses NAT"),
    "all-ports": (virtual(real(port=0), "192.0.2.1 0"), ":1:", "360 seconds"),
    "switch": (virtual("alpha off\n" + real()), ":2:", "'alpha' on, whatever follows"),
    "truth": (virtual(real("alpha maybe")), ":2:", "'maybe' is not on, off"),
    "host-name": (virtual("real_server www 80 { }"), ":2:", "'www' is not an IP address"),
    "empty": (virtual(""), ":1:", "without a real server"),
    "family": (virtual("real_server 2001:db8::1 80 { }"), ":2:", "other address family"),
    "twice": (virtual(real() + real()), ":4:", "keeps the first"),
    "service-twice": (PLAIN + PLAIN, ":6:", "repeats a service"),
    "sorry-twice": (virtual("sorry_server 10.0.0.1\nsorry_server 10.0.0.2"), ":3:", "the last"),
    "no-group": (virtual(real(), "group g"), ":1:", "'g' is not defined"),
    "range": ("virtual_server_group g {\n192.0.2.9-3 80\n}", ":2:", "not a rising range"),
    "no-url": (virtual(real("HTTP_GET { }")), ":2:", "without a 'url'"),
    "no-path": (virtual(real("HTTP_GET { url { } }")), ":2:", "without a 'path'"),
    "no-command": (virtual(real("MISC_CHECK { }")), ":2:", "without a 'misc_path'"),
    "unquoted": (virtual(real("MISC_CHECK { misc_path /a b }")), ":2:", "what follows"),
    "status": (virtual(real("HTTP_GET { url { status_code 200,204 } }")), ":2:", "'200,204'"),
    "loop": ("~SEQ(A) x", ":1:", "cannot read this ~SEQ"),
    "list": ("~LST({A}, {1,2}) x", ":1:", "cannot read this ~LST"),
    "random": (virtual(real("weight ${_RANDOM 3 9}")), ":2:", "lowest number"),
    "long-line": ("#" * 1024, ":1:", "after 1023 bytes"),
    "byte-order-mark": ("\ufeff" + PLAIN, ":1:", "byte-order mark"),
    "escapes": ("\x1b[2J", ":1:", "'\\x1b[2J'"),
    "nothing": ("", "leaves no service")})
def test_mistake_is_named(case):
    imported(case[0]).warns(*case[1:])


def test_a_sound_file_gets_one_warning():
    text = virtual("lb_kind DR\nlb_algo wrr\n" + real("TCP_CHECK { retry 0 }"))
    harness.equal(len(imported(text + text.replace(" 80", " 81")).warnings), 1)


def test_a_large_file_gets_few_warnings():
    result = imported("".join(virtual(f"nat_mask 1\nword{n}\n" + real(), f"192.0.2.1 {n + 1}")
                              for n in range(1000)))
    harness.equal(len(result.services), 1000)
    assert len(result.warnings) < 30
    result.warns(":2:", "'nat_mask'", "(also line 9, line 16, line 23 and 996 more lines)")
    result.warns("'word23'", "others of this kind", "973 more lines")


def test_conditions_follow_the_host():
    host = socket.gethostname().split(".")[0]
    text = virtual(real(f"\n@{host} weight 2\n@^{host} weight 3"))
    here, there = imported(text), imported(text, "--config-id", f"{host}2")
    harness.equal([result.lines[-1][-8:] for result in (here, there)], ["weight 2", "weight 3"])
    here.warns(":3:", f"'{host}'", "--config-id")
    assert not any("--config-id" in line for line in there.warnings)


def tree(files):
    folder = harness.scratch() / "a [folder]"
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def test_includes_nest_and_keep_their_order():
    folder = tree({
        "main": "$W=4\ninclude d/*.vs\n", "d/b.vs": virtual("include ../pool/[12]", "192.0.2.2 80"),
        "d/a.vs": virtual("include ../pool/{2,1}"), "d/.hidden.vs": "no", "d/folder.vs/x": "no",
        "pool/1": real("include weight"), "pool/2": real(number=2), "pool/weight": "weight $W\nx"})
    result = imported("", folder / "main")
    one, two = "backend 198.51.100.1 weight 4", "backend 198.51.100.2"
    harness.equal([line for line in result.lines if "mode" not in line], [
        "service tcp-192.0.2.1-80 tcp 192.0.2.1:80", two, one,
        "service tcp-192.0.2.2-80 tcp 192.0.2.2:80", one, two])
    result.warns("pool/weight:2:", "'x'")
    assert not any("'no'" in line for line in result.warnings)


def test_only_plain_files_are_included():
    folder = tree({"main": "include fifo\ninclude script\ninclude none\n" + PLAIN, "script": "}"})
    os.mkfifo(folder / "fifo")
    (folder / "script").chmod(0o755)
    result = imported("include /dev/zero\n")
    result.warns(":1:", "'/dev/zero' is not a regular file")
    result = imported("", folder / "main")
    harness.equal(len(result.services), 1)
    result.warns("main:1:", "not a regular file")
    result.warns("main:2:", "is executable")
    result.warns("main:3:", "'none' matches no file")
    contains(refusal(*IMPORT, folder / "fifo"), "not a regular file")
    contains(refusal(*IMPORT, folder / "none"), "cannot read", "No such file")


def doubling(count, separator):
    return "$V0=x\n" + "".join(f"$V{n + 1}=${{V{n}}}{separator}${{V{n}}}\n" for n in range(count))


GROUP = "virtual_server_group g {{ {} }}\n"
LONG_CHECK = real("HTTP_GET { url { path /" + "a" * 900 + " } }", "${N}")


@harness.cases(case={
    "no-value": (virtual(real("weight")), "main:2:", "value after 'weight'"),
    "needed": ("\nincludea none", "main:2:", "would not start"),
    "inner": ("include d/bad", "d/bad:2:", "a NUL byte"),
    "includes-itself": ("include main", "main:1:", "limit of 64"),
    "includes-all": ("include *", "main:1:", "limit of 64"),
    "many-files": ("~SEQ(A, 70000) include d/empty", "limit of 65536 included files"),
    "many-names": ("include " + "*/../" * 30 + "x", "limit of 262144 names"),
    "many-braces": ("include " + "{a,b}" * 40, "limit of 1024 alternatives"),
    "deep-pattern": ("include " + "*/" * 900, "limit of 64 folders"),
    "uses-itself": ("$A=$A\n$A", "main:2:", "does '$A' use itself"),
    "grows": ("$A=0123456789${A}\n$A", "limit of 4096 bytes"),
    "doubles": (doubling(40, "") + "$V40", "limit of 1024 variables"),
    "lines-use-themselves": ("$A=x \\\n$A\n$A", "limit of 64"),
    "lines-double": (doubling(40, "\\\n").replace("=x", "=") + "$V40", "limit of 2097152 lines"),
    "sequence": ("~SEQ(A, -99999999999999999999, 99999999999999999999) x", "2097152 lines"),
    "sequences": ("~SEQ(A, 9999) ~SEQ(B, 9999) ~SEQ(C, 9999)", "2097152 lines"),
    "text": ("~SEQ(A, 99999) $B=" + "x" * 1000, "limit of 64 MiB"),
    "range": (GROUP.format("2001:db8::/32 80") + virtual("real_server 2001:db8::1 {}", "group g"),
              "main:1:", "65536 services"),
    "backends": (GROUP.format("10.0.0.0/17 80") + virtual(
        "~SEQ(N, 99) real_server 198.51.100.${N} { }", "group g"), "1048576 backends"),
    "checks": (GROUP.format("10.0.0.0/20 80") + virtual(
        "~SEQ(N, 99) " + LONG_CHECK.replace("\n", " "), "group g"), "main:2:", "64 MiB")})
def test_refused(case):
    folder = tree({"main": case[0], "d/bad": "\n\0", "d/empty": "", "e/x": ""})
    contains(refusal(*IMPORT, folder / "main"), *case[1:])


if __name__ == "__main__":
    harness.main()
