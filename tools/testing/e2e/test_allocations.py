# SPDX-License-Identifier: GPL-2.0
"""Allocations that fail. The guest's runner looks for what they leak."""

import contextlib
import errno
import functools
import itertools
import os
import subprocess
from pathlib import Path

import harness
from lab import kernel
from lab.hosts import FAMILIES, Host, run
from lab.netlink import DUMP, Netlink, attribute, nest, number, parse, string, u8, u16, u32
from lab.packets import ACK, SYN, packed
from lab.site import MODES, Service, Site, configuration
from lab.waiting import wait_for
from test_netlink import ADD, DEL, SET, backend, edit, many_backends, new
from test_netlink_lists import denied, deny, hosts, xdp
from test_netlink_pools import steer_check
from test_netlink_state import mapping, peering, pin, state, views, weights

KERNELS = ["debug"]
FAILSLAB = Path("/sys/kernel/debug/failslab")
WEB = configuration("service web tcp 192.0.2.10:80\n")


@functools.cache
def extent(function):
    """Of one of the kernel's own functions."""
    lines = run(["grep", "-m1", "-A1", f" {function}$", "/proc/kallsyms"]).stdout.splitlines()
    return [int(line.split()[0], 16) for line in lines]


def extent_of_the_module():
    lines = run(["grep", r" [tT] .*\[mplb\]$", "/proc/kallsyms"]).stdout.splitlines()
    starts = [int(line.split()[0], 16) for line in lines]
    return min(starts), max(starts) + 4096


def allow_failures(callers):
    """Of the allocations that are made from within that code, but for kmemleak's own."""
    kernel.set_knob(FAILSLAB / "verbose", 0)
    kernel.set_knob(FAILSLAB / "ignore-gfp-wait", "N")
    # Or the pages of any new slab would use up a countdown, whoever asks for them.
    kernel.set_knob(FAILSLAB.with_name("fail_page_alloc") / "min-order", 99)
    for rule, (start, end) in ("require", callers), ("reject", extent("__create_object")):
        kernel.set_knob(FAILSLAB / f"{rule}-start", hex(start))
        kernel.set_knob(FAILSLAB / f"{rule}-end", hex(end))


class Countdown:
    """Fails this thread's nth allocation."""

    def __init__(self):
        self.fd = os.open("/proc/thread-self/fail-nth", os.O_RDWR)
        harness.defer(os.close, self.fd)
        self.left = 0

    @contextlib.contextmanager
    def running(self):
        """Goes on from where it was."""
        os.write(self.fd, b"%d" % self.left)
        try:
            yield
        finally:
            self.left = int(os.pread(self.fd, 20, 0))
            os.write(self.fd, b"0")


def configured(netlink):
    """The key, and all that a dump says but for what moves with the clock."""
    clocked = {"A_SERVICE": "SERVICE_A_SETTLES_IN", "A_BACKEND": "BACKEND_A_HEALTH_AGE"}
    info, = netlink.request("CMD_GET_INFO", attribute("A_GET_FLAGS", u32("GET_KEY"))).messages
    dump = netlink.request("CMD_GET_SERVICES", flags=DUMP).messages[:-1]
    return [info.get("A_KEY"), info.get("A_XDP"), denied(netlink)] + [
        {**parse(members), number(member): None} for kind, member in clocked.items()
        for message in dump if (members := message.get(kind))]


def old_configuration():
    return (attribute("A_KEY", bytes(16)) + new("web", port=u16(80), health=string("tcp")) +
            new("doomed", port=u16(53)) + new("range", port=u16(8000), port_last=u16(8099)) +
            b"".join(backend(ADD, "198.51.100.1", name) for name in ("web", "doomed", "range")) +
            backend(ADD) + backend(ADD, "198.51.100.3", health=u8("HEALTH_FAILING")) +
            deny(*hosts(0, 2)) + deny(*hosts(0, 1), service="doomed") + xdp("goes", "stays"))


def large_change():
    """Edits of each kind, in three requests."""
    return [
        new("nat", mode=u8("MODE_FULLNAT"), port_last=u16(90)) + edit(DEL, "doomed") +
        new("six", address=packed("2001:db8::1"), mode=u8("MODE_GUE")) +
        edit(SET, health=string("")) + edit(SET, "range", new_name=string("wide"), points=u16(64),
                                            port=u16(8000), more_ports=u16(9000) + u16(9009),
                                            notify=string("true")) +
        edit(ADD, "marked", fwmark=u32(1), mode=u8("MODE_NAT")) +
        new("stateless", address=packed("192.0.2.77"), mode=u8("MODE_NAT_STATELESS")),
        many_backends(0, 40) + deny(*hosts(1, 9)) + deny(*hosts(0, 1), service="nat") +
        xdp("stays", "comes"),
        backend(DEL, "198.51.100.1") + backend(SET, weight=u16(9)) + backend(ADD, service="nat") +
        backend(ADD, service="six") + backend(ADD, service="wide") +
        backend(ADD, "198.51.100.77", "stateless") + backend(ADD, "198.51.100.78", "stateless") +
        backend(ADD, service="marked", backup=u8(1), check=string("tcp"), origin=string("dns")),
    ]


def attempt(netlink, countdown, batches):
    transaction = b""
    for batch in batches:
        with countdown.running():
            netlink.send("CMD_COMMIT" if batch is batches[-1] else "CMD_STAGE", transaction, batch)
        reply = netlink.finish()
        if batch is batches[-1]:
            return reply
        if reply.errno:
            netlink.request("CMD_ABORT", transaction)
            return reply
        transaction = attribute("A_TRANSACTION", reply.messages[0].get("A_TRANSACTION"))


@harness.cases(key={"same_key": bytes(16), "new_key": b"sixteen new byte"})
def test_each_allocation_of_a_change(key):
    def undo():
        deletions = (edit(DEL, name) for name in ("web", "wide", "nat", "six", "marked",
                                                  "stateless"))
        harness.equal(netlink.request("CMD_COMMIT", *deletions, old_configuration())[:2], (0, ""))

    run("modprobe mplb_nat")
    netlink, countdown = Netlink(Host("lb")), Countdown()
    harness.equal(netlink.request("CMD_COMMIT", old_configuration())[:2], (0, ""))
    before = configured(netlink)
    batches = large_change()
    batches[0] += attribute("A_KEY", key)
    harness.equal(attempt(netlink, countdown, batches)[:2], (0, ""))
    wanted = configured(netlink)
    undo()

    allow_failures(extent_of_the_module())
    kernel.set_parameter("max_transactions", 1)
    refusals = 0
    for nth in itertools.count(1):
        countdown.left = nth
        reply = attempt(netlink, countdown, batches)
        if reply.errno:
            refusals += 1
            harness.equal(reply.errno, errno.ENOMEM, f"allocation {nth}: {reply.extack}")
            assert "no memory" in reply.extack, nth
            harness.equal(configured(netlink), before, f"after allocation {nth}")
            continue
        # Some allocations have a second way.
        harness.equal(configured(netlink), wanted, f"despite allocation {nth}")
        if countdown.left:
            break
        undo()
    harness.note(f"{nth - 1} allocations failed in turn, and {refusals} stopped the change")
    assert refusals > 100


def test_each_allocation_of_new_views():
    netlink, countdown = Netlink(Host("lb")), Countdown()
    harness.equal(netlink.request("CMD_COMMIT", old_configuration(), peering())[:2], (0, ""))
    before = state(netlink)
    allow_failures(extent_of_the_module())
    for nth in itertools.count(1):
        countdown.left = nth
        with countdown.running():
            netlink.send("CMD_SET_VIEWS", nest("SERVICE", name=string("web")),
                         views(mapping("SETTLED"), mapping("NEXT", points=u16(4))), weights(),
                         *(weights(f"198.18.0.{n}") for n in range(1, 4)))
        reply = netlink.finish()
        if not reply.errno:
            break
        harness.equal(reply.errno, errno.ENOMEM, f"allocation {nth}: {reply.extack}")
        assert "no memory" in reply.extack, nth
        harness.equal(state(netlink), before, f"after allocation {nth}")
    assert nth > 10 and state(netlink) != before


@harness.cases(command=["PUT_PINS", "GET_PINS", "GET_VIEWS", "TAKE_NEWS", "COMMIT",
                        "STEER_CHECK"])
def test_each_allocation_of_a_request_for_peers(command):
    """It says that memory was short, or has counted the pin as refused."""
    netlink, countdown = Netlink(Host("lb")), Countdown()
    harness.equal(netlink.request("CMD_COMMIT", old_configuration())[:2], (0, ""))
    body = {"PUT_PINS": pin(backend=packed("198.18.0.1")), "COMMIT": peering(),
            "STEER_CHECK": steer_check()}.get(command, b"")
    allow_failures(extent_of_the_module())
    for nth in itertools.count(1):
        countdown.left = nth
        with countdown.running():
            netlink.send(f"CMD_{command}", body, **{"flags": DUMP} if "GET" in command else {})
        reply = netlink.finish()
        if countdown.left:
            break
        assert reply.errno in (0, errno.ENOMEM), (nth, reply)
        assert "no memory" in reply.extack or not reply.errno, (nth, reply)
        if command == "PUT_PINS" and not reply.errno:
            harness.equal(reply.messages[0].get("A_PINS_REFUSED"), u32(not state(netlink)[2]))
    assert nth > 1 and not reply.errno


@harness.cases(failing=["module", "acknowledgement"])
def test_the_tool_says_what_became_of_its_change(failing):
    host = Host("lb")
    host.apply(WEB)
    netlink = Netlink(host)
    allow_failures(extent_of_the_module() if failing == "module" else extent("netlink_ack"))
    # The kernel counts this down with each failure.
    kernel.set_knob(FAILSLAB / "times", 100)
    complaints = []
    for nth in range(1, 9):
        before = configured(netlink)
        tool = host.start("mplb apply -", stdin=subprocess.PIPE, stdout=subprocess.DEVNULL,
                          stderr=subprocess.PIPE, text=True)
        Path(f"/proc/{tool.pid}/fail-nth").write_text(str(nth))
        complaints += tool.communicate(f"{WEB}backend 198.51.100.{nth}\n")[1].splitlines()
        harness.equal(tool.returncode, int(configured(netlink) == before),
                      f"allocation {nth}: {complaints}")
    assert int((FAILSLAB / "times").read_text()) < 100, "no allocation failed"
    assert complaints or failing == "acknowledgement"
    harness.equal([text for text in complaints if "memory" not in text], [])


def test_on_the_packet_path_a_failure_costs_at_most_its_packet():
    site = Site(backends=2)
    services = [Service(site.backends[:1], FAMILIES[n % 2], mode, name=mode, port=80 + n)
                for n, mode in enumerate(MODES)]
    site.deploy(*services)
    connections = {site.connect(service): service for service in services}
    for connection in connections:
        connection.ask()
    for service in services:
        service.backends = site.backends
    site.deploy(*services)
    wire = site.wire()

    allow_failures(extent_of_the_module())
    with contextlib.ExitStack() as failing:
        failing.callback((FAILSLAB / "probability").write_text, "0")
        kernel.set_knob(FAILSLAB / "times", -1)
        kernel.set_knob(FAILSLAB / "ignore-gfp-wait", "Y")
        for percent in 100, 30:
            # Each backend's route must be made again.
            for family in FAMILIES:
                site.balancer.ip(f"route replace {site.backends[0].address[family]} dev eth0 "
                                 f"metric {percent}")
            (FAILSLAB / "probability").write_text(str(percent))
            for service in services:
                for flow in site.flows(service, 12):
                    wire.send(flow.tcp(SYN, percent), flow.tcp(ACK), flow.tcp(ttl=1))
                wire.send(*flow.udp_fragments(bytes(100), 64, percent))

    shown = site.balancer.mplb_json("show")
    assert shown["drops"]["no_memory"]
    assert any(service["pins_refused"] for service in shown["services"])
    for connection in connections:
        harness.equal(connection.ask().backend, "be1")
    for service in services:
        wait_for(lambda: site.connect(service).ask().backend == "be2", "the added backend")
