# SPDX-License-Identifier: GPL-2.0
"""Clients that a service denies, in the hook, and the commands that edit their list."""

import ipaddress
import json
import random
import subprocess

import harness
from lab import kernel, packets
from lab.daemon import samples
from lab.events import listeners
from lab.hosts import FAMILIES, Host, endpoint
from lab.packets import ACK, SYN, Capture
from lab.site import MODES, NAT_MODES, Service, Site, configuration, each_kind
from lab.waiting import wait_for
from test_cli import WEB, balancer, refused
from test_connections import Trace

NETWORKS = {
    "ipv4": ["10.0.0.0/8", "10.0.0.0/16", "10.1.0.0/16", "10.1.2.3/32", "11.0.0.0/31",
             "11.0.0.2/31", "100.64.0.0/10", "198.19.255.255/32"],
    "ipv6": ["2001:db8:a000::/36", "2001:db8:a000::/64", "2001:db8:a001::/48",
             "2001:db8:a001::1/128", "2001:db8:b:1::/65", "2001:db8:b:1:8000::/97",
             "2001:db8:f::fffe/127", "3fff::/20"],
}


def deny(*prefixes):
    return "".join(f"deny {prefix}\n" for prefix in prefixes)


def hosts(count, start=0):
    return [f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}" for n in range(start, start + count)]


def listed(host, service="web"):
    return host.show(service)["deny"]


def expect_filter(site, service, denied, allowed):
    """Sends a SYN from each address. Just the `allowed` ones must reach the backend."""
    before = site.balancer.drops().get("denied", 0)
    capture = site.capture(service)
    site.wire().send(*(site.flow(service)._replace(source=str(source)).tcp()
                       for source in [*denied, *allowed]))
    arrived = [packet.source for _, packet in capture.take(len(allowed))]
    site.balancer.expect_drops(**{"denied": before + len(denied)} if before or denied else {})
    harness.equal(sorted(arrived), sorted(map(str, allowed)))


@harness.cases(mode=MODES)
def test_it_stops_new_and_established_connections_and_no_others(mode):
    site = Site(backends=1)
    stranger = site.add_host("stranger", "wan", 11)
    services = each_kind(site.backends, [mode])
    site.deploy(*services)
    pairs = [(site.connect(service), site.connect(service, stranger)) for service in services]
    for service, (ours, theirs) in zip(services, pairs):
        harness.equal((ours.ask().backend, theirs.ask().backend), ("be1", "be1"))
        site.balancer.mplb(["service", "set", service.name, "deny", ours.source[0]])

        # These stand for any packet of the established connection, and for a new one.
        before = site.balancer.drops().get("denied", 0)
        arrivals = Capture(site.backends, lambda packet: b"denied!" in packet.data)
        answers = Capture([site.client], lambda packet: packet.error or packet.tcp_flags & ~ACK)
        site.wire().send(site.flow(service, ours.source[1]).tcp(ACK, data=b"denied!"),
                         site.flow(service).tcp(SYN, data=b"denied!"))
        wait_for(lambda: site.balancer.drops().get("denied", 0) >= before + 2, "the drops")
        harness.equal(theirs.ask().backend, "be1")
        harness.equal(site.connect(service, stranger).ask().backend, "be1")
        harness.equal((arrivals.take(), answers.take()), ([], []))

        site.balancer.mplb(["service", "set", service.name, "deny", "none"])
        harness.equal(ours.ask().backend, "be1")
    harness.equal(list(site.balancer.drops()), ["denied"])


@harness.cases(family=FAMILIES)
def test_the_edges_of_nested_and_adjacent_prefixes(family):
    site = Site(backends=1)
    service = Service(site.backends, family)
    networks = [ipaddress.ip_network(text) for text in NETWORKS[family]]
    edges = {edge for net in networks for edge in (net[0] - 1, net[0], net[-1], net[-1] + 1)}
    rng = random.Random(1)
    for chosen in networks, *(rng.sample(networks, count) for count in (1, 2, 3, 5)), []:
        site.apply(service, deny(*chosen))
        denied = {edge for edge in edges if any(edge in net for net in chosen)}
        expect_filter(site, service, denied, edges - denied)
        answers = site.balancer.mplb("lookup web -", "".join(
            endpoint(str(edge), 1) + "\n" for edge in sorted(edges))).stdout.splitlines()
        harness.equal([answer.startswith("denied by ") for answer in answers],
                      [edge in denied for edge in sorted(edges)])
    site.apply(service, deny({"ipv4": "0.0.0.0/0", "ipv6": "::/0"}[family]))
    expect_filter(site, service, edges, [])


@harness.cases(family=FAMILIES, mode=["direct", *NAT_MODES])
def test_fragments_and_errors_do_not_get_around_it(family, mode):
    site = Site(backends=1)
    service = Service(site.backends, family, mode, "udp")
    site.deploy(service)
    connection = site.connect(service)
    connection.ask()
    flow = site.flow(service, connection.source[1])
    site.apply(service, deny(flow.source))
    arrivals = Capture(site.backends, lambda packet: b"denied!" in packet.data)
    site.wire().send(*flow.udp_fragments(b"denied!" * 20, 64, 1),
                     packets.icmp_error(site.router.address[family], "too-big",
                                        flow.reversed().udp(b"denied!"), 1400))
    site.balancer.expect_drops(denied=2)
    harness.equal(arrivals.take(), [])


def test_it_is_silent_in_an_empty_service_and_is_traced_and_counted():
    site = Site(backends=1)
    empty, other = Service([]), Service(site.backends, name="other", port=81)
    client = site.client.address["ipv4"]
    site.prepare(other)
    site.apply(empty, deny(client, "10.0.0.0/8"), other)
    trace = Trace(site.balancer, "--json web")
    answers = Capture([site.client], lambda packet: packet.error or
                      packet.tcp_flags & packets.RST)
    site.wire().send(site.flow(empty).tcp())
    event, = map(json.loads, trace.until("denied"))
    harness.equal((event["event"], event["reason"], event["client"]),
                  ("drop", "denied", f"{client}:40000"))
    harness.equal(site.connect(other).ask().backend, "be1", "another service of that address")
    harness.equal(answers.take(), [])
    found = samples(site.balancer.mplb("metrics").stdout)
    harness.equal([found['mplb_drops_total{reason="denied"}'],
                   found['mplb_service_denied_prefixes{service="web"}'],
                   found['mplb_service_denied_prefixes{service="other"}']], [1, 2, 0])
    shown = site.balancer.mplb("show").stdout
    assert "\n  deny 2 prefixes\n" in shown and "namespace: denied 1\n" in shown
    for flags in [], ["--established"]:
        answer = site.balancer.mplb_json(["lookup", *flags, "web", f"{client}:1"])
        harness.equal((answer["denied_by"], answer["backend"]), (client, None))


def test_commands_edit_the_list():
    def edit(words):
        return host.mplb(f"service set web {words}").stdout.splitlines()[1:]

    host = balancer()
    host.mplb("service add web tcp 192.0.2.10:80 deny 10.0.0.0/8 grace 5 deny 11.0.0.1")
    fingerprint = host.mplb("fingerprint").stdout
    monitor = host.start("mplb monitor", stdout=subprocess.PIPE, text=True).stdout
    wait_for(lambda: listeners(host), "it to listen")
    harness.equal(edit("deny 9.0.0.0/8 deny 11.0.0.1"), ["+     deny 9.0.0.0/8"])
    harness.equal(monitor.readline().split(" ", 1)[1],
                  "changed service web tcp 192.0.2.10:80 grace 5s deny 3 prefixes\n")
    harness.equal(host.mplb("service set web deny 11.0.0.1").stdout, "No change.\n")
    change, = host.mplb_json("service set web undeny 11.0.0.1 deny 12.0.0.1")["services"]
    harness.equal((change["deny"], change["before"]["denied"], change["after"]["denied"]),
                  ({"removed": ["11.0.0.1"], "added": ["12.0.0.1"]}, 3, 3))
    harness.equal(listed(host), ["9.0.0.0/8", "10.0.0.0/8", "12.0.0.1"])

    before = host.mplb("save").stdout
    for words, reason in [("undeny 10.0.0.1", "did you mean '10.0.0.0/8'"),
                          ("deny 2001:db8::1", "address family"), ("probes 0", "probes")]:
        refused(host.mplb(f"service set web deny 13.0.0.1 {words}", check=False), reason)
    harness.equal(host.mplb("save").stdout, before)
    harness.equal(edit("deny none deny 10.0.0.0/8"),
                  ["-     deny 9.0.0.0/8", "-     deny 12.0.0.1"])
    harness.equal(edit("deny none"), ["-     deny 10.0.0.0/8"])
    harness.equal((listed(host), host.mplb("fingerprint").stdout), ([], fingerprint))


def test_other_changes_leave_the_list_alone():
    site = Site(backends=1)
    service, host = Service(site.backends), site.balancer
    host.forward()
    site.apply(service, deny("10.0.0.0/8"))
    for command in ["service set web probes 5 health tcp", "backend add web 198.51.100.9",
                    "backend drain web 198.51.100.9", "backend del web 198.51.100.9",
                    "service set web --force mode fullnat", "service set web --force mode direct",
                    "withdraw"]:
        assert "deny" not in host.mplb(command).stdout
        harness.equal(listed(host), ["10.0.0.0/8"], command)
    service.name = "renamed"
    assert "deny" not in host.apply(configuration(service, deny("10.0.0.0/8"))).stdout
    expect_filter(site, service, ["10.0.0.1"], ["11.0.0.1"])
    service.port = 81
    site.apply(service, deny("10.0.0.0/8"))
    expect_filter(site, service, ["10.0.0.1"], ["11.0.0.1"])
    host.mplb("service del renamed")
    host.mplb("service add renamed tcp 192.0.2.10:81")
    harness.equal(listed(host, "renamed"), [])


def test_a_large_list():
    site = Site(backends=1)
    service, host = Service(site.backends), site.balancer
    denied = hosts(40000)[::2]
    report = host.apply(configuration(service, deny(*reversed(denied)))).stdout.splitlines()
    harness.equal(report[-21:], [*(f"+     deny {address}" for address in denied[:20]),
                                 "+     # and 19980 more; --json lists all"])
    saved = host.mplb("save").stdout
    harness.equal(saved.split()[-2 * len(denied) + 1::2], denied)
    harness.equal(host.apply(saved).stdout, "No change.\n")
    expect_filter(site, service, denied[::499] + denied[-1:], hosts(40002)[1::1000])

    edited = saved.replace("deny 10.0.100.0\n", "deny 10.0.100.1\n")
    change, = host.mplb_json("apply --dry-run -", edited)["services"]
    harness.equal((change["deny"], change["moved"]),
                  ({"removed": ["10.0.100.0"], "added": ["10.0.100.1"]}, 0))
    expect_filter(site, service, ["10.0.100.0"], ["10.0.100.1"])
    host.apply(edited)
    expect_filter(site, service, ["10.0.100.1"], ["10.0.100.0"])


def test_a_file_past_the_limit_changes_nothing():
    host = balancer(WEB, deny(*hosts(3)))
    before = host.mplb("save").stdout
    kernel.set_parameter("max_denied", 4)
    refused(host.apply(configuration(WEB, "grace 5\n", deny(*hosts(5))), check=False),
            "'web'", "max_denied")
    refused(host.mplb("service add dns udp 192.0.2.10:53 deny 10.0.0.1 deny 10.0.0.2",
                      check=False), "max_denied")
    kernel.set_parameter("max_denied", 2)
    refused(host.mplb("upgrade", check=False), "max_denied")
    harness.equal(host.mplb("save").stdout, before)


def test_the_lists_go_through_export_import_and_upgrade():
    site = Site(backends=1)
    services = each_kind(site.backends, ["direct", "fullnat"])
    site.apply(*(f"{service}{deny(*NETWORKS[service.family])}" for service in services))
    saved, state = (site.balancer.mplb(command).stdout for command in ("save", "state export"))
    harness.equal(saved.count("deny "), 32)
    site.balancer.mplb("upgrade")
    harness.equal(site.balancer.mplb("save").stdout, saved)
    expect_filter(site, services[0], ["10.2.0.1"], ["12.0.0.1"])

    other = Host("other")
    other.apply(configuration(services[0], deny("12.0.0.0/8")))
    other.mplb("state import", state)
    harness.equal(other.mplb("save").stdout, saved)
