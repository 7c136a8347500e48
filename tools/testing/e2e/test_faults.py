# SPDX-License-Identifier: GPL-2.0
"""A tool that is killed or overtaken, and a module that is reloaded."""

import itertools
import signal
import subprocess
import time

import harness
from lab import kernel
from lab.hosts import Host
from lab.site import configuration
from test_lifecycle import unload

WEB = "service web tcp 192.0.2.10:80\nbackend 198.51.100.1\n"


def start_interrupted(host, arguments, name, nth):
    """The tool gets that signal as it sends its nth request."""
    return host.start(["strace", "--daemonize", "-qq", "-e", "trace=sendto", "-e", "status=none",
                       "-e", f"inject=sendto:signal={name}:when={nth}", "mplb", *arguments],
                      stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def write(text):
    path = harness.scratch() / "mplb.conf"
    path.touch(0o600)
    path.write_text(text)
    return path


def test_a_killed_apply_leaves_the_old_configuration_or_the_new():
    host = Host("lb")
    old = configuration(WEB)
    new = write(configuration("service web tcp 192.0.2.10:80\nmode ipip\n", *(
        f"backend 198.18.{n >> 8}.{n & 255}\n" for n in range(3500))))
    outcomes = {host.mplb(["fingerprint", "--config", path]).stdout: name
                for name, path in [("old", write(old)), ("new", new)]}
    host.apply(old)
    # A transaction that a dead tool left open would then block the next one.
    kernel.set_parameter("max_transactions", 1)

    def outcome():
        name = outcomes[host.mplb("fingerprint").stdout]
        if name == "new":
            host.apply(old)
        return name

    seen = []
    for nth in itertools.count(1):
        tool = start_interrupted(host, ["apply", new], "KILL", nth)
        status = tool.wait()
        seen.append(outcome())
        if status != -signal.SIGKILL:
            break
    harness.equal((status, seen[0], seen[-1]), (0, "old", "new"), tool.stderr.read())
    assert len(seen) > 5, "the change should take several requests"

    # A kill after a delay can land within a request. The commit takes most of the time.
    start = time.monotonic()
    host.mplb(["apply", new])
    took = time.monotonic() - start
    harness.equal(outcome(), "new")
    for share in 0.3, 0.5, 0.7:
        tool = host.start(["mplb", "apply", new], stdout=subprocess.DEVNULL)
        time.sleep(share * took)
        tool.kill()
        tool.wait()
        seen.append(outcome())
    harness.note(" ".join(seen))


def overtake(host, slow, fast):
    """Runs `fast` to its end after each request of `slow` in turn, and yields after each."""
    for nth in itertools.count(1):
        host.apply(configuration(WEB))
        tool = start_interrupted(host, slow, "STOP", nth)
        if not any("stopped by SIGSTOP" in line for line in tool.stderr):
            harness.equal(tool.wait(), 0)
            assert nth > 3
            return
        try:
            host.mplb(fast)
        finally:
            tool.send_signal(signal.SIGCONT)
        harness.equal(tool.wait(), 0, tool.stderr.read())
        yield


def test_two_commands_at_once_both_take_effect():
    host = Host("lb")
    for _ in overtake(host, "service set web grace 5".split(), "service set web max-pins 7"):
        shown = host.show("web")
        harness.equal((shown["grace"], shown["max_pins"]), (5, 7))


def test_two_files_at_once_do_not_mix():
    host = Host("lb")
    files = [write(configuration(WEB, f"backend 198.51.100.{n}\n")) for n in (2, 3)]
    winners = {tuple(backend["address"] for backend in host.show("web")["backends"][1:])
               for _ in overtake(host, *(["apply", path] for path in files))}
    harness.equal(winners, {("198.51.100.2",), ("198.51.100.3",)})


def test_save_unload_load_and_apply_give_the_same_fingerprint():
    def picture():
        return (host.mplb("fingerprint").stdout, host.mplb("save --state").stdout,
                [shown["live_fingerprint"] for shown in host.mplb_json("show")["services"]])

    host = Host("lb")
    # Without a key, so that the kernel's random one must come back.
    host.apply(WEB + "backend 198.51.100.2 weight 3\n"
               "service dns udp [2001:db8::53]:53\nmode gue 7\nhash source 64\npoints 8\n"
               "backend 203.0.113.7\nbackend 2001:db8:1::1 mode ipip\n"
               "service api sctp 192.0.2.16/28:80-90\nmode fullnat\nbackend 198.51.100.1:8443\n")
    host.mplb("backend drain web 198.51.100.1")
    host.mplb("backend down dns 203.0.113.7")
    before = picture()
    unload()
    assert picture() != before
    host.apply(before[1])
    harness.equal(picture(), before)
