# SPDX-License-Identifier: GPL-2.0
"""Putting the XDP program on devices and taking it off: commands, files, daemon and upgrade."""

import os
import re
import signal
from pathlib import Path

import harness
from lab import platforms
from lab import traffic
from lab.daemon import Daemon, sanitized, states
from lab.hosts import Host, run
from lab.kernel import set_knob
from lab.programs import (MODULE, VLAN_OFFLOADS, attach_foreign, attached, hold, is_released,
                          load_edited, offloads, programs, unload, with_other_btf, without_btf)
from lab.site import VIP, Service, Site, configuration
from lab.waiting import wait_for
from lab.xdp import PEER_END, set_offloads
from test_upgrade import Gap, installed, load_with

KERNELS = platforms.WITH_XDP
NET_ADMIN, SYS_ADMIN, PERFMON, BPF = (1 << bit for bit in (12, 21, 38, 39))
ONLY_NET_ADMIN = ["setpriv", "--bounding-set=-all,+net_admin"]
BOND = ["link add bond0 type bond mode active-backup", "link set e1 master bond0",
        "link set e2 master bond0"]


def disguised(how):
    return ["env", f"LD_PRELOAD={platforms.program('disguise.so')}", f"DISGUISE={how}"]


def veth(name):
    return f"link add {name} type veth peer name {name}-peer"


def host_with(*devices, name="lb"):
    run("modprobe mplb")
    host = Host(name)
    host.ip("link set lo up", *map(veth, devices))
    return host


def lines(*devices):
    return configuration(*(f"xdp {device}\n" for device in devices))


def listed(host):
    return re.findall(r"^xdp (.*)", host.mplb("save").stdout, re.MULTILINE)


def refused(host, device, cause, through=()):
    """Nothing may change: no program, no offload, and not the module's generation."""
    def everything():
        return (programs(host), host.mplb_json("show")["generation"],
                [offloads(host, name) for name in ("e1", "e2")])

    before = everything()
    result = host.run([*through, "mplb", "xdp", "attach", device], check=False)
    assert result.returncode == 1 and cause in result.stderr and not result.stdout, result
    harness.equal(everything(), before)


def test_attach_and_detach():
    host = host_with("e1", "e2")
    harness.equal(host.run([*sanitized(), "xdp", "attach", "e1"]).stdout,
                  "attached XDP to e1\nturned rx-vlan-offload and rx-vlan-stag-hw-parse off on e1, "
                  "so that XDP sees VLAN tags\n")
    shown = host.run("ip -details link show e1").stdout
    assert " xdp " in shown and "name mplb " in shown and "jited" in shown, shown
    harness.equal((listed(host), offloads(host, "e1"), offloads(host, "e2")),
                  (["e1"], [], VLAN_OFFLOADS))
    before = programs(host)
    harness.equal(host.mplb("xdp attach e1").stdout, "XDP is already attached to e1\n")
    harness.equal(programs(host), before)
    harness.equal(host.mplb_json("xdp attach e2"), {
        "device": "e2", "attached": True, "changed": True, "offloads_turned_off": ["e2"]})

    harness.equal(host.run([*sanitized(), "xdp", "detach", "e1"]).stdout, "detached XDP from e1\n")
    harness.equal((listed(host), attached(host)), (["e2"], ["e2"]))
    harness.equal(host.mplb_json("xdp detach e1"),
                  {"device": "e1", "attached": False, "changed": False})
    host.ip("link del e2")
    host.mplb("xdp detach e2")
    harness.equal(listed(host), [])
    assert "no device e2" in host.mplb("xdp detach e2", check=False).stderr
    wait_for(is_released, "the module to be released")


def test_a_jumbo_mtu_is_no_obstacle():
    host = host_with("e1")
    host.ip("link set e1 mtu 9000 up", "link set e1-peer mtu 9000 up")
    host.mplb("xdp attach e1")
    harness.equal(attached(host), ["e1"])


def test_a_bond_has_its_ports_switched():
    host = host_with("e1", "e2")
    host.ip(*BOND)
    harness.equal(host.mplb_json("xdp attach bond0")["offloads_turned_off"], ["e1", "e2"])
    harness.equal((attached(host), offloads(host, "e1"), offloads(host, "e2")), (["bond0"], [], []))


@harness.cases(case={
    "absent": ([], "e3", "cannot attach XDP to e3: there is no such device"),
    "generic": (["link add e3 type dummy"], "e3", "generic XDP"),
    "no-ethernet": (["tuntap add e3 mode tun"], "e3", "not an Ethernet device"),
    "vlan": (["link add link e1 name e3 type vlan id 5", "link add link e3 name e4 type vlan id 6"],
             "e4", "VLAN device; name e1 instead"),
    "bonded": (BOND, "e1", "port of the bond bond0; name that instead"),
    "bridged": (["link add br0 type bridge", "link set e1 master br0"], "e1",
                "port of the bridge br0"),
    "bond-mode": (["link add bond0 type bond mode broadcast", "link set e1 master bond0"], "bond0",
                  "generic XDP"),
    "driver": (["link del e2",
                "link add e2 numrxqueues 1 numtxqueues 2 type veth peer name e3 numtxqueues 2"],
               "e2", "number of rx queues"),
})
def test_refused(case):
    commands, device, cause = case
    run("modprobe tun")
    host = host_with("e1", "e2")
    host.ip("link set lo up", *commands)
    refused(host, device, cause)


def test_bad_words_and_the_limit():
    host = host_with("e1", "e2")
    for words in ["attach a/b", "attach sixteen-letters-", "detach", "detach e1 --all",
                  "detach --here --all"]:
        harness.equal(host.mplb(f"xdp {words}", check=False).returncode, 2, words)
    host.apply(lines(*(f"absent{n}" for n in range(32))))
    refused(host, "e1", "already 32 xdp devices")


@harness.cases(case={"native": ("theirs", "xdpdrv", "native"),
                     "generic": ("theirs", "xdpgeneric", "generic"),
                     "namesake": ("mplb", "xdpdrv", "native")})
def test_anothers_program_is_left_alone(case):
    name, option, mode = case
    host = host_with("e1", "e2")
    theirs = attach_foreign(host, "e1", name, option)
    cause = f"another XDP program, '{name}' with id {theirs}, in {mode} mode"
    refused(host, "e1", cause)
    assert cause in host.apply(lines("e1")).stderr
    assert f"id {theirs}, which stays" in host.mplb("xdp detach e1").stderr
    harness.equal(host.apply(lines()).stderr, "")
    host.mplb("xdp detach --all")
    harness.equal(programs(host), {"e1": theirs})


def test_a_program_on_a_bonds_port():
    host = host_with("e1", "e2")
    host.ip(*BOND)
    theirs = attach_foreign(host, "e2")
    refused(host, "bond0", f"its port e2 has another XDP program, 'theirs' with id {theirs}")


def test_ours_is_known_though_the_kernel_blinds_it():
    set_knob(Path("/proc/sys/net/core/bpf_jit_harden"), 2)
    set_knob(Path("/proc/sys/kernel/kptr_restrict"), 2)
    host = host_with("e1")
    host.mplb("xdp attach e1")
    host.mplb("xdp detach e1")
    harness.equal(attached(host), [])


@harness.cases(case={
    "fixed": ("fixed:e2", "its port e2 has rx-vlan-offload and rx-vlan-stag-hw-parse fixed on"),
    "stubborn": ("stubborn:e2", "the driver of e2 keeps rx-vlan-offload"),
    "older": ("older:/", "too old for XDP"),
    "verifier": ("truncated:", "verifier refused the XDP program: last insn is not an exit"),
})
def test_refused_in_disguise(case):
    host = host_with("e1", "e2")
    host.ip(*BOND)
    refused(host, "bond0", case[1], disguised(case[0]))


def test_without_the_rights():
    host = host_with("e1", "e2")
    refused(host, "e1", "CAP_SYS_ADMIN", ONLY_NET_ADMIN)
    assert "CAP_SYS_ADMIN" in host.run([*ONLY_NET_ADMIN, "mplb", "apply", "-"], lines("e1")).stderr
    host.apply(lines("e1"))
    result = host.run([*ONLY_NET_ADMIN, "mplb", "xdp", "detach", "e1"], check=False)
    assert result.returncode == 1 and "CAP_SYS_ADMIN" in result.stderr
    harness.equal((listed(host), attached(host)), (["e1"], ["e1"]))
    assert "cannot detach" in host.run([*ONLY_NET_ADMIN, "mplb", "apply", "-"], lines()).stderr
    # One who never used XDP is not troubled about others' programs.
    harness.equal(host.run([*ONLY_NET_ADMIN, "mplb", "apply", "-"], lines()).stderr, "")


def test_without_a_jit():
    set_knob(Path("/proc/sys/net/core/bpf_jit_enable"), 0)
    refused(host_with("e1", "e2"), "e1", "net.core.bpf_jit_enable")


def test_with_the_btf_of_another_kernel():
    load_edited(with_other_btf)
    refused(host_with("e1", "e2"), "e1", "BTF does not fit the running kernel; rebuild it")


def test_without_btf_the_hook_forwards_until_an_upgrade():
    load_edited(without_btf)
    site = Site(backends=1)
    site.balancer.ip(veth("e1"), veth("e2"))
    refused(site.balancer, "e1", "the mplb module has no BTF, which XDP needs; rebuild it")
    hidden = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs tmpfs /sys/kernel/btf && "$@"', "-"]
    refused(site.balancer, "e1", "this kernel has no BTF", hidden)
    service = Service(site.backends)
    site.prepare(service)
    assert "has no BTF" in site.balancer.apply(lines("eth0") + str(service)).stderr
    harness.equal(site.connect(service).ask().backend, "be1")
    site.balancer.mplb("upgrade")
    harness.equal(attached(site.balancer), ["eth0"])


def test_apply_follows_the_file():
    host = host_with("e1", "e2")
    host.apply(lines("e1"), "--dry-run")
    harness.equal((attached(host), offloads(host, "e1")), ([], VLAN_OFFLOADS))
    result = host.run([*sanitized(), "apply", "-"], lines("e1", "absent", "e2"))
    assert "attached XDP to e1\nturned rx-vlan-offload" in result.stdout
    harness.equal(result.stderr, "mplb: warning: cannot attach XDP to absent: "
                                 "there is no such device; the hook balances its packets\n")
    kept = programs(host)["e2"]
    host.apply(lines("e2"), "--dry-run")
    harness.equal(attached(host), ["e1", "e2"])
    assert "detached XDP from e1" in host.apply(lines("e2")).stdout
    harness.equal(programs(host), {"e2": kept})

    host.ip("link set e2 xdpdrv off")
    host.run("ethtool -K e2 rxvlan on")
    assert not host.mplb_json("apply -", lines("e2"))["changed"]
    harness.equal((attached(host), offloads(host, "e2")), (["e2"], []))


@harness.cases(way={"file": ("save", "apply -"), "state": ("state export", "state import")})
def test_what_was_saved_attaches_after_a_reboot(way):
    host = host_with("e1")
    host.apply(lines())
    host.mplb("xdp attach e1")
    saved = host.mplb(way[0]).stdout
    booted = host_with("e1", "e2", name="booted")
    booted.mplb("xdp attach e2")
    booted.mplb(f"{way[1]} --dry-run", saved)
    harness.equal(attached(booted), ["e2"])
    booted.mplb(way[1], saved)
    harness.equal(attached(booted), ["e1"])


def test_detaching_all_lets_the_module_go():
    unload()
    host, other = host_with("e1", "e2"), host_with("e1", name="other")
    harness.defer(run, "modprobe mplb")
    host.apply(lines("e1", "e2"))
    other.apply(lines("e1"))
    daemon = Daemon(host)
    harness.equal(host.mplb_json("xdp detach --here"), {"detached": 2})
    harness.equal((attached(host), listed(host), attached(other)), ([], ["e1", "e2"], ["e1"]))
    host.apply(lines("e1", "e2"))
    # No list names this one any more.
    other.ip("link set e1 name renamed")
    assert "in use" in run("rmmod mplb", check=False).stderr
    harness.equal(host.run([*sanitized(), "xdp", "detach", "--all"]).stdout,
                  "detached XDP from 3 devices\n")
    run("rmmod mplb")
    harness.equal(host.mplb_json("xdp detach --all"), {"detached": 0})
    host.ip(veth("e3"))
    daemon.wait_log("the module was unloaded")
    daemon.stop()
    assert not MODULE.exists()


def test_the_daemon_attaches_devices_as_they_come():
    host = host_with()
    host.apply(lines("early", "late", "renamed", "bond0"))
    host.ip(veth("early"))
    daemon = Daemon(host, program=sanitized())
    daemon.wait_log("attached XDP to early")
    host.ip(veth("late"), veth("e1"), veth("e2"), "link add bond0 type bond mode active-backup")
    daemon.wait_log("attached XDP to late")
    daemon.wait_log("attached XDP to bond")
    host.ip("link set e1 name renamed", "link set e2 master bond0")
    daemon.wait_log("attached XDP to renamed")
    daemon.wait_log("off on e2,")
    host.ip("link del late", veth("late"), "link set renamed name e1")
    daemon.wait_log("attached XDP to late", 2)
    daemon.wait_log("detached XDP from e1")
    daemon.stop()
    harness.equal((attached(host), offloads(host, "e2")), (["bond0", "early", "late"], []))


def test_the_daemon_neither_insists_nor_fights():
    host = host_with("e1")
    host.apply(lines("e1", "dummy", "marker"))
    daemon = Daemon(host)
    host.ip("link add dummy type dummy")
    daemon.wait_log("cannot attach XDP to dummy")
    host.mplb("xdp detach --here")
    host.ip("link set dummy up", "link set e1 up", "link set e1 mtu 1400", veth("unlisted"),
            veth("marker"))
    daemon.wait_log("attached XDP to marker")
    harness.equal((attached(host), daemon.log().count("cannot attach")), (["marker"], 1))


def child_of(daemon):
    return wait_for(lambda: [int(pid) for pid in run(
        f"pgrep -P {daemon.process.pid} -x mplb-xdp", check=False).stdout.split()], "the child")[0]


def test_the_daemon_catches_up_after_lost_events():
    host = host_with("e1")
    host.apply(lines("e1", "last"))
    host.mplb("xdp detach --here")
    daemon = Daemon(host)
    daemon.wait_log("attached XDP to e1")
    child = child_of(daemon)
    os.kill(child, signal.SIGSTOP)
    host.ip(*(f"link set e1 mtu {1300 + n % 2}" for n in range(300)), veth("last"))
    os.kill(child, signal.SIGCONT)
    assert any(int(line.split()[8]) for line in host.proc_net("netlink").splitlines()[1:])
    daemon.wait_log("attached XDP to last")


def capabilities(task):
    return {int(value, 16) for value in re.findall(r"Cap(?:Prm|Eff|Inh|Amb):\s*(\w+)",
                                                   (task / "status").read_text())}


def test_only_the_daemons_child_keeps_the_rights():
    host = host_with()
    host.apply(lines("e1") + "service web tcp 192.0.2.10:80\nbackend 127.0.0.2\n"
               "health exec min-up 0 timeout 1m fall 1 grep -q ^CapPrm:.0*$ /proc/self/status\n"
               "service marker tcp 192.0.2.11:80\nbackend 127.0.0.2\n"
               "health exec min-up 0 timeout 1m fall 1 false\n")
    rights = "+net_admin,+sys_admin,+bpf"
    daemon = Daemon(host, program=["setpriv", "--reuid=65534", f"--inh-caps={rights}",
                                   f"--ambient-caps={rights}", "mplb"])
    host.ip(veth("e1"))
    daemon.wait_log("attached XDP to e1")
    daemon.wait_log("is failing")
    harness.equal(states(host), ["up"])
    for task in Path(f"/proc/{daemon.process.pid}/task").iterdir():
        assert capabilities(task) <= {0, NET_ADMIN}
    child = Path(f"/proc/{child_of(daemon)}")
    harness.equal(capabilities(child), {NET_ADMIN | SYS_ADMIN | BPF})
    harness.equal((child / "mem").stat().st_uid, 0, "who may read its memory")
    daemon.kill()
    wait_for(lambda: not child.exists() or "(zombie)" in (child / "status").read_text(),
             "the child to end")


def test_a_root_daemon_gives_them_up_too_and_outlives_its_child():
    daemon = Daemon(host_with())
    for task in Path(f"/proc/{daemon.process.pid}/task").iterdir():
        assert not max(capabilities(task)) & (SYS_ADMIN | BPF | PERFMON)
    os.kill(child_of(daemon), signal.SIGKILL)
    daemon.wait_log("has ended; restart the daemon")
    daemon.stop()


def site_under_xdp():
    site = Site(backends=2)
    set_offloads(site.router, "lb1", PEER_END)
    site.balancer.ip(f"address add {VIP['ipv4']} dev lo")
    service = Service(site.backends)
    site.prepare(service)
    site.apply("xdp eth0\n", service)
    other = host_with("e1", name="other")
    other.apply("xdp e1\nxdp absent\n")
    return site, other, traffic.Talkers(site.connect(service) for _ in range(6))


def expect_xdp_at_work(site, other, talkers):
    def sent():
        return site.balancer.mplb_json("show")["xdp"][0]["sent"]

    before = sent()
    wait_for(lambda: sent() > before, "XDP to send")
    harness.equal(talkers.stop(), {})
    harness.equal((attached(other), listed(other)), (["e1"], ["absent", "e1"]))


def test_upgrade_under_traffic():
    site, other, talkers = site_under_xdp()
    daemon = Daemon(site.balancer)
    inode = MODULE.stat().st_ino
    before = programs(site.balancer)
    site.balancer.mplb("upgrade --dry-run")
    harness.equal(programs(site.balancer), before)
    gap = Gap(site.balancer)
    harness.equal(attached(site.balancer) + attached(other), [])
    site.balancer.ip(veth("meanwhile"))
    gap.finish()
    assert MODULE.stat().st_ino != inode
    expect_xdp_at_work(site, other, talkers)
    assert "XDP" not in daemon.log()


def test_upgrade_attaches_on_the_way_back():
    site, other, talkers = site_under_xdp()
    load_with("false")
    result = site.balancer.mplb("upgrade", check=False)
    assert result.returncode == 1 and "the old module is back" in result.stderr.splitlines()[-1]
    expect_xdp_at_work(site, other, talkers)


def test_upgrade_stops_short_of_the_gap_if_a_program_is_held():
    site, other, talkers = site_under_xdp()
    harness.defer(os.close, hold(programs(other)["e1"]))
    inode = MODULE.stat().st_ino
    result = site.balancer.mplb("upgrade", check=False)
    assert result.returncode == 1 and "still in use" in result.stderr, result
    harness.equal(MODULE.stat().st_ino, inode)
    expect_xdp_at_work(site, other, talkers)


def test_upgrade_to_a_module_from_before_xdp():
    site, other, talkers = site_under_xdp()
    loaded = harness.scratch() / "loaded"
    load_with(f"touch {loaded} && insmod {installed()}")
    said = site.balancer.run([*disguised(f"older:{loaded}"), "mplb", "upgrade"]).stderr
    harness.equal(said.count("too old for XDP"), 2, said)
    talkers.talk()
    harness.equal((talkers.stop(), attached(site.balancer), attached(other)), ({}, [], []))
