# SPDX-License-Identifier: GPL-2.0
"""Daemons that are peers: their rounds, keys and marks, and what the commands tell of them."""

import json
import signal
import subprocess

import harness
from lab.daemon import LISTEN, Daemon, listen, lone_balancer, routes, samples, sanitized, scrape
from lab.doctor import findings
from lab.fleet import PEER_KEY, PEER_PORT, Fleet, is_ready, listening_ports, pins
from lab.hosts import run
from lab.pace import paced
from lab.site import KEY, VIP, Service, Site, configuration
from lab.traffic import Talkers
from lab.waiting import PATIENCE, wait_for

NEW_KEY = "101112131415161718191a1b1c1d1e1f"
WEB = "service web tcp 192.0.2.10:80\nbackend 198.18.0.1\n"


def running_fleet(*settings, balancers=2, protocol="tcp", boot=None, **options):
    """Its service has two of three backends. All traffic goes to the first balancer."""
    site = Site(backends=3, balancers=balancers)
    service = Service(site.backends[:2], options.get("family", "ipv4"), protocol=protocol,
                      settings=settings)
    site.prepare(service, site.backends)
    site.route(site.balancer)
    fleet = Fleet(site, service, **options)
    fleet.boot(*site.balancers[:boot])
    return site, service, fleet


def open_some(site, service, count=24):
    return [site.connect(service) for _ in range(count)]


def visit_each(site, talkers, *hosts):
    """All connections talk through each of these in turn."""
    for host in hosts or site.balancers:
        site.route(host)
        talkers.talk()
    harness.equal(talkers.broken, {})


def marks(host, mark):
    return [backend[mark] for backend in host.show("web")["backends"]]


def reasons(host, *arguments):
    result = host.mplb(["ready", "--json", *arguments], check=False)
    report = json.loads(result.stdout)
    harness.equal((result.returncode, report["ready"]),
                  (int(bool(report["reasons"])), not report["reasons"]))
    return " ".join(report["reasons"])


def test_only_peer_lines_make_it_listen():
    def ports_become(*ports):
        wait_for(lambda: listening_ports(host) == list(ports), f"the ports {ports}")

    host = lone_balancer()
    lines = f"peer-key {PEER_KEY}\npeer 198.18.0.0"
    host.apply(configuration(WEB))
    daemon = Daemon(host, program=sanitized())
    daemon.wait_log("added to table")
    harness.equal(listening_ports(host), [])
    harness.equal(host.mplb_json("peers")["peers"], [])
    assert "peer lines" in host.mplb("backend down web 198.18.0.1 --fleet", check=False).stderr
    harness.equal(marks(host, "down"), [False])

    host.apply(configuration(lines + "\n", WEB))
    ports_become(PEER_PORT)
    wait_for(lambda: is_ready(host), "a fleet of one to be ready")
    harness.equal(host.mplb_json("peers")["peers"], [], "it skips its own address")
    host.apply(configuration(lines + ":7000\n", WEB))
    ports_become(7000)

    with listen(host, "198.18.0.0", 7001):
        host.apply(configuration(lines + ":7001\npeer-listen 198.18.0.0:7001\n", WEB))
        daemon.wait_log("cannot listen on 198.18.0.0:7001")
        assert "in use" in findings(host)["peer-listen"]["cause"]
        harness.equal(samples(host.mplb("metrics").stdout)["mplb_peers_listening"], 0)
    wait_for(lambda: not host.mplb_json("peers")["listen_error"], "another try")
    ports_become(7001)

    run("modprobe -r -a mplb_nat mplb")
    harness.defer(run, "modprobe mplb")
    ports_become()
    assert "not loaded" in reasons(host)
    host.apply(configuration(lines + "\n", WEB))
    ports_become(PEER_PORT)
    wait_for(lambda: routes(host), "the route")
    host.apply(configuration(WEB))
    ports_become()
    daemon.stop()

    host.apply(configuration(lines + "\n", WEB))
    harness.equal(findings(host)["peers-no-daemon"]["severity"], "error")
    for command in "peers", "backend down web 198.18.0.1 --fleet":
        result = host.mplb(command, check=False)
        assert result.returncode == 1 and "no daemon" in result.stderr, result


def test_ready_without_peers():
    host = lone_balancer()
    assert "no service" in reasons(host)
    host.apply(configuration(WEB, "service empty tcp 192.0.2.11:80\n"))
    harness.equal(host.mplb("ready").stdout, "ready\n", "nothing here needs a daemon")
    harness.equal(reasons(host, "192.0.2.10:80"), "")
    assert "no usable backend" in reasons(host, "empty")
    assert "no service 'wbe'" in host.mplb("ready wbe", check=False).stderr
    host.mplb("withdraw")
    harness.equal(host.mplb("ready", check=False).stdout, "not ready: this balancer is withdrawn\n")
    host.mplb("announce")
    host.mplb("backend drain web 198.18.0.1")
    assert "usable backend" in reasons(host)
    host.mplb("backend undrain web 198.18.0.1")

    server = listen(host, "198.18.0.1", 80)
    host.apply(configuration(WEB, "health http interval 200ms timeout 5m\n"))
    assert "no daemon" in reasons(host)
    daemon = Daemon(host)
    check = server.accept()[0]
    assert "first pass" in reasons(host)
    check.recv(999)
    check.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
    check.close()
    wait_for(lambda: is_ready(host), "the first pass")
    host.apply(configuration(WEB, "health http path /new interval 200ms timeout 5m\n"))
    while b"/new" not in server.accept()[0].recv(999):
        pass
    harness.equal(reasons(host), "", "an edit of the check must cause no failover")

    daemon.process.send_signal(signal.SIGSTOP)
    harness.defer(daemon.process.send_signal, signal.SIGCONT)
    assert "does not answer" in reasons(host)


@harness.cases(kind={"tcp": ("tcp", "ipv4"), "udp": ("udp", "ipv4"), "ipv6": ("tcp", "ipv6")})
@paced
def test_rounds_end_and_all_settle(pace, kind):
    protocol, family = kind
    site, service, fleet = running_fleet(pace.setting, balancers=3, protocol=protocol,
                                         family=family)
    site.route(*site.balancers)
    talkers = Talkers(open_some(site, service), pace=pace)
    service.backends = site.backends
    fleet.apply()
    talkers.add(open_some(site, service, 12))
    fleet.wait_settled(PATIENCE + 4 * pace.grace)
    fleet.wait_shared()
    visit_each(site, talkers)
    harness.equal(talkers.stop(), {})
    harness.equal(sum(host.mplb_json("peers")["leader"] for host in site.balancers), 1)

    # A connection that is open but silent loses its pin after a grace, and a closed one later.
    fleet.wait_settled(PATIENCE + 3 * pace.grace, pinless=True)
    harness.equal({site.connect(service).ask().backend for _ in range(40)}, {"be1", "be2", "be3"})
    harness.equal([pins(host) for host in site.balancers], [0, 0, 0])


@paced
def test_a_new_key_for_one_member_at_a_time(pace):
    site, service, fleet = running_fleet(pace.setting, balancers=3, boot=2)
    first, second, third = site.balancers
    pair = {"named": [first, second]}
    for host in first, second:
        host.apply(fleet.file(**pair))
    talkers = Talkers(open_some(site, service), pace=pace)
    first.apply(fleet.file(key=NEW_KEY, **pair))
    talkers.add(open_some(site, service))
    fleet.wait(lambda: first.mplb_json("peers")["services"][0]["waits_for"] == "key", "a wait")
    assert fleet.address(second) in findings(first)["peer-holds-round"]["cause"]
    assert f"waits for {fleet.address(second)} to get the new key" in first.mplb("peers").stdout
    fleet.wait_shared()
    visit_each(site, talkers, second, first)

    # One that boots with only the new key cannot tell where the old connections belong.
    third.apply(fleet.file(key=NEW_KEY))
    fleet.start(third)
    fleet.wait(lambda: "fleet-key" in findings(third), "the doctor to miss the key")
    assert "key" in reasons(third)
    harness.equal(routes(third), [])
    third.apply(fleet.file(f"old-key {KEY}", key=NEW_KEY))
    fleet.wait(lambda: is_ready(third) and routes(third), "the third to be ready")
    visit_each(site, talkers)

    second.apply(fleet.file(key=NEW_KEY))
    fleet.wait_settled(PATIENCE + 4 * pace.grace)
    visit_each(site, talkers)
    harness.equal(talkers.stop(), {})


def test_the_peer_key_changes_one_member_at_a_time():
    def give(host, *keys):
        host.apply(fleet.file(peer_keys=keys))

    site, service, fleet = running_fleet(program=sanitized())
    first, second = site.balancers
    give(first, NEW_KEY, PEER_KEY)
    # Only the first can connect, so it has to fall back to its second key.
    first.nft(f"table inet t {{ chain c {{ type filter hook input priority 0; "
              f"tcp dport {PEER_PORT} reject with tcp reset; }}; }}")
    fleet.stop(second)
    fleet.start(second)
    fleet.wait_in_step()
    first.nft("flush ruleset")
    give(second, PEER_KEY, NEW_KEY)
    give(first, NEW_KEY)
    fleet.daemons[first].wait_log("peer-key was removed")
    fleet.wait_in_step()
    give(second, NEW_KEY)
    fleet.wait_in_step()

    give(second, PEER_KEY)
    fleet.wait(lambda: "another peer-key" in (fleet.member(first, second)["reason"] or ""),
               "the reason")
    harness.equal(fleet.member(first, second)["state"], "away")
    for daemon in fleet.daemons.values():
        assert PEER_KEY[:12] not in daemon.log() and NEW_KEY[:12] not in daemon.log()
    fleet.stop()


def test_a_backend_that_one_file_lacks():
    site, service, fleet = running_fleet(program=sanitized())
    first, second = site.balancers
    talkers = Talkers(open_some(site, service))
    service.backends = site.backends
    fleet.apply(first)
    talkers.add(open_some(site, service, 40))
    assert "be3" in talkers.backends.values()
    fleet.wait_shared()
    visit_each(site, talkers, second)
    harness.equal({site.connect(service).ask().backend for _ in range(24)}, {"be1", "be2"})
    third_backend = service.backend(site.backends[2])
    assert third_backend + "\n" not in second.mplb("save").stdout
    assert "does not have" in first.mplb(f"backend drain web {third_backend} --fleet").stderr
    fleet.apply(second)
    fleet.wait(lambda: marks(second, "drain") == [False, False, True], "the mark")
    visit_each(site, talkers)
    fleet.stop()


def test_a_restarted_daemon_goes_on():
    site, service, fleet = running_fleet()
    first, second = site.balancers
    talkers = Talkers(open_some(site, service))
    service.backends = site.backends
    fleet.apply()
    fleet.wait_in_step()
    for host in site.balancers:
        fleet.daemons.pop(host).kill()
        harness.equal(routes(host), [VIP["ipv4"]])
        # Nobody passes these connections' pins on, until the daemon is back.
        talkers.add(open_some(site, service, 16))
        talkers.talk()
        fleet.start(host)
        fleet.wait_in_step()
        fleet.wait_shared()
        assert "removed" not in fleet.daemons[host].log()
        visit_each(site, talkers, second, first)
    assert not first.show("web")["settled"]


def test_a_partition_heals():
    site, service, fleet = running_fleet()
    first, second = site.balancers
    talkers = Talkers(open_some(site, service))
    second.nft("table inet cut { chain c { type filter hook input priority 0; "
               f"ip saddr {fleet.address(first)} drop; }}; }}")
    service.backends = site.backends
    fleet.apply()
    talkers.add(open_some(site, service))
    fleet.wait_state(second, first, "away")
    fleet.wait_state(first, second, "away")
    harness.equal((pins(second), routes(second)), (0, [VIP["ipv4"]]))
    assert is_ready(second), "a peer that does not answer keeps nobody from being ready"
    assert "no peer is in step" in first.mplb("withdraw").stderr
    second.nft("flush ruleset")
    fleet.wait_in_step()
    fleet.wait_shared()
    visit_each(site, talkers, second, first)


def test_it_never_dials_from_a_services_address():
    site = Site(backends=1, balancers=2)
    first, second = site.balancers
    fleet = Fleet(site, Service(site.backends))
    first.ip(f"address add {VIP['ipv4']} dev eth0",
             f"route add {fleet.address(second)} dev eth0 src {VIP['ipv4']}")
    server = listen(second, fleet.address(second), PEER_PORT)
    fleet.apply(first)
    fleet.start(first)
    harness.equal(server.accept()[1][0], fleet.address(first))


def test_marks_for_the_fleet():
    site, service, fleet = running_fleet(balancers=3)
    first, second, third = site.balancers
    one, two = map(service.backend, service.backends)
    assert first.mplb_json(f"backend drain web {one} --fleet --deadline 1h")["changed"]
    second.mplb(f"backend down web {two} --fleet")
    for host in site.balancers:
        harness.equal((marks(host, "drain"), marks(host, "down")), ([True, False], [False, True]))
    third.mplb(f"backend up web {two} --fleet")
    harness.equal([marks(host, "down") for host in site.balancers], [[False, False]] * 3)
    third.mplb(f"backend drain web {two}")
    harness.equal(marks(first, "drain"), [True, False], "without --fleet it stays local")

    fleet.crash(third)
    result = first.mplb(f"backend down web {one} --fleet", check=False)
    assert result.returncode == 1 and f"{fleet.address(third)} is away" in result.stderr, result
    assert fleet.address(second) not in result.stderr
    harness.equal(marks(second, "down"), [True, False])
    fleet.boot(third)
    harness.equal((marks(third, "drain"), marks(third, "down")), ([True, False], [True, False]))
    third.mplb(f"backend undrain web {one} --fleet")
    harness.equal(marks(first, "drain"), [False, False])


def start_waiting(host, command):
    """Returns the process, once it has said that it must wait, and what it said."""
    process = host.start(["mplb", *command.split(), "--json"], stdout=subprocess.PIPE,
                         stderr=subprocess.PIPE, text=True)
    return process, process.stderr.readline()


@paced
def test_drains_wait_for_all_members(pace):
    site, service, fleet = running_fleet(pace.setting)
    first, second = site.balancers
    drain = f"backend drain web {service.backend(site.backends[0])} --wait"
    for flags in "--until never", "--until drained --idle 1s":
        harness.equal(first.mplb(f"{drain} {flags}", check=False).returncode, 2)
    harness.equal(marks(first, "drain"), [False, False])
    talkers = Talkers(open_some(site, service), pace=pace)

    # The second has never seen a packet, so by itself it would be done at once.
    idle, said = start_waiting(second, f"{drain} --idle {pace.grace}s")
    assert f"{fleet.address(first)} does not drain it" in said, said
    drained, said = start_waiting(second, f"{drain} --fleet --until drained")
    assert f"{fleet.address(first)} still uses it" in said, said
    fleet.wait_settled(PATIENCE + 4 * pace.grace)
    harness.equal((idle.poll(), drained.poll(), talkers.stop()), (None, None, {}))
    for process, why in (idle, ["idle", "drained"]), (drained, ["drained"]):
        outcome = json.loads(process.communicate(timeout=PATIENCE + 3 * pace.grace)[0])
        assert outcome["reason"] in why, outcome
    harness.equal([marks(host, "state")[0] for host in site.balancers], ["drained"] * 2)


def test_a_member_that_is_away_is_named_until_forgotten():
    site, service, fleet = running_fleet("grace 1h")
    first, second = site.balancers
    name = fleet.address(second)
    fleet.stop(first)
    fleet.daemons[first] = Daemon(first, *LISTEN)
    fleet.wait_in_step()
    harness.equal(findings(first), {})
    harness.equal(scrape(first)[f'mplb_peer_state{{peer="{name}",state="in-step"}}'], 1)
    harness.equal(first.mplb(f"peers forget {name}", check=False).returncode, 1)

    site.connect(service).ask()
    drain = f"backend drain web {service.backend(site.backends[0])}"
    first.mplb(f"{drain} --fleet")
    fleet.wait(lambda: first.mplb_json("peers")["services"][0]["waits_for"] == "grace", "a round")
    fleet.daemons.pop(second).kill()
    fleet.wait_state(first, second, "away")
    waiting, said = start_waiting(first, f"{drain} --wait --idle 0")
    assert f"{name} is away" in said, said
    fleet.wait(lambda: first.mplb_json("peers")["services"][0]["waits_on"] == name, "a wait")
    assert f"for {name}, which is away" in first.mplb("peers").stdout
    away = findings(first)["peer-away"]
    assert name in away["cause"] and "holds a round up" in away["cause"], away
    page = first.mplb("metrics").stdout
    run("promtool check metrics", page)
    for found in samples(page), scrape(first):
        harness.equal(found[f'mplb_peer_state{{peer="{name}",state="away"}}'], 1)
        harness.equal(found[f'mplb_peer_holding_round{{peer="{name}"}}'], 1)

    harness.equal(waiting.poll(), None)
    harness.equal(first.mplb_json(f"peers forget {name}"), {"forgotten": name})
    harness.equal(waiting.wait(PATIENCE), 0)
    harness.equal(first.mplb_json("peers")["services"][0]["waits_for"], "grace")
    harness.equal(findings(first), {})
    first.mplb(f"{drain} --fleet")
    fleet.start(second)
    fleet.wait_in_step()
    assert not fleet.member(first, second)["forgotten"]
