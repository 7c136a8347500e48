# SPDX-License-Identifier: GPL-2.0
"""The command line, and the pages and completion that must keep up with it."""

import json
import os
import re
import subprocess

import harness
from tool import EVERYTHING, checked, contains, mplb, refusal

WEB = "service web tcp 192.0.2.10:80\n"


def commands():
    return re.findall(r"^  (\w+(?: \w+)?)  ", mplb("--help").stdout, re.MULTILINE)


def flags(command):
    return re.findall(r"^  (--[\w-]+)", mplb(*command.split(), "--help").stdout, re.MULTILINE)


def complete(*words):
    script = ('. "$0"; COMP_WORDS=("$MPLB" "$@"); COMP_CWORD=$#; _mplb; '
              'printf "%s\\n" "${COMPREPLY[@]}"')
    return subprocess.run(["bash", "-c", script, harness.TOP / "tools/cli/mplb.bash", *words],
                          check=True, capture_output=True, text=True).stdout.split()


def test_version():
    harness.equal(mplb("--version").stdout, "mplb " + (harness.TOP / "VERSION").read_text())


def test_help():
    assert len(commands()) >= 32
    for command in commands():
        contains(mplb("help", *command.split()).stdout, f"Usage: mplb {command}")
        assert "--json" in flags(command) or command in ("daemon", "state export")
    contains(mplb("backend", "-h").stdout, "backend undrain")


@harness.cases(page=["docs/man/mplb.8.scd", "docs/commands.md"])
def test_every_command_and_option_is_documented(page):
    text = (harness.TOP / page).read_text()
    for command in commands():
        contains(text, command, *flags(command))


def usages(command):
    """The settings in the help of a command, each as in "hash flow|source [BITS]"."""
    text = mplb(*command.split(), "--help").stdout.split("\nSettings")[1].split("\n\n")[0]
    text = re.sub(r"^ are.*|^:|\n\S.*| \(.*?\)", "", text)
    return [usage.strip() for usage in re.split(r"\n|   |, ", text) if usage.strip()]


def keywords(line):
    """Those that the parser offers in place of the last word of `line`."""
    offered = re.search(r"\((.*)\)", refusal("check", "-", stdin=f"{WEB}{line}"))[1]
    return re.split(", | or ", offered)


def manual_page():
    folder = harness.scratch()
    subprocess.run(["make", "-s", f"OUT={folder}", folder / "installed-man/mplb.conf.5"],
                   cwd=harness.TOP, check=True, env=os.environ | {"MAKEFLAGS": ""})
    return re.sub(r"\\f[BR]|\\&", "", (folder / "installed-man/mplb.conf.5").read_text())


def test_every_setting_is_documented():
    page = (harness.TOP / "docs/configuration.md").read_text().replace("\\|", "|")
    terms = re.findall("`(.*?)`", " ".join(re.findall(r"^\| (.*?) \| ", page, re.MULTILINE)))
    settings = usages("service set") + usages("backend set")
    assert "hash flow|source [BITS]|packet" in settings and "weight N" in settings
    harness.equal([usage for usage in settings if usage not in terms], [])
    words = {word for term in terms for word in term.split()[0].split("|")} | {"service", "backend"}
    for line in "?", "backend 198.51.100.1 ?", "health tcp ?":
        harness.equal([keyword for keyword in keywords(line) if keyword not in words], [])
    contains(manual_page(), *terms)


def test_every_json_member_is_documented():
    service = checked(EVERYTHING.read_text())["services"][0]
    contains((harness.TOP / "docs/commands.md").read_text(),
             *(f"`{member}`" for member in [*service, *service["backends"][0]]))


def test_completion_of_settings():
    harness.equal(complete("service", "set", "web", ""), [*keywords("?")[12:], "undeny", "ports"])
    harness.equal(complete("service", "set", "web", "mode", ""),
                  ["direct", "ipip", "gue", "nat", "fullnat", "gre"])
    harness.equal(complete("service", "set", "web", "mode", "nat", "st"), ["stateless"])
    harness.equal(complete("service", "set", "web", "health", ""),
                  ["tcp", "udp", "http", "https", "dns", "smtp", "exec", "none"])
    harness.equal(complete("service", "set", "web", "grace", ""), [])
    harness.equal(complete("service", "set", "web", "deny", ""), ["none"])
    harness.equal(complete("service", "set", "web", "grace", "5", "w"), ["when-empty"])
    harness.equal(complete("backend", "set", "web", "198.51.100.1", ""),
                  ["weight", "mode", "backup", "primary", "health"])
    harness.equal(complete("service", "set", "web", "on-remove", ""), ["reset", "drain"])
    harness.equal(complete("backend", "add", "web", ""), ["dns", "srv"])
    harness.equal(complete("backend", "add", "web", "dns", ""), [])
    harness.equal(complete("backend", "set", "web", "198.51.100.1", "weight", ""), [])
    harness.equal(complete("backend", "add", "web", "198.51.100.1", "mode", "d"),
                  ["direct", "default"])


def test_completion():
    harness.equal(sorted(complete("")), sorted({command.split()[0] for command in commands()}))
    harness.equal(complete("backend", "d"), ["del", "drain", "down"])
    harness.equal(complete("backend", "drain", "--d"), ["--deadline"])
    harness.equal(complete("backend", "drain", "--until", ""), ["idle", "drained"])
    harness.equal(complete("state", ""), ["export", "import"])
    harness.equal(complete("state", "import", str(EVERYTHING)[:-3]), [str(EVERYTHING)])
    harness.equal(complete("peers", ""), ["forget"])
    harness.equal(complete("xdp", ""), ["attach", "detach"])
    assert "lo" in complete("xdp", "attach", "l")
    harness.equal(complete("peers", "--j"), ["--json"])
    harness.equal(complete("service", "add", "web", ""), ["tcp", "udp", "sctp", "fwmark"])
    harness.equal(complete("backend", "sync", "web", str(EVERYTHING)[:-3]), [str(EVERYTHING)])
    harness.equal(complete("backend", "up", "--a"), ["--all"])
    harness.equal(complete("doctor", "--p"), ["--probe"])
    harness.equal(complete("service", "set", "web", "mode", "f"), ["fullnat"])
    harness.equal(complete("check", str(EVERYTHING)[:-3]), [str(EVERYTHING)])
    harness.equal(complete("lookup", "--config", EVERYTHING, "d"), ["dns"])


@harness.cases(case={
    "nothing": ([], "expected a command"),
    "command": (["aply"], "unknown command 'aply'; did you mean 'apply'?"),
    "subcommand": (["backend", "drian"], "did you mean 'backend drain'?"),
    "no-group": (["undrain"], "did you mean 'backend undrain'?"),
    "group-alone": (["service"], "expected a command"),
    "option": (["check", "--jsno"], "unknown option '--jsno'; did you mean '--json'?"),
    "foreign-option": (["check", "--force"], "unknown option '--force'"),
    "value": (["check", "--json=yes"], "takes no value"),
    "no-value": (["fingerprint", "--config"], "expected FILE after '--config'"),
    "twice": (["fingerprint", "--config=a", "--config", "b"], "twice"),
    "too-many": (["check", "a", "b"], "'b'"),
    "too-few": (["lookup", "web"], "SERVICE CLIENT"),
    "established": (["lookup", "--established", "--config", "-", "web", "a"], "asks the kernel"),
    "two-inputs": (["lookup", "--config", "-", "web", "-"], "standard input"),
})
def test_wrong_usage(case):
    contains(refusal(*case[0], status=2), case[1])


def test_options_go_anywhere():
    expected = mplb("fingerprint", "--json", "--config", EVERYTHING, "dns").stdout
    harness.equal(set(json.loads(expected)), {"service", "fingerprint"})
    harness.equal(mplb("--json", "fingerprint", "dns", f"--config={EVERYTHING}").stdout, expected)
    contains(refusal("check", "--", "--json"), "cannot read --json")


def test_genkey():
    keys = {mplb("genkey").stdout, json.loads(mplb("genkey", "--json").stdout)["key"] + "\n"}
    harness.equal([bool(re.fullmatch("[0-9a-f]{32}\n", key)) for key in keys], [True, True])


def genkey_into(path):
    with open(path, "w") as file:
        return subprocess.run([os.environ["MPLB"], "genkey"], stdout=file, stderr=subprocess.PIPE,
                              text=True)


def test_a_key_written_for_all_to_read_is_warned_of():
    path = harness.scratch() / "key"
    path.touch(0o600)
    harness.equal(genkey_into(path).stderr, "")
    path.chmod(0o644)
    contains(genkey_into(path).stderr, "world-readable")


def test_a_full_disk_is_a_failure():
    result = genkey_into("/dev/full")
    harness.equal(result.returncode, 1)
    contains(result.stderr, "No space left")


if __name__ == "__main__":
    harness.main()
