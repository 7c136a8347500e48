# SPDX-License-Identifier: GPL-2.0
"""`mplb upgrade` under traffic. Rules in modprobe.d make the new module slow, or fail."""

import os
import re
import select
import shutil
import signal
import subprocess
from pathlib import Path

import harness
from lab import traffic
from lab.daemon import QUICK, Daemon, routes
from lab.hosts import FAMILIES, Host, run
from lab.kernel import PARAMETERS, set_parameter
from lab.packets import Capture
from lab.site import NAT_MODES, STATELESS, VIP, Service, Site, configuration, each_kind
from lab.waiting import PATIENCE, wait_for
from test_state import SAMPLE, expect_state, export, sealed, talk_through_changes
from test_take_over import Director, survey

MODULE = Path("/sys/module/mplb")
COPIES = Path("/var/lib/mplb/modules")
RESCUE = Path("/run/mplb-upgrade.state")


def installed():
    return Path(run("modinfo -n mplb").stdout.strip()).resolve()


def load_with(command):
    """modprobe runs this in place of loading the module."""
    rule = Path("/etc/modprobe.d/test.conf")
    rule.parent.mkdir(exist_ok=True)
    rule.write_text(f"install mplb {command}\n")
    harness.defer(run, "modprobe mplb")
    harness.defer(rule.unlink, True)
    return rule


class Gap:
    """An upgrade that stays without a module until finish()."""

    def __init__(self, host):
        self._go = harness.scratch() / "go"
        os.mkfifo(self._go)
        self.rule = load_with(f"read go <{self._go} && insmod {installed()} $CMDLINE_OPTS")
        self.process = host.start("mplb upgrade", stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                                  text=True, start_new_session=True)
        self._writer = harness.enter(open(wait_for(self._open, "the gap"), "w"))
        assert not MODULE.exists()

    def _open(self):
        assert self.process.poll() is None, self.process.stderr.read()
        try:
            return os.open(self._go, os.O_WRONLY | os.O_NONBLOCK)
        except OSError:
            return None

    def finish(self, status=0):
        print(file=self._writer, flush=True)
        said = self.process.communicate(timeout=PATIENCE)
        harness.equal(self.process.returncode, status, str(said))


def hold_addresses(site):
    """As with VRRP. The balancer's own stack would now reset what the module does not take."""
    site.balancer.ip(*(f"address add {address} dev lo" for address in VIP.values()))


def count_requests(site):
    """Returns a function that tells the client ports that have reached the balancer since."""
    site.balancer.nft("table inet count { set ports { type inet_service; flags dynamic; }; "
                      "chain early { type filter hook prerouting priority -500; "
                      "th dport 80-90 add @ports { th sport }; }; }")
    return lambda: site.balancer.run("nft list set inet count ports").stdout


def tables(host):
    return host.run("nft list tables").stdout


def ask_in_the_gap(site, talkers):
    """Each connection sends while there is no module, and gets its answer afterwards."""
    talkers.stop()
    gap = Gap(site.balancer)
    arrived = count_requests(site)
    for connection in talkers.backends:
        connection.socket.sendall(b"put 0\n")
    wait_for(lambda: (ports := arrived()) and all(str(each.source[1]) in ports
                                                  for each in talkers.backends), "the requests")
    return gap


def expect_answers(talkers):
    harness.equal({each: each.answer().backend for each in talkers.backends}, talkers.backends)
    harness.equal(talkers.stop(), {})


@harness.cases(holds_address=[False, True], modes={"stateless": ["direct", "gue"],
                                                   "nat": NAT_MODES, STATELESS: [STATELESS]})
def test_no_connection_breaks(holds_address, modes):
    site = Site()
    if holds_address:
        hold_addresses(site)
    services = each_kind(site.backends, modes)
    talkers = talk_through_changes(site, services, 4)
    before = export(site.balancer)
    gap = ask_in_the_gap(site, talkers)
    assert "services_32_16" in site.balancer.run("nft list ruleset").stdout
    gap.finish()
    expect_answers(talkers)
    expect_state(site.balancer, before)
    assert "mplb" not in tables(site.balancer) and not RESCUE.exists()
    for service in site.balancer.mplb_json("show")["services"]:
        held = sum(talkers.backends[each] == "be1" for each in talkers.backends
                   if each.socket.getpeername()[:2] == (service["address"], int(service["port"])))
        wait_for(lambda: site.balancer.show(service["name"])["backends"][0]["held"] == held,
                 "the draining backend's connections to be counted")


def test_under_traffic_that_never_pauses():
    site = Site()
    hold_addresses(site)
    talkers = talk_through_changes(site, each_kind(site.backends, ["ipip", "fullnat"]), 4)
    harness.equal(talkers.stop(), {})
    eager = traffic.Talkers(talkers.backends, pause=0)
    for _ in range(3):
        told = site.balancer.mplb_json("upgrade")
        assert told["upgraded"] and told["pins"] and told["new"]["has_copy"]
        eager.talk()
    harness.equal(eager.stop(), {})


@harness.cases(mode=NAT_MODES)
def test_a_backend_may_talk_in_the_gap(mode):
    site = Site(backends=1)
    services = [Service(site.backends, family, mode, name=family, backend_port=8080)
                for family in FAMILIES]
    pairs = []
    for service in services:
        site.set_up(service, site.backends[0])
    site.balancer.forward()
    site.apply(*services)
    for service in services:
        listener = site.backends[0].socket(service.family)
        listener.bind(("", 8080))
        listener.listen()
        pairs.append((site.connect(service), harness.enter(listener.accept()[0])))
    # Left from another test, it would keep fullnat's entries alive whatever the upgrade does.
    run("rmmod nft_masq", check=False)
    gap = Gap(site.balancer)
    for client, server in pairs:
        server.sendall(b"news")
        harness.equal(client.receive(), b"news")
    gap.finish()
    for client, server in pairs:
        client.socket.sendall(b"thanks")
        harness.equal(server.recv(10), b"thanks")


def test_no_stateless_reply_escapes_in_the_gap():
    site = Site(backends=1)
    services = [Service(site.backends, family, STATELESS, name=family, backend_port=8080)
                for family in FAMILIES]
    site.balancer.forward()
    site.apply(*services)
    pairs = []
    for service in services:
        site.set_up(service, site.backends[0])
        listener = site.backends[0].socket(service.family)
        listener.bind(("", 8080))
        listener.listen()
        pairs.append((site.connect(service), harness.enter(listener.accept()[0])))
    inside = site.backends[0].address.values()
    escaped = Capture([site.client], lambda packet: packet.source in inside)
    arrived = Capture([site.balancer], lambda packet: packet.payload.endswith(b"news"))
    gap = Gap(site.balancer)
    for _, server in pairs:
        server.sendall(b"news")
    arrived.take(len(pairs))
    gap.finish()
    harness.equal([client.receive() for client, _ in pairs], [b"news"] * len(pairs))
    harness.equal(escaped.take(), [])


def test_only_the_services_packets_are_dropped():
    site = Site(backends=0)
    site.balancer.ip("address add 192.0.2.0/24 dev lo")
    site.apply("service range udp 192.0.2.16/28:1000-1029\nservice any udp 192.0.2.40:any\n"
               "service other tcp 192.0.2.41:1000\n")
    dropped = [("192.0.2.16", 1000), ("192.0.2.31", 1029), ("192.0.2.20", 1024),
               ("192.0.2.40", 999)]
    passing = [("192.0.2.16", 999), ("192.0.2.16", 1030), ("192.0.2.32", 1000),
               ("192.0.2.15", 1029), ("192.0.2.41", 1000)]
    receivers = {}
    for destination in dropped + passing:
        receivers[destination] = site.balancer.socket("ipv4", "udp")
        receivers[destination].bind(destination)
    gap = Gap(site.balancer)
    sender = site.client.socket("ipv4", "udp")
    for destination in dropped + passing:
        sender.sendto(b"x", destination)
    for destination in passing:
        harness.equal(receivers[destination].recv(1), b"x")
    harness.equal(select.select([receivers[each] for each in dropped], [], [], 0)[0], [])
    gap.finish()


def test_signals_wait_and_other_commands_too():
    site = Site()
    hold_addresses(site)
    talkers = talk_through_changes(site, [Service(site.backends)])
    saved = site.balancer.mplb("save --state").stdout
    gap = ask_in_the_gap(site, talkers)
    gap.process.send_signal(signal.SIGTERM)
    other = site.balancer.start("mplb save --state", stdout=subprocess.PIPE, text=True)
    by_address = site.balancer.start(f"mplb show {VIP['ipv4']}:80", stdout=subprocess.DEVNULL)
    assert "being upgraded" in site.balancer.mplb("upgrade", check=False).stderr
    gap.finish(-signal.SIGTERM)
    expect_answers(talkers)
    harness.equal((other.communicate()[0], by_address.wait()), (saved, 0))
    assert "mplb" not in tables(site.balancer)


def test_a_crash_leaves_the_state_and_no_black_hole():
    site = Site()
    talkers = talk_through_changes(site, [Service(site.backends)])
    gap = ask_in_the_gap(site, talkers)
    harness.defer(RESCUE.unlink)
    wait_for(lambda: RESCUE.exists() and "\nend " in RESCUE.read_text(), "the file")
    assert "mplb_gate" in tables(site.balancer)
    os.killpg(gap.process.pid, signal.SIGKILL)
    gap.process.wait()
    wait_for(lambda: "mplb" not in tables(site.balancer), "the table to go")
    harness.equal(RESCUE.stat().st_mode & 0o777, 0o600)
    gap.rule.unlink()
    site.balancer.mplb(["state", "import", RESCUE])
    expect_answers(talkers)


def test_a_table_that_outlived_its_janitor_is_removed():
    site = Site()
    service = Service(site.backends)
    site.deploy(service)
    site.balancer.nft("table ip mplb_gate { chain stale { type filter hook prerouting "
                      "priority -260; policy drop; }; }")
    site.balancer.mplb("upgrade")
    assert "mplb" not in tables(site.balancer)
    site.check(service)


@harness.cases(new={"does-not-load": "false", "refuses-the-state": "insmod {} max_services=1"})
def test_the_old_module_comes_back(new):
    site = Site()
    hold_addresses(site)
    set_parameter("max_pins", 12345)
    shutil.rmtree(COPIES, ignore_errors=True)
    talkers = talk_through_changes(site, [Service(site.backends),
                                          Service(site.backends, "ipv6", "fullnat", name="nat")])
    # Applying a file is enough to keep them, since a package may come at any time.
    harness.equal(len(list(COPIES.iterdir())), 2)
    before = export(site.balancer)
    load_with(new.format(installed()))
    result = site.balancer.mplb("upgrade", check=False)
    assert result.returncode == 1 and "the old module is back" in result.stderr
    harness.equal(talkers.stop(), {})
    expect_state(site.balancer, before)
    harness.equal((PARAMETERS / "max_pins").read_text(), "12345\n")
    assert "mplb" not in tables(site.balancer)


def test_without_a_way_back_the_state_stays_in_a_file():
    site = Site()
    talkers = talk_through_changes(site, [Service(site.backends)])
    talkers.stop()
    for copy in COPIES.iterdir():
        copy.write_text("damaged")
    harness.defer(shutil.rmtree, COPIES)
    rule = load_with("false")
    result = site.balancer.mplb("upgrade", check=False)
    harness.defer(RESCUE.unlink)
    assert result.returncode == 1 and f"mplb state import {RESCUE}" in result.stderr
    rule.unlink()
    site.balancer.mplb(["state", "import", RESCUE])
    harness.equal(talkers.stop(), {})


def test_parameters_stay():
    site = Site(backends=0)
    set_parameter("max_services", 77)
    inode = MODULE.stat().st_ino
    site.balancer.mplb("upgrade --dry-run")
    harness.equal(MODULE.stat().st_ino, inode)
    site.balancer.mplb("upgrade")
    assert MODULE.stat().st_ino != inode
    harness.equal((PARAMETERS / "max_services").read_text(), "77\n")


def test_a_member_keeps_its_rank_and_its_round():
    balancer = Site(backends=0).balancer
    origin = re.search(r"^taken .*", export(balancer), re.MULTILINE)[0]
    state = sealed(re.sub(r"^taken .*", origin, SAMPLE.read_text(), flags=re.MULTILINE))
    balancer.mplb("state import", state)

    def held():
        return sum(map(int, re.findall(r"\nviews web .* held (\d+)", export(balancer))))

    before = wait_for(lambda: (time := held()) > 3000 and time, "the round to run")
    balancer.mplb("upgrade")
    expect_state(balancer, state)
    assert held() >= before
    harness.equal(re.findall(r"rank \d+", export(balancer)), re.findall(r"rank \d+", state))


def expect_refusal(site, cause):
    inode = MODULE.stat().st_ino
    result = site.balancer.mplb("upgrade", check=False)
    assert result.returncode == 1 and cause in result.stderr
    harness.equal(MODULE.stat().st_ino, inode)


def test_what_cannot_work_is_not_tried():
    site = Site(backends=2)
    site.apply(Service(site.backends))
    with harness.attempt():
        set_parameter("max_backends", 1)
        expect_refusal(site, "max_backends")
    damaged, path = harness.scratch() / "mplb.ko", installed()
    damaged.write_bytes(path.read_bytes().replace(b"modversions", b"modversionz")
                        .replace(b" mod_unload", b" mod_unloax"))
    run(["mount", "--bind", damaged, path])
    harness.defer(run, ["umount", path])
    expect_refusal(site, "the installed module would not load")


@harness.cases(kept_by=["mount", "process", "descriptor"])
def test_another_namespace_needs_force(kept_by):
    site = Site(backends=1)
    site.apply(Service(site.backends))
    other = Host("other")
    other.apply(configuration(Service(site.backends)))
    if kept_by == "process":
        with other.entered():
            process = harness.enter(subprocess.Popen(["sleep", "1h"]))
        harness.defer(process.kill)
    elif kept_by == "descriptor":
        with other.entered():
            harness.enter(open("/proc/thread-self/ns/net"))
    if kept_by != "mount":
        other.delete()
    expect_refusal(site, "would lose its 1 service; add --force")
    assert "would lose" in site.balancer.mplb("upgrade --force").stderr
    site.balancer.mplb("upgrade")
    site.balancer.show("web")


def test_the_daemon_keeps_its_routes_and_marks():
    site = Site()
    service = Service(site.backends, settings=[f"health tcp {QUICK} down-after 1h"])
    site.prepare(service, site.backends[:2])
    site.apply(service)
    daemon = Daemon(site.balancer)
    daemon.wait_log("is failing")
    daemon.wait_log("added to")
    before = export(site.balancer)
    assert "health failing error" in before
    gap = Gap(site.balancer)
    daemon.wait_log("the module was unloaded")
    harness.equal(routes(site.balancer), [service.address])
    gap.finish()
    expect_state(site.balancer, before)
    daemon.wait_log("the module is back")
    site.prepare(service)
    wait_for(lambda: "health failing" not in export(site.balancer), "the checks to go on")
    assert "removed from" not in daemon.log()
    daemon.stop()


def test_in_the_middle_of_a_take_over():
    site = Director()
    service = site.add("direct", "ipv4", "tcp")
    site.start_ipvs()
    silent = survey(site.open(service, 12))
    site.take_over()
    site.balancer.mplb("upgrade")
    harness.equal(survey(silent), silent)
    assert site.misplaced(service, silent)
    site.add("nat", "ipv4", "tcp")
    site.balancer.run("ipvsadm -C")
    site.start_ipvs()
    site.take_over()
    expect_refusal(site, "is being taken over from IPVS")
