# SPDX-License-Identifier: GPL-2.0
"""The command line, and the pages and completion that must keep up with it."""

import json
import os
import re
import subprocess

import harness
from tool import EVERYTHING, contains, mplb, refusal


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
    assert len(commands()) >= 24
    for command in commands():
        contains(mplb("help", *command.split()).stdout, f"Usage: mplb {command}")
        assert "--json" in flags(command) or command == "daemon"
    contains(mplb("backend", "-h").stdout, "backend undrain")


@harness.cases(page=["docs/man/mplb.8.scd", "docs/commands.md"])
def test_every_command_and_option_is_documented(page):
    text = (harness.TOP / page).read_text()
    for command in commands():
        contains(text, command, *flags(command))


def test_completion():
    harness.equal(sorted(complete("")), sorted({command.split()[0] for command in commands()}))
    harness.equal(complete("backend", "d"), ["del", "drain", "down"])
    harness.equal(complete("backend", "drain", "--d"), ["--deadline"])
    harness.equal(complete("service", "add", "web", ""), ["tcp", "udp", "sctp"])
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
