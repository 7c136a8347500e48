# SPDX-License-Identifier: GPL-2.0
"""What those without CAP_NET_ADMIN can do and learn, and what a user namespace pays for."""

import contextlib
import errno
import json
import os
import subprocess
import time
from pathlib import Path

import harness
from lab import kernel, platforms
from lab.hosts import Host, run
from lab.netlink import DUMP, Netlink, attribute, nest, string, u32
from lab.packets import packed
from lab.waiting import wait_for
from test_netlink import ADD_MEMBERSHIP, DEL, SOL_NETLINK, edit, events_group, listen
from test_netlink_state import pin, views

KEY = bytes.fromhex("9c41e7d2b85f306aa1c4f87e52d90b63")
WEB = "service web tcp 192.0.2.10:80\nbackend 198.51.100.1\n"
NOBODY = 65534
AS_NOBODY = f"setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups".split()


def balancer():
    host = Host("lb")
    host.apply(f"key {KEY.hex()}\n{WEB}")
    return host


@contextlib.contextmanager
def as_nobody():
    os.seteuid(NOBODY)
    try:
        yield
    finally:
        os.seteuid(0)


def shows_the_key(data):
    return any(half in data or half.hex().encode() in data.lower()
               for key in (KEY, KEY[::-1]) for half in (key[:8], key[8:]))


def test_every_request_needs_the_capability():
    host = balancer()
    before = host.mplb("save").stdout
    netlink, group = Netlink(host), events_group(host)
    staged = netlink.request("CMD_STAGE", edit(DEL)).messages[0].get("A_TRANSACTION")
    transaction = attribute("A_TRANSACTION", staged)
    lookup = nest("SERVICE", name=string("web")) + nest("FLOW", source=packed("203.0.113.1"))
    with as_nobody():
        replies = [netlink.request("CMD_GET_INFO", attribute("A_GET_FLAGS", u32("GET_KEY"))),
                   netlink.request("CMD_GET_SERVICES", flags=DUMP),
                   netlink.request("CMD_STAGE", edit(DEL)),
                   netlink.request("CMD_COMMIT", edit(DEL)),
                   netlink.request("CMD_COMMIT", transaction),
                   netlink.request("CMD_ABORT", transaction),
                   netlink.request("CMD_LOOKUP", lookup),
                   netlink.request("CMD_CLAIM_DAEMON"),
                   netlink.request("CMD_GET_VIEWS", flags=DUMP),
                   netlink.request("CMD_SET_VIEWS", nest("SERVICE", name=string("web")), views()),
                   netlink.request("CMD_GET_PINS", flags=DUMP),
                   netlink.request("CMD_PUT_PINS", pin()),
                   netlink.request("CMD_TAKE_NEWS"),
                   netlink.request("CMD_GET_DENIED", nest("SERVICE", name=string("web")),
                                   flags=DUMP)]
        harness.equal(replies, [(errno.EPERM, "", [])] * len(replies))
        with contextlib.suppress(PermissionError):
            netlink.socket.setsockopt(SOL_NETLINK, ADD_MEMBERSHIP, group)
            raise AssertionError("joined the events' group")
        harness.equal([path for path in kernel.PARAMETERS.iterdir()
                       if os.access(path, os.W_OK, effective_ids=True)], [])

    # Being root of a user namespace is not enough, while the network namespace is not its own.
    for command in "save", "monitor", "service del web":
        result = host.run([*AS_NOBODY, "unshare", "--map-root-user", tool_for_anybody(),
                           *command.split()], check=False)
        harness.equal((result.returncode, result.stdout), (1, ""))
        assert "CAP_NET_ADMIN" in result.stderr
    harness.equal(host.mplb("save").stdout, before)


def tool_for_anybody():
    """The build folder may be in a home that is closed to others."""
    folder = harness.scratch()
    folder.chmod(0o755)
    run(["cp", platforms.program("mplb"), folder])
    return folder / "mplb"


def test_the_key_is_only_where_it_is_asked_for():
    log = kernel.Log()
    run("modprobe mplb")
    host = Host("lb")
    netlink, listener = Netlink(host), listen(host)
    applied = host.apply(f"key {KEY.hex()}\n{WEB}", "--json")
    ask = attribute("A_GET_FLAGS", u32("GET_KEY"))
    assert shows_the_key(netlink.request("CMD_GET_INFO", ask).messages[0].body)
    assert shows_the_key(host.mplb("save").stdout.encode())

    messages = [message for _ in ("service", "backend", "commit") for message in listener.receive()]
    messages += netlink.request("CMD_GET_INFO").messages
    messages += netlink.request("CMD_GET_SERVICES", ask, flags=DUMP).messages
    places = {"netlink": b"".join(message.body for message in messages),
              "apply": (applied.stdout + applied.stderr).encode(),
              "the log": "".join(log.take()).encode()}
    for command in "show --json", "metrics", "fingerprint", "doctor":
        result = host.mplb(command, check=False)
        places[command] = (result.stdout + result.stderr).encode()
    for path in Path("/sys/module/mplb").rglob("*"):
        if path.is_file() and path.stat().st_mode & 0o444:
            places[path] = path.read_bytes()
    harness.equal([place for place, data in places.items() if shows_the_key(data)], [])


class Tenant:
    """An unprivileged user, with namespaces and a memory cgroup of its own."""

    def __init__(self):
        self.cgroup = kernel.Cgroup()
        self.tool = tool_for_anybody()
        self.process = Host("outside").start(
            [*AS_NOBODY, "unshare", "--map-root-user", "--net", "sh", "-c", "echo; exec cat"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.process.stdout.readline()

    def run(self, command, stdin=""):
        return run(["nsenter", f"--target={self.process.pid}", "--user", "--net", *command], stdin,
                   preexec_fn=lambda: self.cgroup.add(os.getpid())).stdout

    def mplb(self, command, stdin=""):
        return self.run([self.tool, *command.split()], stdin)

    def kernel_memory(self):
        return self.cgroup.read("memory.current") - sum(
            int(line.split()[1]) for line in (self.cgroup.path / "memory.stat").open()
            if line.split()[0] in ("anon", "file"))

    def flood(self, count):
        """From outside the cgroup, as a client's packets come."""
        run(["nsenter", f"--target={self.process.pid}", "--net", "traffic", "flood", "ack",
             "198.19.0.0", "192.0.2.10", 80, count])


def test_a_user_namespace_has_its_own_balancer_and_pays_for_it():
    host = balancer()
    before = host.mplb("save").stdout
    run("modprobe dummy")
    tenant = Tenant()
    assert not shows_the_key(tenant.mplb("save").encode())
    tenant.run(["ip", "-batch", "-"], "link add out up type dummy\n"
               "address add 198.51.100.200/24 dev out\nroute add default dev out\n")
    start = tenant.kernel_memory()
    tenant.mplb("apply -", WEB + "backend 198.51.100.2 weight 0\n"
                "service large tcp 192.0.2.10:81\npoints 256\n" +
                "".join(f"backend 198.18.{n >> 8}.{n & 255}\n" for n in range(1000)))
    # No layout holds a point in less than its position.
    assert tenant.kernel_memory() - start > 1000 * 256 * 4
    harness.equal(host.mplb("save").stdout, before)

    start = tenant.kernel_memory()
    tenant.mplb("service set large " + " ".join(f"deny 10.0.{n >> 8}.{n & 255}"
                                                for n in range(20000)))
    assert tenant.kernel_memory() - start > 20000 * 5

    # Nearly every flow now wants a pin, and the cgroup has room for few.
    tenant.flood(1)
    tenant.mplb("backend set web 198.51.100.2 weight 1000")
    limit = tenant.cgroup.path / "memory.max"
    limit.write_text(str(tenant.cgroup.read("memory.current") + 65536))
    tenant.flood(10000)
    limit.write_text("max")
    shown, = json.loads(tenant.mplb("show web --json"))["services"]
    assert shown["pins"] > 0 and shown["pins_refused"] > 0
    harness.equal(sum(backend["packets"] for backend in shown["backends"]), 10001)


def test_a_ring_that_the_timer_builds_is_paid_for_too():
    def large(probes, grace):
        return (WEB + f"probes {probes}\npoints 256\ngrace {grace}\n" +
                "".join(f"backend 198.18.{n >> 8}.{n & 255}\n" for n in range(500)))

    run("modprobe -a mplb dummy")
    tenant = Tenant()
    tenant.run(["ip", "-batch", "-"], "link add out up type dummy\n"
               "address add 198.51.100.200/8 dev out\nroute add default dev out\n")
    start = tenant.kernel_memory()
    tenant.mplb("apply -", large(21, "1h"))
    tenant.flood(1)
    tenant.mplb("apply -", large(5, "1h"))
    tenant.mplb("apply -", large(5, "5s"))
    wait_for(lambda: json.loads(tenant.mplb("show --json"))["services"][0]["settled"], "the round")
    # The old rings, which the tenant has paid for, go after a grace period of RCU.
    time.sleep(1)
    assert tenant.kernel_memory() - start > 500 * 256 * 4
