# SPDX-License-Identifier: GPL-2.0
"""Where a client is, and why: `connections`, `lookup --established` and `trace`."""

import json
import re
import signal
import subprocess
from pathlib import Path

import harness
from lab.hosts import FAMILIES, endpoint, run
from lab.site import NAT_MODES, Service, Site, each_kind
from lab.waiting import wait_for

INSTANCES = Path("/sys/kernel/tracing/instances")


def connect(site, service, count=24):
    """Each connection's client, with the backend that answers it."""
    names = {host.name: service.backend(host) for host in site.backends}
    connections = [site.connect(service, source_port=30000 + n) for n in range(count)]
    return connections, {endpoint(*each.source): names[each.ask().backend] for each in connections}


def listed(site, arguments=""):
    found = site.balancer.mplb_json(f"connections {arguments}")["connections"]
    harness.equal(len({(each["client"], each["destination"]) for each in found}), len(found))
    return {each["client"]: each["backend"] for each in found}


def established(site, service, clients):
    lines = site.balancer.mplb(f"lookup --established --json {service.name} -",
                               "".join(client + "\n" for client in clients)).stdout.splitlines()
    return [(each["backend"], each["cause"]) for each in map(json.loads, lines)]


@harness.cases(family=FAMILIES)
def test_pins(family):
    site = Site()
    service = Service(site.backends, family)
    wider = Service(site.backends, family, name="wider", port="1-1000")
    site.prepare(service)
    site.apply(service, wider)
    connections, backends = connect(site, service)
    harness.equal(established(site, service, backends), [(to, "hash") for to in backends.values()])
    leaving = service.backend(site.backends[0])
    site.balancer.mplb(f"backend drain web {leaving}")

    def causes(cause):
        return [(to, cause if to == leaving else "hash") for to in backends.values()]

    harness.equal(established(site, service, backends), causes("settled"))
    harness.equal(listed(site), {})
    for connection in connections:
        connection.ask()
    harness.equal(established(site, service, backends), causes("pin"))
    pinned = {client: to for client, to in backends.items() if to == leaving}
    assert pinned
    client = site.client.address[family]
    for arguments in ("", "web", endpoint(service.address, 80), f"--backend {leaving}",
                      f"--client {client}", f"--client {client}/20"):
        harness.equal(listed(site, arguments), pinned, arguments)
    other_family = "::/0" if family == "ipv4" else "0.0.0.0/0"
    for arguments in ("wider", f"--backend {service.backend(site.backends[1])}",
                      f"--client {leaving}", f"--client {other_family}"):
        harness.equal(listed(site, arguments), {}, arguments)
    first = min(pinned)
    harness.equal(site.balancer.mplb("connections").stdout.splitlines()[1].split()[:7],
                  ["web", "tcp", first, endpoint(service.address, 80), leaving, "pin",
                   "established"])
    assert site.balancer.mplb(f"lookup --established web {first}").stdout.startswith(
        f"{leaving} pin: ")


@harness.cases(protocol=["tcp", "udp"])
def test_nat(protocol):
    site = Site()
    services = each_kind(site.backends, NAT_MODES, protocol)
    for number, service in enumerate(services[::2]):
        service.backend_port = 8080 + number
    site.deploy(*services)
    for service in services:
        _, backends = connect(site, service, 8)
        site.balancer.mplb(f"backend drain {service.name} {service.backend(site.backends[0])}")
        harness.equal(listed(site, service.name), backends)
        stranger = site.client.address[service.family], 9
        harness.equal(established(site, service, [*backends, endpoint(*stranger)]),
                      [*((to, "conntrack") for to in backends.values()),
                       (*site.balancer.lookup(service.name, [stranger]), "hash")])
    found = site.balancer.mplb_json("connections")["connections"]
    harness.equal([(each["held_by"], each["state"], each["expires"] > 0) for each in found],
                  [("conntrack", "established", True)] * 32)


class Trace:
    def __init__(self, host, arguments):
        self._path = harness.scratch() / "trace"
        with self._path.open("w") as output:
            self.process = host.start(f"mplb trace {arguments}", stdout=output,
                                      stderr=subprocess.PIPE, text=True)
        self.instance = INSTANCES / f"mplb-trace-{self.process.pid}"
        enable = self.instance / "events/mplb/enable"
        wait_for(lambda: enable.exists() and enable.read_text() == "1\n", "the tracing to start")

    def until(self, text):
        return wait_for(lambda: text in (got := self._path.read_text()) and got.endswith("\n") and
                        got, text).splitlines()


@harness.cases(family=FAMILIES)
def test_trace(family):
    site = Site(backends=1, balancers=2)
    stranger = site.add_host("stranger", "wan", 11)
    service = Service(site.backends, family, protocol="udp")
    empty = Service([], family, protocol="udp", name="empty", port=81)
    site.deploy(service, empty)
    client = site.client.address[family]
    traces = [Trace(site.balancer, arguments)
              for arguments in ["--json", f"--json --client {client} web", "empty"]]
    site.route(site.balancers[1])
    site.connect(service, source_port=1).ask()
    site.route(site.balancer)
    site.connect(service, stranger, source_port=2).ask()
    site.connect(empty, source_port=3).socket.send(b"x")
    site.connect(service, source_port=4).ask()

    everything, filtered = ([json.loads(line) for line in trace.until(':4"')]
                            for trace in traces[:2])
    harness.equal([(each["event"], each["service"], each["client"][-2:]) for each in everything],
                  [("steer", "web", ":2"), ("drop", "empty", ":3"), ("steer", "web", ":4")])
    harness.equal([each | {"time": ""} for each in filtered], [{
        "time": "", "event": "steer", "service": "web", "protocol": "udp",
        "client": endpoint(client, 4), "destination": endpoint(service.address, 80),
        "backend": service.backend(site.backends[0]), "cause": "hash"}])
    harness.equal([line.split(maxsplit=1)[1] for line in traces[2].until("no_backend")], [
        f"drop empty udp {endpoint(client, 3)} > {endpoint(service.address, 81)} (no_backend)"])
    for trace, number in zip(traces, [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]):
        trace.process.send_signal(number)
        harness.equal(trace.process.wait(), 0)
    harness.equal(list(INSTANCES.iterdir()), [])


def test_the_tracepoint_names_every_cause():
    run("modprobe mplb")
    header = (harness.TOP / "include/uapi/linux/mplb.h").read_text()
    layout = (INSTANCES.parent / "events/mplb/mplb_steer/format").read_text()
    harness.equal(re.findall(r'{ (\d+), "(\w+)" }', layout.rpartition("REC->cause")[2]),
                  [(str(number), name.lower())
                   for number, name in enumerate(re.findall(r"\tMPLB_CAUSE_(\w+),", header))])


def test_a_trace_that_cannot_go_on():
    balancer = Site(backends=0).balancer
    killed = Trace(balancer, "")
    killed.process.kill()
    killed.process.wait()
    harness.equal((killed.instance / "tracing_on").read_text(), "0\n")
    trace = Trace(balancer, "")
    assert not killed.instance.exists()
    balancer.mplb("upgrade")
    assert "unloaded" in trace.process.communicate()[1] and trace.process.returncode == 1
    harness.equal(list(INSTANCES.iterdir()), [])
