# SPDX-License-Identifier: GPL-2.0
"""Each finding of `mplb doctor` appears with its cause, and goes with its cure."""

import ipaddress
import json
import re
from pathlib import Path

import harness
from lab.daemon import QUICK, Daemon, listen
from lab.hosts import Host, run
from lab.site import Service, Site, configuration

WEB = "service web tcp 192.0.2.10:80\n"
BACKEND = "backend 198.51.100.1\n"


def findings(host):
    result = host.mplb("doctor --json", check=False)
    report = json.loads(result.stdout)
    errors = any(finding["severity"] == "error" for finding in report["findings"])
    harness.equal((result.returncode, report["ok"]), (int(errors), not errors))
    return {finding["id"]: finding for finding in report["findings"]}


def only(host, name, cause):
    """Returns the cure."""
    found = findings(host)
    harness.equal(list(found), [name])
    assert cause in found[name]["cause"]
    return found[name]["cure"]


def cured_by(host, cure):
    """For a cure that starts with a command."""
    host.run(cure.split(",")[0])
    harness.equal(findings(host), {})


def balancer(*lines):
    run("modprobe mplb")
    host = Host("lb")
    host.ip("link set lo up", "link add eth0 up type dummy",
            "address add 198.51.100.254/24 dev eth0", "address add 2001:db8:1::fe/64 dev eth0",
            "route add 203.0.113.0/24 via 198.51.100.253")
    host.apply(configuration(*lines))
    return host


def set_globally(path, value):
    harness.defer(Path(path).write_text, Path(path).read_text())
    Path(path).write_text(str(value))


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


@harness.cases(lines={
    "ipv4": [WEB, "mode nat\n", BACKEND],
    "ipv6": ["service web tcp [2001:db8:5::10]:80\nmode fullnat\nbackend 2001:db8:1::1\n"],
})
def test_nat(lines):
    host = balancer(*lines)
    cured_by(host, only(host, "forwarding-off", "forwarding"))
    run("rmmod mplb_nat")
    cured_by(host, only(host, "nat-missing", "mplb_nat"))


def test_conntrack_full():
    host = balancer(WEB, "mode nat\n", BACKEND)
    host.forward()
    for port in range(1, 101):
        host.socket("ipv4", "udp").sendto(b"", ("198.51.100.1", port))
    set_globally("/proc/sys/net/netfilter/nf_conntrack_max", 105)
    run(only(host, "conntrack-full", "105"))
    harness.equal(findings(host), {})


def test_lro():
    host = balancer(WEB, BACKEND)
    host.ip("link add bond7 up type bond")
    host.run("ethtool -K bond7 lro on")
    cured_by(host, only(host, "lro", "bond7"))


def test_health_checks():
    host = balancer(WEB, f"health tcp port 8080 {QUICK}\n", BACKEND, "backend 198.51.100.2\n")
    host.ip("address add 198.51.100.1/32 dev lo", "address add 198.51.100.2/32 dev lo")
    listen(host, "198.51.100.1")
    only(host, "no-daemon", "1 service")
    Daemon(host).wait_log("is failing")
    only(host, "failing", "198.51.100.2")


def test_ipvs():
    host = balancer(WEB, BACKEND)
    host.run("ipvsadm -A -t 192.0.2.10:81 -s rr")
    harness.equal(findings(host), {})
    host.run("ipvsadm -A -t 192.0.2.10:80 -s rr")
    only(host, "ipvs", "tcp 192.0.2.10:80")


@harness.cases(limit=["service", "namespace"])
def test_full_pin_table(limit):
    site = Site(backends=2)
    service = Service(site.backends, settings=["max-pins 2"] if limit == "service" else [])
    if limit == "namespace":
        set_globally("/sys/module/mplb/parameters/max_pins", 2)
    site.deploy(service)
    connections = [site.connect(service) for _ in range(32)]
    harness.equal(findings(site.balancer), {})
    site.balancer.mplb(f"backend drain web {service.backend(site.backends[0])}")
    for connection in connections:
        connection.ask()
    found = json.dumps(site.balancer.mplb_json("doctor"))
    assert "pins-full" in found and "2 of 2" in found


class FirstNamespace:
    """The guest's own, which alone shows some settings."""

    @staticmethod
    def mplb(arguments, check):
        return run("mplb " + arguments, check=check)


def test_neighbour_table():
    backends = [f"backend {ipaddress.ip_address('127.1.0.1') + n}\n" for n in range(200)]
    run("mplb apply --force -", configuration(WEB, *backends))
    harness.defer(run, "mplb service del web")
    set_globally("/proc/sys/net/ipv4/neigh/default/gc_thresh3", 150)
    run(only(FirstNamespace, "neighbours-full", "200 backends").split(",")[0])
    harness.equal(findings(FirstNamespace), {})


def test_module_missing():
    run("modprobe -r -a mplb_nat mplb")
    harness.defer(run, "modprobe mplb")
    run(["mount", "--bind", harness.scratch(), "/lib/modules"])
    harness.defer(run, "umount /lib/modules")
    assert "mplb-dkms" in only(FirstNamespace, "module-missing", "not installed")


def test_module_fails_to_load():
    run("modprobe -r -a mplb_nat mplb")
    harness.defer(run, "modprobe mplb")
    broken = harness.scratch() / "mplb.ko"
    broken.write_text("no module")
    installed = run("modinfo -n mplb").stdout.strip()
    run(["mount", "--bind", broken, installed])
    harness.defer(run, ["umount", installed])
    assert "dmesg" in only(FirstNamespace, "module-not-loaded", "could not insert")
