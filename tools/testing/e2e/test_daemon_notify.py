# SPDX-License-Identifier: GPL-2.0
"""`notify`: what its command is told, in which order, and what happens when it misbehaves."""

import ipaddress
import json
import os
import subprocess

import harness
from lab.daemon import LISTEN, QUICK, Daemon, listen, lone_balancer, sanitized, scrape
from lab.events import overrun
from lab.fleet import Fleet
from lab.hosts import run
from lab.nginx import Nginx
from lab.site import Service, Site, configuration
from lab.waiting import PATIENCE, wait_for

ONE, TWO, THREE = "198.18.0.1", "198.18.0.2", "198.18.0.3"
START = "quorum unknown>up"


class Journal:
    """A command that writes a line for each notice."""

    def __init__(self, before=":"):
        folder = harness.scratch()
        self._path, self._seen = folder / "journal", 0
        self._path.touch()
        (folder / "script").write_text(
            f'{before}\necho "${{MPLB_BACKEND_ADDRESS:-$MPLB_EVENT}} '
            f'$MPLB_OLD_STATE>$MPLB_STATE: $MPLB_REASON" >>{self._path}\n')
        self.line = f"notify sh {folder}/script"

    def unread(self):
        return self._path.read_text().splitlines()[self._seen:]

    def take(self, count):
        wait_for(lambda: len(self.unread()) >= count, f"{count} notices")
        lines = self.unread()[:count]
        self._seen += count
        return lines

    def expect(self, *expected):
        """The next notices. Each reason is compared only if it is given."""
        harness.equal([line if ": " in wanted else line.split(": ")[0]
                       for line, wanted in zip(self.take(len(expected)), expected)], [*expected])


def service(*lines, name="web", port=80):
    return "".join(f"{line}\n" for line in [f"service {name} tcp 192.0.2.10:{port}", *lines])


def many(count):
    return [str(ipaddress.ip_address("198.19.0.1") + n) for n in range(count)]


def backends(addresses):
    return [f"backend {address}" for address in addresses]


@harness.cases(kind={"direct": ("direct", "ipv4"), "nat": ("nat", "ipv6")})
def test_checks_and_the_quorum(kind):
    mode, family = kind
    site, journal = Site(backends=3), Journal()
    first, second, spare = (host.address[family] for host in site.backends)
    _, nginx, _ = (Nginx(host) for host in site.backends)
    site.apply(Service(site.backends[:2], family, mode, settings=[
        f"health http path /health {QUICK} down-after 0", "quorum 2", journal.line,
        f"backend {spare} backup"]))
    daemon = Daemon(site.balancer, *LISTEN)
    journal.expect(f"{START}: 2 backends up, and the quorum is 2")
    nginx.set_healthy(False)
    journal.expect(f"{second} up>down: HTTP status 503", f"{spare} drained>up: backup in use",
                   "quorum up>down: 1 backend up, and the quorum is 2")
    wait_for(lambda: scrape(site.balancer)['mplb_notices_total{result="done"}'] == 4, "the metric")

    # A new daemon tells only of the quorum.
    daemon.stop()
    Daemon(site.balancer)
    journal.expect("quorum unknown>down")
    nginx.set_healthy(True)
    # The service has had no packet, so only conntrack's count can make a drain last.
    drains = "draining" if mode == "nat" else "drained"
    journal.expect(f"{second} down>up: passes its checks",
                   f"{spare} up>{drains}: backup on standby", "quorum down>up")
    assert first not in daemon.log()


def test_what_operators_do():
    def apply(*lines, **options):
        host.apply(configuration(service(journal.line, "grace 0", *lines, **options),
                                 service(name="other", port=81)))

    host, journal = lone_balancer(), Journal()
    daemon = Daemon(host, program=sanitized())
    apply(f"backend {ONE}")
    journal.expect(START)
    for command in "drain", "undrain", "down", "up":
        host.mplb(f"backend {command} web {ONE}")
    journal.expect(f"{ONE} up>drained: drained by an operator", "quorum up>down",
                   f"{ONE} drained>up: brought back", "quorum down>up",
                   f"{ONE} up>down: marked down by an operator", "quorum up>down",
                   f"{ONE} down>up", "quorum down>up")

    # No moment of this commit is without a backend.
    apply(f"backend {TWO}")
    harness.equal(sorted(journal.take(2)), [f"{ONE} up>absent: removed", f"{TWO} absent>up: added"])
    apply(f"backend {TWO} weight 3", "quorum 2", name="site")
    journal.expect("quorum up>down")
    apply(f"backend {TWO}", name="site")
    journal.expect("quorum down>up")
    host.mplb("service del site")
    journal.expect(f"{TWO} up>absent: service deleted", "quorum up>down: service deleted")
    daemon.stop()
    harness.equal(journal.unread(), [])


def test_a_backend_that_leaves():
    host, journal = lone_balancer(), Journal()
    lines = [journal.line, "on-remove drain", f"backend {ONE}"]
    host.apply(configuration(service(*lines, f"backend {TWO}")))
    Daemon(host)
    journal.expect(START)
    host.apply(configuration(service(*lines)))
    journal.expect(f"{TWO} up>drained: leaving", f"{TWO} drained>absent: removed")


def test_the_environment_and_the_arguments():
    host, folder = lone_balancer(), harness.scratch()
    (folder / "script").write_text(
        "import json, os, sys\n"
        f"path = '{folder}/' + os.environ['MPLB_EVENT']\n"
        "own = dict(item.split('=', 1) for item in "
        "open('/proc/self/environ').read().split('\\0') if item)\n"
        "print(json.dumps([sys.argv[1:], own]), file=open(path + '.new', 'w'), flush=True)\n"
        "os.rename(path + '.new', path)\n")
    reason = f"$(touch {folder}/x)"[:59]
    (folder / "reason").write_text(reason)
    host.apply(configuration(service(
        f"notify /usr/bin/python3 -IS {folder}/script 'two words' $MPLB_STATE ;", f"backend {ONE}",
        f"backend {TWO} health exec {QUICK} down-after 0 sh -c 'cat {folder}/reason; false'")))
    Daemon(host)
    wait_for(lambda: (folder / "backend").exists() and (folder / "quorum").exists(), "the notices")
    common = {"MPLB_SERVICE": "web", "MPLB_PROTOCOL": "tcp", "MPLB_SERVICE_ADDRESS": "192.0.2.10",
              "MPLB_SERVICE_PORT": "80", "MPLB_QUORUM": "1"}
    for event, own in {
        "backend": {"MPLB_BACKEND_ADDRESS": TWO, "MPLB_BACKEND_PORT": "80", "MPLB_HEALTH": "down",
                    "MPLB_OLD_STATE": "up", "MPLB_STATE": "down",
                    "MPLB_REASON": f"exit status 1: {reason}"},
        "quorum": {"MPLB_OLD_STATE": "unknown", "MPLB_STATE": "up"},
    }.items():
        arguments, environment = json.loads((folder / event).read_text())
        harness.equal(arguments, ["two words", "$MPLB_STATE", ";"])
        expected = {**common, **own, "MPLB_EVENT": event}
        harness.equal({name: environment.pop(name, None) for name in expected}, expected)
        assert set(environment) <= {"PATH", "MPLB_REASON", "MPLB_BACKENDS_UP"}, environment


def test_changes_that_no_event_tells():
    host, journal, addresses = lone_balancer(), Journal(), many(260)
    old, new = addresses[:130], addresses[130:]
    lines = [journal.line, "points 1", "quorum 129"]
    host.apply(configuration(service(*lines, *backends(old))))
    daemon = Daemon(host)
    journal.expect(START)
    with overrun(host, "web", old[:128], daemon.process):
        host.mplb(f"backend down web {old[0]}")
    journal.expect(f"{old[0]} up>down")

    # The commit has more edits than events, and the first ones alone would lose the quorum.
    host.apply(configuration(service(*lines, *backends(new))))
    wait_for(lambda: len(journal.unread()) >= 260, "all notices", 4 * PATIENCE)
    harness.equal(sorted(journal.take(260)), sorted(
        [f"{old[0]} down>absent: removed", *(f"{each} up>absent: removed" for each in old[1:]),
         *(f"{each} absent>up: added" for each in new)]))
    host.mplb(f"backend down web {new[0]}")
    journal.expect(f"{new[0]} up>down")


def test_commands_that_fail_or_hang():
    host, journal, fifo = lone_balancer(), Journal(), harness.scratch() / "fifo"
    os.mkfifo(fifo)
    listener = listen(host, ONE)
    stuck = ["points 1", f"notify cat {fifo}"]
    others = [service("notify sh -c 'echo sorry; exit 3'", name="fails", port=82),
              service("notify /nonexistent", name="lacks", port=83),
              service(journal.line, f"health tcp port 8080 {QUICK} min-up 0 down-after 0",
                      f"backend {ONE}")]
    host.apply(configuration(service(*stuck, name="stuck", port=81), *others))
    daemon = Daemon(host, *LISTEN, program=sanitized())
    daemon.wait_log("service fails: quorum is down: notify failed: exit status 3: sorry")
    daemon.wait_log("service lacks: quorum is down: notify failed: cannot run its command")
    journal.expect(START)

    addresses = many(4200)
    host.apply(configuration(service(*stuck, *backends(addresses), name="stuck", port=81), *others))
    daemon.wait_log("is up: notify dropped: too many notices wait", times=100)
    listener.close()
    journal.expect(f"{ONE} up>down", "quorum up>down")
    daemon.wait_log("service stuck: quorum is down: notify failed: killed after 10s")
    found = scrape(host)
    assert 100 <= found['mplb_notices_total{result="dropped"}'] <= len(addresses) + 1 - 4096
    assert found['mplb_notices_total{result="failed"}'] >= 3

    daemon.stop()
    log = daemon.log()
    assert "notify failed: killed, as the daemon stops" in log
    for latest in f"backend {addresses[-1]} is up", "quorum is up":
        assert f"service stuck: {latest}: notify dropped: the daemon stops" in log


def test_a_services_commands_run_one_at_a_time():
    host, lock = lone_balancer(), harness.scratch() / "lock"
    journal = Journal(f"mkdir {lock} || exit; sleep 0.2; rmdir {lock}")
    addresses = [ONE, TWO, THREE]
    host.apply(configuration(service(journal.line)))
    daemon = Daemon(host)
    journal.expect("quorum unknown>down")
    host.apply(configuration(service(journal.line, *backends(addresses))))
    host.apply(configuration(service(journal.line, *backends(addresses[:2]), name="site")))
    journal.expect(*(f"{address} absent>up" for address in addresses), "quorum down>up",
                   f"{THREE} up>absent")
    assert "failed" not in daemon.log()


def test_each_member_tells_of_a_drain_for_the_fleet():
    site = Site(backends=2, balancers=2)
    journal = Journal()
    fleet = Fleet(site, Service(site.backends, settings=[journal.line]))
    fleet.boot()
    journal.expect(START, START)
    address = site.backends[0].address["ipv4"]
    site.balancer.mplb(f"backend drain web {address} --fleet")
    journal.expect(*[f"{address} up>draining: drained by an operator"] * 2)


def test_it_runs_only_for_the_daemons_own_user_namespace():
    host, witness = lone_balancer(), harness.scratch() / "witness"
    tenant = host.start("setpriv --reuid 65534 --regid 65534 --clear-groups "
                        "unshare --map-root-user --net sh -c 'echo; exec cat'",
                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert tenant.stdout.readline()
    inside = ["nsenter", f"--target={tenant.pid}", "--net"]
    run([*inside, "mplb", "apply", "-"], configuration(service(
        f"notify touch {witness}", f"backend {ONE} health exec {QUICK} touch {witness}")))
    daemon = Daemon(host, program=[*inside, "mplb"])
    daemon.wait_log(f"backend {ONE} is not checked: exec is refused")
    daemon.wait_log("notify failed: it is refused, as another user namespace owns")
    assert not witness.exists()
