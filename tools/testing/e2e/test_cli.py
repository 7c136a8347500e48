# SPDX-License-Identifier: GPL-2.0
"""The commands of mplb, against the module."""

import json
import os
import re
import subprocess
from pathlib import Path

import harness
from lab import hosts
from lab.events import listeners, overrun
from lab.hosts import Host
from lab.netlink import Netlink, nest, string, u8
from lab.packets import ACK, SYN
from lab.site import KEY, Service, Site, configuration
from lab.waiting import wait_for

EVERYTHING = (harness.TOP / "tools/testing/cli/everything.conf").read_text()
WEB = "service web tcp 192.0.2.10:80\nbackend 198.51.100.1\nbackend 198.51.100.2\n"


def balancer(*services):
    host = Host("lb")
    host.apply(configuration(*services))
    return host


def saved(host):
    """The lines of `save --state` after the key."""
    return [line.strip() for line in host.mplb("save --state").stdout.splitlines()[1:] if line]


def refused(result, *parts, status=1):
    harness.equal((result.returncode, result.stdout), (status, ""), result.stderr)
    for part in parts:
        assert part in result.stderr


def busy_site(*settings):
    """Each backend of its service `web` has just had a packet."""
    site = Site(backends=2)
    service = Service(site.backends, settings=settings)
    site.apply(service)
    send(site, service, SYN, 20)
    return site, service


def send(site, service, flags, count):
    capture = site.capture(service)
    site.wire().send(*(flow.tcp(flags) for flow in site.flows(service, count)))
    capture.take(count)


def test_save_prints_what_was_applied():
    host = Host("lb")
    assert host.mplb_json("apply -", EVERYTHING)["changed"]
    text = EVERYTHING.split("\n", 1)[1]
    harness.equal(host.mplb("save --state").stdout, text)
    harness.equal(host.mplb("save").stdout, re.sub(" (drain|down)\n", "\n", text))
    harness.equal(host.mplb_json("save --state"), {"key": KEY, **host.mplb_json("check -", text)})
    harness.equal(host.apply(text).stdout, "No change.\n")
    harness.equal(host.mplb("fingerprint").stdout, host.mplb("fingerprint --config -", text).stdout)


def test_the_settings_of_pools_are_saved_too():
    host = Host("lb")
    text = (harness.TOP / "tools/testing/cli/pools.conf").read_text().split("\n", 1)[1]
    state = harness.scratch() / "state"
    state.write_text(text)
    host.apply(re.sub(".* from .*\n", "", text), "--state", str(state))
    harness.equal(host.mplb("save --state").stdout, text)
    saved = host.mplb("save").stdout
    harness.equal(saved, re.sub(".* from .*\n", "", text))
    harness.equal(host.apply(saved).stdout, "No change.\n")
    harness.equal(host.mplb("fingerprint").stdout, host.mplb("fingerprint --config -", text).stdout)


def test_apply_prints_the_difference():
    host = balancer(WEB, "service old udp 192.0.2.11:53\nservice same tcp 192.0.2.12:80\n")
    wanted = configuration("service www tcp 192.0.2.10:80\nmode ipip\nbackend 198.51.100.2 weight 3"
                           "\nbackend 198.51.100.3\nservice same tcp 192.0.2.12:80\n"
                           "service new udp 192.0.2.13:53\ngrace 0\nbackend 198.51.100.4\n")
    harness.equal(host.apply(wanted).stdout.splitlines(), [
        "+ service new udp 192.0.2.13:53", "+     grace 0", "+     backend 198.51.100.4",
        "- service old udp 192.0.2.11:53",
        "- service web tcp 192.0.2.10:80", "+ service www tcp 192.0.2.10:80",
        "-     mode direct", "+     mode ipip", "-     backend 198.51.100.1",
        "-     backend 198.51.100.2", "+     backend 198.51.100.2 weight 3",
        "+     backend 198.51.100.3"])
    harness.equal(host.mplb_json("apply -", wanted),
                  {"changed": False, "dry_run": False, "key_changed": False, "services": []})


def test_a_dry_run_tells_what_would_move():
    host = balancer(WEB)
    before = saved(host)
    wanted = configuration(WEB, "backend 198.51.100.3 weight 2\n")
    change, = host.mplb_json("apply --dry-run -", wanted)["services"]
    assert 0.47 < change["moved"] < 0.53
    harness.equal([(b["action"], b["name"], b["before"], b["after"]["weight"])
                   for b in change["backends"]], [("add", "198.51.100.3", None, 2)])
    assert "0% of flows" in host.apply(configuration(WEB, "mode gue"), "--dry-run").stdout
    rekeyed = host.mplb_json("apply --dry-run -", f"key {KEY[::-1]}\n{WEB}")
    assert rekeyed["key_changed"] and 0.47 < rekeyed["services"][0]["moved"] < 0.53
    harness.equal(saved(host), before)


def test_a_dry_run_tells_what_would_need_a_pin():
    def shares(text, *flags):
        change, = host.mplb_json(["apply", "--dry-run", *flags, "-"], text)["services"]
        return round(change["moved"], 1), round(change["pinned"], 1)

    host = balancer(WEB)
    rekeyed = f"key {KEY[::-1]}\n{WEB}"
    assert re.search(r"move, (49|50)\.\d% of connections would need a pin\n",
                     host.apply(rekeyed, "--dry-run").stdout)
    harness.equal([shares(rekeyed), shares(rekeyed, "--now"), shares(rekeyed + "grace 0"),
                   shares(configuration(WEB.replace(".2\n", ".2 weight 0\n"))),
                   shares(configuration(WEB.replace(".2\n", ".2 down\n"))),
                   shares(configuration(WEB.replace("backend 198.51.100.2\n", "")))],
                  [(0.5, 0.5), (0.5, 0), (0.5, 0), (0.5, 0.5), (0.5, 0), (0.5, 0)])


def test_a_bad_file_changes_nothing():
    host = balancer(WEB)
    before = saved(host)
    refused(host.apply(configuration("service a tcp 192.0.2.9:1\nbackend x\n"), check=False),
            "<stdin>:3:")
    harness.equal(saved(host), before)


def test_without_a_key():
    host = Host("lb")
    assert "other balancers will not agree" in host.apply(WEB).stderr
    harness.equal(host.mplb_json("apply -", host.mplb("save").stdout)["changed"], False)
    assert host.mplb_json("show")["key_shared"]


def test_a_new_name_keeps_the_counters():
    site, service = busy_site()
    before = site.balancer.show("web")
    service.name = "www"
    site.apply(service, "service web udp 192.0.2.99:1\n")
    after = site.balancer.show("www")
    assert after["settled"] and after["fingerprint"] == before["fingerprint"]
    harness.equal(sum(backend["packets"] for backend in after["backends"]), 20)


def test_commands_edit_and_apply_undoes_all_but_marks():
    host = balancer(WEB)
    for command in ["service add api tcp 192.0.2.11:443 mode nat grace 60 health http path /x",
                    "backend add api 198.51.100.1:8443 weight 2",
                    "backend add api 198.51.100.1:443",
                    "backend set api 198.51.100.1:443 weight 0",
                    "service set api hash source 24 health exec /bin/true --json",
                    "service set web mode gue tunnel-source 198.51.100.9",
                    "backend set web 198.51.100.1 mode ipip", "backend drain web 198.51.100.1",
                    "backend down web 198.51.100.2", "backend add web 2001:db8::1"]:
        host.mplb(command)
    harness.equal(saved(host), [
        "service api tcp 192.0.2.11:443", "mode nat", "hash source 24", "grace 1m",
        "health exec /bin/true --json", "backend 198.51.100.1 weight 0",
        "backend 198.51.100.1:8443 weight 2",
        "service web tcp 192.0.2.10:80", "mode gue 6080", "tunnel-source 198.51.100.9",
        "backend 198.51.100.1 mode ipip drain", "backend 198.51.100.2 down", "backend 2001:db8::1"])

    for port in 80, 8080:
        host.apply(configuration(WEB.replace(":80", f":{port}")))
        harness.equal(saved(host), [f"service web tcp 192.0.2.10:{port}",
                                    "backend 198.51.100.1 drain", "backend 198.51.100.2 down"])
    host.mplb("backend undrain web 198.51.100.1")
    harness.equal([host.mplb_json("backend up web 198.51.100.2")["changed"] for _ in range(2)],
                  [True, False])
    host.mplb("backend del web 198.51.100.2")
    harness.equal(saved(host)[1:], ["backend 198.51.100.1"])
    host.mplb("service del web")
    harness.equal(host.mplb("show").stdout, "No services.\n")


def test_refused_commands_name_the_cause():
    host = balancer(WEB, "mode ipip\nbackend 2001:db8::1\n")
    before = saved(host)
    for command, *parts in [
            ("show wbe", "no service 'wbe'; did you mean 'web'?"),
            ("backend del web 198.51.100.9", "service 'web' has no backend '198.51.100.9'"),
            ("backend add web 198.51.100.1:80", "198.51.100.1 of service web", "already"),
            ("backend add web 198.51.100.9:81", "nat"),
            ("backend set web 198.51.100.1 weight many", "'many'"),
            ("backend drain web 198.51.100.1 --deadline soon", "--deadline: 'soon'"),
            ("service add web udp 192.0.2.1:1", "service web already"),
            ("service add www tcp 192.0.2.10:80", "www", "same protocol, address and port"),
            ("service set web mode direct", "2001:db8::1", "address family"),
            ("service set web grace 1 grace 2", "twice")]:
        refused(host.mplb(command, check=False), *parts)
    harness.equal(saved(host), before)


def test_an_address_and_port_name_a_service():
    host = balancer(WEB, "service dns udp [2001:db8::53]:53\nservice big tcp [2001:db8::53]:53\n",
                    "service old tcp 192.0.2.11:80\nservice 192.0.2.11:80 tcp 192.0.2.12:80\n")
    for command in ["fingerprint {}", "lookup --json {} 203.0.113.5:1", "connections {}"]:
        harness.equal(host.mplb(command.format("192.0.2.10:80")).stdout,
                      host.mplb(command.format("web")).stdout)
    host.mplb("backend drain 192.0.2.10:80 198.51.100.1")
    host.mplb("service set 192.0.2.10:80 mode ipip")
    refused(host.mplb("service del [2001:db8::53]:53", check=False), "ambiguous", "'big'", "'dns'")
    refused(host.mplb("show 192.0.2.10:81", check=False), "no service '192.0.2.10:81'")
    host.mplb("service del big")
    harness.equal(host.show("[2001:db8::53]:53")["name"], "dns")
    host.mplb("service del 192.0.2.11:80")
    harness.equal(saved(host), [
        "service dns udp [2001:db8::53]:53", "service old tcp 192.0.2.11:80",
        "service web tcp 192.0.2.10:80", "mode ipip", "backend 198.51.100.1 drain",
        "backend 198.51.100.2"])


def test_saved_marks_come_back():
    host = Host("lb")
    state = harness.scratch() / "state"
    harness.equal(host.apply(configuration(WEB), "--state", state).stderr, "")
    state.write_text("rubbish")
    assert "without the saved marks" in host.apply(configuration(WEB), "--state", state).stderr
    state.write_text(WEB.replace(".2\n", ".2 weight 9 down\nbackend 198.51.100.3 drain\n"))
    host.apply(configuration(WEB), "--state", state)
    harness.equal(saved(host)[1:], ["backend 198.51.100.1", "backend 198.51.100.2 down"])


def test_breaking_changes_need_force():
    site, service = busy_site()
    host, text = site.balancer, configuration(service)
    before = host.mplb("save").stdout
    for wanted, what in [(text.replace(KEY, KEY[::-1]), "new key"), (text + "probes 5", "probes"),
                         (text + "points 5", "points"), (text + "hash source", "hash")]:
        refused(host.apply(wanted, "--now", check=False), what, "with --now", "--force")
    for wanted, what in [(text + "points 5\ngrace 0", "'points' with 'grace 0'"),
                         (text.replace("direct", "fullnat"), "NAT"), ("", "no services")]:
        refused(host.apply(wanted, check=False), what, "--force")
    refused(host.mplb("service set web probes 5 --now", check=False), "'web'", "in use", "--force")
    assert "needs --force" in host.apply(text + "points 5", "--dry-run", "--now").stderr
    harness.equal(host.mplb("save").stdout, before)

    host.mplb("service set web mode ipip")
    host.mplb("service add idle tcp 192.0.2.11:80")
    host.mplb("service set idle probes 5 mode nat")
    host.mplb("service set web probes 5 --now --force")
    harness.equal(host.show("web")["probes"], 5)
    assert "service 'web' is busy" in host.apply("", "--force").stderr
    harness.equal(saved(host), [])


def test_deleting_a_busy_backend_is_warned_of():
    site, service = busy_site()
    host = site.balancer
    host.mplb("backend add web 198.51.100.9")
    service.backends = site.backends[:1]
    warnings = host.apply(configuration(service)).stderr.splitlines()
    harness.equal([re.findall(r"198\S+", line) for line in warnings], [["198.51.100.2"]])


def test_now_settles_at_once():
    site, service = busy_site()
    host = site.balancer
    host.apply(configuration(service, "backend 198.51.100.8"), "--now")
    assert host.show("web")["settled"]
    host.mplb("backend add web 198.51.100.9")
    assert 0 < host.show("web")["settles_in"] <= 900
    assert re.search(r"settles in 1[345]m", host.mplb("show").stdout)
    host.mplb("backend set web 198.51.100.9 weight 1 --now")
    assert host.show("web")["settled"]


@harness.cases(command={"set": "set web 198.51.100.1 weight 0", "drain": "drain web 198.51.100.1"})
def test_now_reports_only_what_it_does(command):
    host = busy_site()[0].balancer
    host.mplb(f"backend {command}")
    assert not host.show("web")["settled"]
    heading, line = saved(host)[:2]
    harness.equal(host.mplb(f"backend {command} --now").stdout.splitlines(), [
        f"  {heading}", f"      {line}  # its change under way ends now"])
    assert host.show("web")["settled"]
    harness.equal(host.mplb(f"backend {command} --now").stdout, "No change.\n")
    harness.equal(host.mplb_json("backend set web 198.51.100.2 weight 1 --now"),
                  {"changed": False, "dry_run": False, "key_changed": False, "services": []})


def test_show_tells_why_checks_fail():
    host = balancer(WEB, "backend 198.51.100.3\n")
    assert "means 2%" in host.mplb("service set web health tcp min-up 2").stderr
    long = "status 503 " + "x" * 116
    edits = [nest("BACKEND", action=u8("ACTION_SET"), service=string("web"),
                  address=bytes([198, 51, 100, n]), health=u8(health), check_error=string(error))
             for n, health, error in [(1, "HEALTH_PASSING", long), (2, "HEALTH_DOWN", '"a" %s')]]
    harness.equal(Netlink(host).request("CMD_COMMIT", *edits).errno, 0)
    kept, down, passing, summary = host.mplb("show").stdout.splitlines()[-4:]
    assert kept.endswith(f"kept in use by min-up, fails its check ({long})")
    assert down.endswith('fails its check ("a" %s)') and "min-up" not in down
    assert "check" not in passing and "min-up keeps 1 failing backend in use" in summary
    harness.equal([(b["check_error"], b["kept_by_min_up"]) for b in host.show("web")["backends"]],
                  [(long, True), ('"a" %s', False), (None, False)])
    harness.equal(host.mplb("apply -", host.mplb("save").stdout).stdout, "No change.\n")


def test_show():
    site, service = busy_site()
    host = site.balancer
    got = site.owners(service, site.flows(service, 20)).count(site.backends[0])
    site.wire().send(site.flow(service).tcp(ttl=1))
    host.expect_drops(ttl=1)
    host.ip("route add unreachable 198.18.9.0/24")
    host.apply(configuration(service, "backend 198.18.9.1 down\nbackend 203.0.113.9 weight 2"))
    text = host.mplb("show").stdout
    rows = {line.split()[0]: " ".join(line.split()[1:]) for line in text.splitlines() if line}
    harness.equal(rows["BACKEND"], "STATE WEIGHT DUE GOT CONNS PACKETS BYTES DROPS HELD")
    assert rows["198.51.100.1"].startswith(f"up 1 25.0% {5 * got}.0% {got} {got} {40 * got} ")
    harness.equal(rows["198.18.9.1"], "down 1 0% 0% 0 0 0 0 0 no route, marked down")
    harness.equal(rows["203.0.113.9"], "up 2 50.0% 0% 0 0 0 0 0 behind a gateway")
    assert rows["Dropped"].endswith("ttl 1")

    shown = host.mplb_json("show")
    web, = shown["services"]
    harness.equal([(b["route"], b["state"], b["share"], b["real_share"]) for b in web["backends"]],
                  [("none", "down", 0, 0), ("ok", "up", 0.25, got / 20),
                   ("ok", "up", 0.25, (20 - got) / 20), ("gateway", "up", 0.5, 0)])
    without = configuration(service, "backend 203.0.113.9 weight 2")
    harness.equal(web["live_fingerprint"], host.mplb_json("check -", without)["services"][0]
                  ["fingerprint"])
    assert web["fingerprint"] != web["live_fingerprint"]
    assert KEY not in text + json.dumps(shown)


def test_colour_is_for_terminals():
    host = balancer(WEB)
    ours, terminal = os.openpty()
    harness.defer(os.close, ours)
    harness.defer(os.close, terminal)
    for no_color, coloured in ("", True), ("1", False):
        environment = os.environ | {"TERM": "xterm", "NO_COLOR": no_color}
        harness.equal(host.start("mplb show", stdout=terminal, env=environment).wait(), 0)
        os.write(terminal, b"END")
        text = b""
        while not text.endswith(b"END"):
            text += os.read(ours, 4096)
        harness.equal(b"\x1b[31m  198.51.100.1" in text, coloured, text)


def test_watch_shows_rates():
    site, service = busy_site()
    watch = site.balancer.start("mplb show --watch --interval 200ms", stdout=subprocess.PIPE,
                                text=True)

    def rates():
        next(line for line in watch.stdout if "PACKETS/s" in line)
        return [watch.stdout.readline().split()[6] for _ in site.backends]

    harness.equal(rates(), ["0", "0"])
    send(site, service, ACK, 20)
    wait_for(lambda: rates() != ["0", "0"], "a rate")
    wait_for(lambda: rates() == ["0", "0"], "quiet")


def test_drain_waits_and_shows_progress():
    site, service = busy_site()
    host = site.balancer
    drain = "mplb backend drain web 198.51.100.1 --wait --json --idle 1h"
    waiting = host.start(drain, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert waiting.stderr.readline().startswith("draining 198.51.100.1: 0 connections held")
    host.mplb("backend undrain web 198.51.100.1")
    assert "undrained" in waiting.communicate()[1] and waiting.returncode == 1

    idle = host.mplb_json("backend drain web 198.51.100.1 --wait --idle 100ms")
    harness.equal((idle["changed"], idle["state"], idle["reason"]), (True, "draining", "idle"))
    harness.equal(json.loads(host.run(drain + " --deadline 300ms").stdout)["reason"], "drained")


def test_monitor():
    host = balancer(WEB)
    text, lines = (host.start(f"mplb monitor {flag}", stdout=subprocess.PIPE, text=True).stdout
                   for flag in ("", "--json"))
    wait_for(lambda: listeners(host) == 2, "both to listen")
    host.mplb("backend set web 198.51.100.1 weight 4")
    host.mplb("service add dns udp 192.0.2.53:53 grace 0")
    told = [text.readline().split(" ", 1)[1].strip() for _ in range(4)]
    harness.equal([re.sub(r" generation \d+", "", line) for line in told],
                  ["changed service web backend 198.51.100.1 weight 4: up", "commit",
                   "added service dns udp 192.0.2.53:53 grace 0", "commit"])
    changed, commit, added = (json.loads(lines.readline()) for _ in range(3))
    harness.equal((changed["event"], changed["service"], changed["backend"]["weight"]),
                  ("changed", "web", 4))
    harness.equal((commit["omitted"], added["settings"]["port"]), (0, 53))


def test_monitor_says_that_it_lost_events_and_goes_on():
    many = [f"198.18.0.{n}" for n in range(1, 129)]
    host = balancer(WEB, *(f"backend {address}\n" for address in many))
    logs = [harness.scratch() / name for name in ("text", "json")]
    with open(logs[0], "w") as text, open(logs[1], "w") as lines:
        monitors = [host.start("mplb monitor", stdout=text),
                    host.start("mplb monitor --json", stdout=lines)]
    wait_for(lambda: listeners(host) == 2, "both to listen")
    with overrun(host, "web", many, *monitors):
        pass
    for log, words in zip(logs, ["Z lost some events", '"lost"']):
        wait_for(lambda: words in log.read_text(), "word of the loss")

    # The kernel drops events until a listener has caught up.
    def is_heard():
        host.mplb("service add dns udp 192.0.2.53:53")
        host.mplb("service del dns")
        return all("dns" in log.read_text() for log in logs)
    wait_for(is_heard, "later events")


def test_a_file_of_many_messages():
    text = configuration(*(f"service s{s} tcp 192.0.2.{s}:80\npoints 1\n" + "".join(
        f"backend 10.{s}.{n >> 8}.{n & 255} weight {n % 7}\n" for n in range(2000))
        for s in range(1, 4)))
    host = balancer(text.split("\n", 1)[1])
    harness.equal(host.apply(text).stdout, "No change.\n")
    clients = "".join(f"203.0.113.5:{port}\n" for port in range(1, 200))
    path = harness.scratch() / "many.conf"
    path.write_text(text)
    harness.equal(host.mplb("lookup s2 -", clients).stdout,
                  host.mplb(["lookup", "--config", path, "s2", "-"], clients).stdout)


def test_without_rights():
    host = balancer(WEB)
    for command in ["show", "save", "monitor", "backend down web 198.51.100.1"]:
        result = host.run("setpriv --bounding-set=-net_admin mplb " + command, check=False)
        refused(result, "CAP_NET_ADMIN", "sudo")


def test_without_the_module():
    host = balancer(WEB)
    monitor = host.start("mplb monitor", stderr=subprocess.PIPE, text=True)
    wait_for(lambda: listeners(host), "it to listen")
    for module in "mplb_nat", "mplb":
        if Path("/sys/module", module).exists():
            hosts.run(["rmmod", module])
    assert "unloaded" in monitor.communicate()[1] and monitor.returncode == 1

    loader = Path("/proc/sys/kernel/modprobe")
    harness.defer(loader.write_text, loader.read_text())
    loader.write_text("/bin/false")
    modprobe = harness.scratch() / "modprobe"
    modprobe.touch(0o755)
    path = {"PATH": f"{modprobe.parent}:{os.environ['PATH']}"}
    for complaint, cure in [("FATAL: Module mplb not found in directory", "mplb-dkms"),
                            ("could not insert: Key was rejected by service", "Secure Boot")]:
        modprobe.write_text(f"#!/bin/sh\necho 'modprobe: {complaint}' >&2\nexit 1\n")
        refused(host.run("mplb show", check=False, env=path), complaint, cure)
    harness.equal(host.mplb("show").stdout, "No services.\n")
