# SPDX-License-Identifier: GPL-2.0
"""Each finding of `mplb doctor` appears with its cause, and goes with its cure."""

import ipaddress
import re
from pathlib import Path

import harness
from lab.daemon import QUICK, Daemon, listen
from lab.doctor import balancer, command_of, cured_by, findings, healthy, only, web
from lab.hosts import FAMILIES, Host, run
from lab.kernel import set_knob, set_parameter
from lab.site import Service, Site, configuration
from lab.waiting import wait_for

WEB = "service web tcp 192.0.2.10:80\n"
BACKEND = "backend 198.51.100.1\n"


def test_configuration():
    host = balancer()
    only(host, "no-services", "no service")
    host.apply(configuration(WEB))
    only(host, "no-backend", "no backend")
    result = host.mplb("doctor", check=False)
    assert re.fullmatch(r"error: service web: no backend .*\n  cure: .*\n", result.stdout)
    harness.equal(result.stderr, "")
    host.apply(configuration(WEB, BACKEND))
    harness.equal(host.mplb("doctor").stdout, "no problems found\n")
    host.mplb("withdraw")
    cured_by(host, only(host, "withdrawn", "withdrawn"))


def test_no_key():
    run("modprobe mplb")
    host = Host("lb")
    assert "mplb genkey" in findings(host)["no-key"]["cure"]


def test_paths():
    host = balancer(WEB, "backend 198.18.0.1\nbackend 198.18.0.2\n")
    only(host, "no-route", "backend 198.18.0.1 and 1 more")
    host.apply(configuration(WEB, "backend 203.0.113.1\n"))
    only(host, "not-on-link", "backend 203.0.113.1")
    host.mplb("service set web mode gue")
    assert "MTU of eth0, and of the path beyond it, by 32" in only(host, "tunnel-mtu", "1468")
    cured_by(host, "ip link set eth0 mtu 1532")


@harness.cases(family=FAMILIES)
def test_nat(family):
    host = balancer(web(family, "nat" if family == "ipv4" else "fullnat"))
    cured_by(host, only(host, "forwarding-off", "forwarding"))
    run("rmmod mplb_nat")
    cured_by(host, only(host, "nat-missing", "mplb_nat"))


def test_conntrack_full():
    host = balancer(WEB, "mode nat\n", BACKEND)
    host.forward()
    for port in range(1, 101):
        host.socket("ipv4", "udp").sendto(b"", ("198.51.100.1", port))
    limit = Path("/proc/sys/net/netfilter/nf_conntrack_max")
    set_knob(limit, 105)
    only(host, "conntrack-full", "105", "warning")
    limit.write_text("100")
    run(only(host, "conntrack-full", "at most 100", "error"))
    healthy(host)


def test_lro():
    host = balancer(WEB, BACKEND)
    host.ip("link add bond7 up type bond")
    host.run("ethtool -K bond7 lro on")
    cured_by(host, only(host, "lro", "bond7"))


def checked_balancer(options):
    """Both of its backends are addresses of its own."""
    host = balancer(WEB, f"health tcp port 8080 {QUICK} {options}\n", BACKEND,
                    "backend 198.51.100.2\n")
    host.ip(*(f"address add {address}/32 dev lo"
              for address in ("198.51.100.1", "198.51.100.2", "192.0.2.10")))
    return host


def test_health_checks():
    host = checked_balancer("")
    listen(host, "198.51.100.1")
    only(host, "no-daemon", "1 service")
    Daemon(host).wait_log("is failing")
    only(host, "failing", "198.51.100.2")


def test_min_up_keeps_failing_backends():
    host = checked_balancer("min-up 100%")
    listen(host, "198.51.100.1")
    Daemon(host)
    wait_for(lambda: "below-min-up" in findings(host), "the finding")
    only(host, "below-min-up", "backend 198.51.100.2: ", "error")
    assert "refused" in findings(host)["below-min-up"]["cause"]
    listen(host, "198.51.100.2")
    wait_for(lambda: not findings(host), "the backend to pass")


def test_ipvs():
    host = balancer(WEB, BACKEND)
    host.run("ipvsadm -A -t 192.0.2.10:81 -s rr")
    healthy(host)
    host.run("ipvsadm -A -t 192.0.2.10:80 -s rr")
    only(host, "ipvs", "tcp 192.0.2.10:80")


@harness.cases(limit=["service", "namespace"])
def test_full_pin_table(limit):
    site = Site(backends=2)
    service = Service(site.backends, settings=["max-pins 2"] if limit == "service" else [])
    if limit == "namespace":
        set_parameter("max_pins", 2)
    site.deploy(service)
    connections = [site.connect(service) for _ in range(32)]
    healthy(site.balancer)
    site.balancer.mplb(f"backend drain web {service.backend(site.backends[0])}")
    for connection in connections:
        connection.ask()
    cure = wait_for(lambda: findings(site.balancer).get("pins-full"), "the finding")["cure"]
    moved = [c.ask().backend for c in connections].count(site.backends[0].name)
    assert int(re.search(r"\d+", cure)[0]) >= moved > 2
    site.balancer.run(["sh", "-c", command_of(cure)])
    for connection in connections:
        connection.ask()
    found = findings(site.balancer)
    assert "allows" not in str(found), found


def neighbour_limit(family):
    return Path(f"/proc/sys/net/{family}/neigh/default/gc_thresh3")


@harness.cases(mode=["direct", "gue", "fullnat"], family=FAMILIES)
def test_more_backends_than_neighbours(mode, family):
    first = ipaddress.ip_address("198.51.100.2" if family == "ipv4" else "2001:db8:1::2")
    host = balancer(web(family, mode, *(f"backend {first + n}" for n in range(199))))
    host.forward()
    host.ip("link set eth0 mtu 1600")
    set_knob(neighbour_limit(family), 200)
    run(command_of(only(host, "neighbours-full", "200 backends", "error")))
    healthy(host)


def test_backends_that_take_no_neighbour_entry():
    """Those behind a gateway, and those with a static entry."""
    near = [f"198.51.100.{n}" for n in range(2, 202)]
    host = balancer(web("ipv4", "fullnat", *(f"backend {address}" for address in near),
                        *(f"backend 203.0.113.{n}" for n in range(1, 201))))
    host.forward()
    host.ip(*(f"neighbour add {address} lladdr 02:00:00:00:00:01 dev eth0" for address in near))
    set_knob(neighbour_limit("ipv4"), 200)
    healthy(host)


def test_neighbour_table_nearly_full():
    host = balancer(WEB, BACKEND)
    host.ip(*(f"neighbour add 198.51.100.{n} lladdr 02:00:00:00:00:01 dev eth0 nud reachable"
              for n in range(2, 192)))
    set_knob(neighbour_limit("ipv4"), 200)
    run(command_of(only(host, "neighbours-full", "at most 200 entries", "warning")))
    healthy(host)


def test_module_missing():
    run("modprobe -r -a mplb_nat mplb")
    harness.defer(run, "modprobe mplb")
    run(["mount", "--bind", harness.scratch(), "/lib/modules"])
    harness.defer(run, "umount /lib/modules")
    assert "mplb-dkms" in only(None, "module-missing", "not installed")


def test_module_fails_to_load():
    run("modprobe -r -a mplb_nat mplb")
    harness.defer(run, "modprobe mplb")
    broken = harness.scratch() / "mplb.ko"
    broken.write_text("no module")
    installed = run("modinfo -n mplb").stdout.strip()
    run(["mount", "--bind", broken, installed])
    harness.defer(run, ["umount", installed])
    assert "dmesg" in only(None, "module-not-loaded", "could not insert")
