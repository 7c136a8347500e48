# SPDX-License-Identifier: GPL-2.0
"""The daemon follows the configuration however it changes, and acts on no stale result."""

import ipaddress
import itertools
import os
import signal
import threading
import time

import harness
from lab.daemon import LISTEN, QUICK, Daemon, listen, lone_balancer, sanitized, scrape, states
from lab.netlink import Netlink, nest, string, u8, u16
from lab.packets import packed
from lab.site import configuration
from lab.waiting import wait_for

ONE, TWO = "198.18.0.1", "198.18.0.2"
MANY = [str(ipaddress.ip_address("198.19.0.1") + n) for n in range(1500)]
AT_ONCE = "min-up 0 down-after 0"


def service(name, port, check, backends):
    return (f"service {name} tcp 192.0.2.10:{port}\npoints 1\nhealth tcp port 8080 {check}\n" +
            "".join(f"backend {address}\n" for address in backends))


def edit(action, address, **settings):
    return nest("BACKEND", action=u8(action), service=string("large"), address=packed(address),
                **settings)


def reweights(backends):
    return [[edit("ACTION_SET", address, weight=u16(weight)) for address in backends]
            for weight in (2, 1)]


def keep_committing(host, commits):
    """Until the test ends. It preempts whatever runs on the first CPU, also within a dump."""
    def work():
        os.sched_setaffinity(0, {0})
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
        for edits in itertools.cycle(commits):
            started = time.monotonic()
            errors.add(netlink.request("CMD_COMMIT", *edits).errno)
            if done.wait(2 * (time.monotonic() - started)):
                return

    netlink, done, errors = Netlink(host), threading.Event(), set()
    thread = threading.Thread(target=work)
    thread.start()
    harness.defer(lambda: harness.equal(errors, {0}))
    harness.defer(thread.join)
    harness.defer(done.set)


@harness.cases(commits={
    "one_weight": lambda: reweights(MANY[:1]),
    "more_than_events_tell": lambda: reweights(MANY[:130]),
    "backends_come_and_go": lambda: [[edit(action, f"198.18.1.{n}") for n in range(1, 9)]
                                     for action in ("ACTION_ADD", "ACTION_DEL")],
})
def test_constant_edits_starve_no_check(commits):
    host = lone_balancer()
    _, second = listen(host, ONE), listen(host, TWO)
    large = service("large", 81, f"interval 60s timeout 20s fall 1 {AT_ONCE}", MANY)
    host.apply(configuration(large, service("web", 80, f"{QUICK} {AT_ONCE}", [ONE, TWO])))
    keep_committing(host, commits())
    daemon = Daemon(host, *LISTEN, program=["taskset", "1", "mplb"])
    second.close()
    daemon.wait_log(f"service web: backend {TWO} is down")
    listen(host, TWO)
    daemon.wait_log(f"service web: backend {TWO} is passing")
    # Backends are dumped in order, and a dump that ends early never reaches these.
    daemon.wait_log("service large: backend 198.19.5.", times=3)
    assert f'mplb_backend_healthy{{service="large",backend="{MANY[-1]}"}}' in scrape(host)
    assert f"backend {ONE} is" not in daemon.log()


def test_a_new_backend_does_not_prolong_the_first_pass():
    host = lone_balancer()
    listener = listen(host, ONE)
    host.apply(configuration(service("web", 80, "interval 2s timeout 20s fall 100", [ONE])))
    host.mplb("withdraw")
    daemon = Daemon(host)
    listener.accept()[0].close()
    # Its checks have no verdict for 200 s, which is longer than the test waits.
    host.mplb(f"backend add web {TWO}")
    host.mplb("announce")
    daemon.wait_log("route 192.0.2.10/32 added")


def test_renames_keep_the_records():
    def rename(**names):
        edits = [nest("SERVICE", action=u8("ACTION_SET"), name=string(old), new_name=string(new))
                 for old, new in names.items()]
        harness.equal(Netlink(host).request("CMD_COMMIT", *edits).errno, 0)

    host = lone_balancer()
    first, second = listen(host, ONE), listen(host, TWO)
    host.apply(configuration(service("a", 80, f"{QUICK} {AT_ONCE}", [ONE]),
                             service("b", 81, f"{QUICK} {AT_ONCE}", [TWO])))
    daemon = Daemon(host, program=sanitized())
    daemon.wait_log("route 192.0.2.10/32 added")
    rename(a="b", b="a")
    first.close()
    daemon.wait_log(f"service b: backend {ONE} is down")
    rename(a="c")
    second.close()
    daemon.wait_log(f"service c: backend {TWO} is down")
    daemon.stop()


def test_a_stale_failure_takes_no_backend_down():
    host = lone_balancer()
    # A slow guest may need longer to stop the daemon while the backend is only failing.
    for down_after in 3, 12, 48:
        host.apply(configuration(service(
            "web", 80, f"interval 200ms timeout 500ms min-up 0 down-after {down_after}s", [ONE])))
        daemon = Daemon(host)
        daemon.wait_log("is failing")
        daemon.process.send_signal(signal.SIGSTOP)
        harness.defer(daemon.process.send_signal, signal.SIGCONT)
        os.waitid(os.P_PID, daemon.process.pid, os.WSTOPPED)
        if states(host) != ["down"]:
            break
        daemon.kill()
        host.mplb("service del web")

    listen(host, ONE)
    # What the daemon knows must have time to go out of date.
    time.sleep(down_after)
    daemon.process.send_signal(signal.SIGCONT)
    wait_for(lambda: "is passing" in daemon.log(), "the backend to pass")
    assert "is down" not in daemon.log(), daemon.log()
