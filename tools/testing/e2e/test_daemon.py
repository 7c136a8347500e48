# SPDX-License-Identifier: GPL-2.0
"""Health checks, from the daemon to the kernel and to real connections."""

import ipaddress
import subprocess

import harness
from lab.daemon import (LISTEN, QUICK, Daemon, listen, lone_balancer, routes, samples, sanitized,
                        scrape, states)
from lab.events import overrun
from lab.hosts import run
from lab.netlink import Netlink, nest, string, u8
from lab.site import Service, Site, configuration
from lab.traffic import Talkers
from lab.waiting import wait_for

ONE, TWO, THREE = BACKENDS = ["198.18.0.1", "198.18.0.2", "198.18.0.3"]


def web(settings="", backends=BACKENDS, protocol="tcp", check=f"tcp port 8080 {QUICK}"):
    return configuration(f"service web {protocol} 192.0.2.10:80\n",
                         f"health {check} {settings}\n" if check else "",
                         *(f"backend {address}\n" for address in backends))


@harness.cases(case={"direct": ("direct", "ipv4"), "ipip": ("ipip", "ipv6")})
def test_a_flap_resets_nothing_and_an_outage_does(case):
    mode, family = case
    site = Site(backends=2)
    sick = site.backends[1]
    address = sick.address[family]
    service = Service(site.backends, family, mode,
                      settings=[f"health tcp port 8080 {QUICK} down-after 1h"])
    _, listener = (listen(host, host.address[family]) for host in site.backends)
    site.deploy(service)
    daemon = Daemon(site.balancer)
    talkers = Talkers(site.connect(service) for _ in range(24))
    on_sick = {c for c, name in talkers.backends.items() if name == sick.name}
    assert on_sick

    listener.close()
    daemon.wait_log(f"service web: backend {address} is failing: Connection refused")
    harness.equal({site.connect(service).ask().backend for _ in range(16)}, {"be1"})
    talkers.talk()
    listener = listen(sick, address)
    daemon.wait_log(f"backend {address} is passing: connected")
    talkers.talk()
    harness.equal(talkers.broken, {})

    service.settings = [f"health tcp port 8080 {QUICK} down-after 500ms"]
    site.apply(service)
    listener.close()
    daemon.wait_log(f"backend {address} is down: Connection refused")
    harness.equal(set(talkers.stop()), on_sick)

    daemon.kill()
    harness.equal(site.connect(service).ask().backend, "be1", "without the daemon")


def test_udp_is_down_at_once():
    host = lone_balancer()
    listen(host, ONE)
    host.apply(web(backends=[ONE, TWO], protocol="udp"))
    daemon = Daemon(host)
    daemon.wait_log(f"{TWO} is down")
    assert "is failing" not in daemon.log()
    harness.equal(states(host), ["up", "down"])


def test_state_outlives_reloads_and_restarts():
    host = lone_balancer()
    listen(host, ONE), listen(host, TWO)
    host.apply(web("down-after 0"))
    harness.equal(states(host), ["up"] * 3, "backends start up")
    host.mplb(f"backend down web {TWO}")
    first = Daemon(host)
    first.wait_log(f"{THREE} is down")
    first.wait_log("route 192.0.2.10/32 added")
    second = host.mplb("daemon", check=False)
    assert second.returncode == 1 and "daemon" in second.stderr
    first.stop()

    # The backend answers again, but has not yet passed "rise" checks.
    listener = listen(host, THREE)
    host.apply(web(check="tcp port 8080 interval 200ms timeout 20s rise 1000"))
    daemon = Daemon(host)
    for _ in range(3):
        listener.accept()[0].close()
    harness.equal(states(host), ["up", "down", "down"])
    harness.equal(daemon.log().splitlines()[1:], [], "a restart changes nothing")
    harness.equal(routes(host), ["192.0.2.10"])

    host.apply(web())
    daemon.wait_log(f"{THREE} is passing")
    harness.equal(states(host), ["up", "down", "up"], "only an operator brings that one up")


def test_a_new_daemon_takes_a_failing_backend_down():
    host = lone_balancer()
    host.apply(web("min-up 0 down-after 1h", [ONE]))
    first = Daemon(host)
    first.wait_log("is failing")
    first.kill()
    host.apply(web("min-up 0 down-after 1ms", [ONE], check="tcp interval 1h timeout 20s"))
    Daemon(host).wait_log(f"{ONE} is down: Connection refused")


def test_min_up():
    host = lone_balancer()
    _, second = listen(host, ONE), listen(host, TWO)
    host.apply(web("down-after 0 min-up 50%"))
    daemon = Daemon(host)
    daemon.wait_log(f"{THREE} is down")
    second.close()
    daemon.wait_log("1 of 3 backends pass, below min-up 50%")
    daemon.wait_log(f"{THREE} is passing: presumed")
    harness.equal(states(host), ["up"] * 3)
    listen(host, TWO)
    daemon.wait_log("2 of 3 backends pass, meeting min-up 50%")
    daemon.wait_log(f"{THREE} is down", times=2)
    harness.equal(states(host), ["up", "up", "down"])
    assert f"{TWO} is" not in daemon.log()


def test_min_up_hides_no_failure():
    def check_errors():
        return [backend["check_error"] for backend in host.show("web")["backends"]]

    def per_backend(metric):
        names = [f'mplb_backend_{metric}{{service="web",backend="{address}"}}'
                 for address in BACKENDS]
        printed, served = samples(host.mplb("metrics").stdout), scrape(host)
        harness.equal([served[name] for name in names], [printed[name] for name in names])
        return [served[name] for name in names]

    host, refused = lone_balancer(), "Connection refused"
    host.apply(web("down-after 0"))
    host.mplb(f"backend down web {THREE}")
    daemon = Daemon(host, *LISTEN)
    daemon.wait_log(f"fails its check, but min-up keeps it in use: {refused}", times=2)
    wait_for(lambda: check_errors() == [refused] * 3, "the reasons")
    harness.equal(states(host), ["up", "up", "down"])
    harness.equal(per_backend("healthy"), [0, 0, 0])
    harness.equal(per_backend("kept_by_min_up"), [1, 1, 0])

    listen(host, ONE)
    daemon.wait_log(f"{TWO} is down")
    harness.equal(check_errors(), [None, refused, refused])
    harness.equal(per_backend("healthy"), [1, 0, 0])
    harness.equal(per_backend("kept_by_min_up"), [0, 0, 0])

    host.apply(web(check=None))
    wait_for(lambda: check_errors() == [None] * 3, "the reasons to go with the check")


def test_the_reason_follows_the_check():
    host, reason = lone_balancer(), harness.scratch() / "reason"
    reason.write_text("first")
    host.apply(web(backends=[ONE], check=f"exec {QUICK} min-up 0 sh -c 'cat {reason}; false'"))
    Daemon(host).wait_log("is failing: exit status 1: first")
    reason.write_text("second")
    wait_for(lambda: host.show("web")["backends"][0]["check_error"] == "exit status 1: second",
             "the new reason")


def test_a_wrong_check_takes_nothing_out_by_default():
    host = lone_balancer()
    host.apply(web(protocol="udp", check="tcp port 8080 interval 1s timeout 20s"))
    daemon = Daemon(host)
    daemon.wait_log("0 of 3 backends pass, below min-up 20%")
    harness.equal(states(host), ["up"] * 3)
    assert "is down" not in daemon.log()


def test_follows_the_configuration_and_the_module():
    host = lone_balancer()
    listen(host, ONE)
    daemon = Daemon(host, program=sanitized())
    host.apply(web("down-after 0", [ONE]))
    host.mplb(f"backend add web {TWO}")
    daemon.wait_log(f"{TWO} is down")
    host.apply(web(backends=[ONE, TWO], check=None))
    wait_for(lambda: states(host) == ["up", "up"], "the marks to go with the check")

    run("modprobe -r -a mplb_nat mplb")
    harness.defer(run, "modprobe mplb")
    daemon.wait_log("route 192.0.2.10/32 removed")
    assert "mplb " not in run("lsmod").stdout
    host.apply(web("down-after 0", [ONE, THREE]))
    daemon.wait_log(f"{THREE} is down")
    daemon.wait_log("route 192.0.2.10/32 added", times=2)
    daemon.stop()


def test_lost_events_and_large_batches():
    host = lone_balancer()
    many = [str(ipaddress.ip_address("198.19.0.1") + n) for n in range(200)]
    host.apply(web(backends=many, check=None))
    daemon = Daemon(host)
    with overrun(host, "web", many[:128], daemon.process):
        host.apply(web("min-up 0 down-after 0", many, check="tcp interval 2s fall 1"))
    daemon.wait_log("is down", times=len(many))
    harness.equal(set(states(host)), {"down"})


def test_a_line_that_is_no_check():
    host = lone_balancer()
    host.apply(web("min-up 0 down-after 0", [ONE]))
    daemon = Daemon(host)
    daemon.wait_log("is down")
    edit = nest("SERVICE", action=u8("ACTION_SET"), name=string("web"), health=string("ping"))
    harness.equal(Netlink(host).request("CMD_COMMIT", edit).errno, 0)
    daemon.wait_log(f"{ONE} is passing: not checked")
    daemon.wait_log("route 192.0.2.10/32 added")
    harness.equal(daemon.log().count("service web is not checked"), 1)


def test_exec_runs_only_for_the_daemons_own_user_namespace():
    def check(witness):
        return web(backends=[ONE], check=f"exec {QUICK} touch {witness}")

    host, folder = lone_balancer(), harness.scratch()
    host.apply(check(folder / "own"))
    Daemon(host)
    wait_for((folder / "own").exists, "the command to run")

    tenant = host.start("setpriv --reuid 65534 --regid 65534 --clear-groups "
                        "unshare --map-root-user --net sh -c 'echo; exec cat'",
                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert tenant.stdout.readline()
    inside = ["nsenter", f"--target={tenant.pid}", "--net"]
    run([*inside, "mplb", "apply", "-"], check(folder / "theirs"))
    daemon = Daemon(host, program=[*inside, "mplb"])
    daemon.wait_log("service web is not checked: exec is refused")
    # A route follows the first pass of checks, had there been one.
    daemon.wait_log("route 192.0.2.10/32 added")
    assert not (folder / "theirs").exists()
