# SPDX-License-Identifier: GPL-2.0
"""`mplb state export` and `import`, mostly in the middle of a change."""

import difflib
import hashlib
import re
import time

import harness
from lab import traffic
from lab.hosts import FAMILIES
from lab.kernel import set_parameter
from lab.site import KEY, DSR_MODES, VIP, Service, Site, configuration, each_kind
from lab.waiting import wait_for

SAMPLE = harness.SAMPLES / "state/1.state"
NEW_KEY = KEY[::-1]


def talk_through_changes(site, services, count=8):
    """Connections from before, between and after changes, many of which only a pin holds."""
    def connect():
        return [site.connect(service) for service in services for _ in range(count)]

    first, *others = site.backends
    for service in services:
        site.prepare(service)
        service.backends = [first, others[0]]
    site.balancer.apply(configuration(*services))
    talkers = traffic.Talkers(connect())
    for service in services:
        service.backends = site.backends
    site.balancer.apply(configuration(*services))
    talkers.add(connect())
    for service in services:
        site.balancer.mplb(f"backend drain {service.name} {service.backend(first)}")
    talkers.add(connect())
    talkers.talk()
    return talkers


def export(host):
    return host.mplb("state export").stdout


def timeless(state):
    """All that an import must keep exactly."""
    state = re.sub(r"^(taken|end) .*\n", "", state, flags=re.MULTILINE)
    state = re.sub(r"^(pin(?: \S+){6}|client(?: \S+){3}) \d+", r"\1", state, flags=re.MULTILINE)
    state = re.sub(r" (held|rank) \d+|(?<=deadline) \d+|(?<=idle) \d+", "", state)
    return [line.strip() for line in state.splitlines() if line]


def expect_state(host, state):
    now, then = timeless(export(host)), timeless(state)
    harness.equal(list(difflib.unified_diff(then, now, n=0)), [])


def sealed(state):
    """With the checksum that docs/state.md describes."""
    lines = [line.strip() for line in state.splitlines()]
    body = "".join(line + "\n" for line in lines if line and not line.startswith("end "))
    return f"{body}end {hashlib.sha256(body.encode()).hexdigest()}\n"


@harness.cases(protocol=["tcp", "udp"])
def test_connections_move_to_another_balancer(protocol):
    site = Site(balancers=2)
    old, new = site.balancers
    site.route(old)
    services = each_kind(site.backends, DSR_MODES[:2], protocol, settings=["grace 15m"])
    talkers = talk_through_changes(site, services)
    state = export(old)
    told = new.mplb_json("state import", state)
    harness.equal((told["services"], told["pins_refused"]), (len(services), 0))
    assert told["pins"] > 0
    expect_state(new, state)
    site.route(new)
    talkers.talk()
    harness.equal(talkers.stop(), {})
    assert all(service["pins"] for service in new.mplb_json("show")["services"])


def test_the_configuration_alone_would_break_them():
    site = Site(balancers=2)
    old, new = site.balancers
    site.route(old)
    talkers = talk_through_changes(site, [Service(site.backends)], 16)
    new.apply(old.mplb("save --state").stdout)
    site.route(new)
    assert talkers.stop()


def test_a_change_of_key_goes_on():
    site = Site(balancers=2)
    old, new = site.balancers
    site.route(old)
    service = Service(site.backends)
    site.deploy(service)
    talkers = traffic.Talkers([site.connect(service) for _ in range(16)], pause=3600)
    old.apply(f"key {NEW_KEY}\n{service}")
    # The first ones have been silent since, so no pin but only the settled view holds them.
    talkers.add(site.connect(service) for _ in range(16))
    new.mplb("state import", export(old))
    site.route(new)
    harness.equal(talkers.stop(), {})
    harness.equal(new.mplb("fingerprint").stdout, old.mplb("fingerprint").stdout)


def test_the_sample_of_version_1_loads():
    balancer = Site(backends=0).balancer
    state = SAMPLE.read_text()
    balancer.mplb("state import", state)
    expect_state(balancer, state)
    shown = balancer.mplb_json("show")
    assert shown["withdrawn"]
    answer = balancer.mplb_json("lookup --established web 203.0.113.10:40001")
    harness.equal((answer["backend"], answer["cause"]), ("198.51.100.1", "pin"))


@harness.cases(hours=[-48, 48])
def test_another_clock_costs_no_pin_and_no_deadline(hours):
    balancer = Site(backends=0).balancer
    taken = f"taken {int(time.time() + 3600 * hours) * 1000} 0/1 0"
    state = sealed(re.sub("^taken .*", taken, SAMPLE.read_text(), flags=re.MULTILINE))
    result = balancer.mplb("state import", state)
    harness.equal("exported 48h" in result.stderr, hours < 0, result.stderr)
    expect_state(balancer, state)
    again = export(balancer)
    assert int(re.search(r"deadline (\d+)", again)[1]) > 3000000
    assert " rank " in state and " rank " not in again


def test_a_deadline_runs_on_by_the_same_clock():
    site = Site()
    service = Service(site.backends)
    talkers = talk_through_changes(site, [service], 16)
    site.balancer.mplb(f"backend drain web {service.backend(site.backends[0])} --deadline 1h")
    state = export(site.balancer)
    site.balancer.mplb("state import --force", state)
    talkers.talk()
    harness.equal(talkers.broken, {})
    harness.equal(site.balancer.show("web")["backends"][0]["state"], "draining")
    # As if the deadline had been near, and the machine had run since its start without us.
    state = re.sub(r"^(taken \S+ \S+) \d+", r"\1 0", state, flags=re.MULTILINE)
    near = int(time.clock_gettime(time.CLOCK_BOOTTIME) * 1000)
    site.balancer.mplb("state import --force",
                       sealed(re.sub(r"deadline \d+", f"deadline {near}", state)))
    wait_for(lambda: "deadline" not in export(site.balancer), "the deadline", near / 2000)
    harness.equal({talkers.backends[each] for each in talkers.stop()}, {"be1"})


def test_a_bad_file_or_a_busy_balancer_changes_nothing():
    site = Site()
    service = Service(site.backends)
    site.deploy(service)
    site.check(service)
    before = timeless(export(site.balancer)), site.balancer.mplb_json("show")["generation"]
    state = SAMPLE.read_text()
    for flags, text, cause in [
            ("--force", state[:state.rindex("pin ")], "cut off"),
            ("--force", state.replace("40001", "40009"), "checksum"),
            ("", state, "service 'web' is in use")]:
        result = site.balancer.mplb(f"state import {flags}", text, check=False)
        assert result.returncode == 1 and cause in result.stderr
    assert "would import" in site.balancer.mplb("state import --force --dry-run", state).stdout
    harness.equal((timeless(export(site.balancer)), site.balancer.mplb_json("show")["generation"]),
                  before)
    site.balancer.mplb("state import --force", state)
    expect_state(site.balancer, state)


def large_state(backends, pins, family="ipv4"):
    def address(n):
        return f"10.0.{n >> 8}.{n & 255}" if family == "ipv4" else f"2001:db8:1::1:{n:x}"

    mapping = f"{KEY} 21 1 flow 0"
    vip = VIP[family] if family == "ipv4" else f"[{VIP[family]}]"
    return sealed("\n".join([
        "mplb-state 1", "taken 0 0/1 0", "configuration", f"key {KEY}",
        f"service web tcp {vip}:80", "points 1", f"backend {address(1)}", "end-configuration",
        f"views web settled {mapping} next {mapping} idle 0",
        *(f"weights {address(n)} 2 1{' foreign' * (n > 1)}" for n in range(1, backends + 1)),
        *(f"pin tcp {address(1)} {n} {VIP[family]} 80 {address(n % backends + 1)} 0"
          for n in range(pins))]))


@harness.cases(family=FAMILIES)
def test_views_and_pins_that_take_many_messages(family):
    balancer = Site(backends=0).balancer
    state = large_state(5000, 5000, family)
    balancer.mplb("state import", state)
    expect_state(balancer, state)


def test_pins_that_find_no_room_are_told():
    balancer = Site(backends=0).balancer
    set_parameter("max_pins", 100)
    result = balancer.mplb("state import", large_state(3, 500))
    refused = int(re.search(r"did not take (\d+) pins", result.stderr)[1])
    harness.equal(balancer.show("web")["pins"], 500 - refused)
    assert refused >= 400


def test_a_world_readable_file_is_warned_of():
    balancer = Site(backends=0).balancer
    path = harness.scratch() / "state"
    for mode, warnings in (0o600, 0), (0o644, 1):
        path.touch()
        path.chmod(mode)
        for command in f"mplb state export >{path}", f"mplb state import {path}":
            harness.equal(balancer.run(["sh", "-c", command]).stderr.count("world-readable"),
                          warnings, command)


def test_the_units_save_marks_and_no_key():
    balancer, folder = Site(backends=0).balancer, harness.scratch()
    balancer.mplb("state import", SAMPLE.read_text())
    script = (harness.TOP / "dist/save-state.sh").read_text().replace("@SBINDIR@/", "")
    balancer.run(["env", f"STATE_DIRECTORY={folder}", "bash", "-c", script])
    saved = (folder / "state").read_text()
    assert "198.51.100.1 drain" in saved and not re.search("[0-9a-f]{32}", saved)
    balancer.mplb(["check", folder / "state"])
