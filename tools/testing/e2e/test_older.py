# SPDX-License-Identifier: GPL-2.0
"""Hosts with a release's packages, which are built from the history, get today's."""

import json
import shutil

import harness
import lab
from lab import packaging, release, traffic
from lab.daemon import LISTEN, QUICK, Daemon, routes, scrape, states
from lab.fleet import Fleet
from lab.hosts import Host, run
from lab.packaging import VERSION
from lab.programs import MODULE, unload
from lab.site import KEY, VIP, Service, Site
from lab.waiting import wait_for
from record_release import COMMANDS

KERNELS = ["6.12"]
BY_NAME = True
COMMITS = {"0.1.0": "46d0db9", "0.2.0": "6aa585e", "0.3.0": "25335b0"}
KEPT = ["etc/mplb/key", "etc/mplb/mplb.conf", "etc/default/mplb", "var/lib/mplb/state"]


def build(source, folder, **variables):
    packaging.make(source, "deb", f"DEB_DIR={folder}", **variables)
    unpacked = packaging.unpack_deb(next(folder.glob("mplb-dkms_*.deb")), folder / "unpacked")
    packaging.build_with_dkms(unpacked / "usr/src", folder / "dkms")


def prepare(folder):
    for version, commit in COMMITS.items():
        source = folder / version / "source"
        if not (source / "Makefile").exists():
            source.mkdir(parents=True, exist_ok=True)
            run(["git", "-C", harness.TOP, "archive", "-o", source.with_suffix(".tar"), commit])
            run(["tar", "-C", source, "-xf", source.with_suffix(".tar")])
        build(source, source.parent, MPLB_OUT=str(source.with_name("out")))
    (folder / VERSION).mkdir(exist_ok=True)
    build(harness.TOP, folder / VERSION)


def install(root, version):
    folder = lab.prepared(__file__) / version
    packaging.install_debs(root, folder.glob("mplb-*.deb"))
    packaging.install_modules(root, folder / "dkms")
    run(["chroot", root, "depmod"])


def boot(root):
    run(["chroot", root, "modprobe", "mplb_nat"])


def running_version():
    return (MODULE / "version").read_text().strip()


def host_of(version):
    packaging.unload_ours()
    root = packaging.throwaway_root()
    install(root, version)
    boot(root)
    harness.equal(running_version(), version)
    return root


@harness.cases(version=list(COMMITS))
def test_the_packages_upgrade(version):
    def mplb(*arguments):
        return site.balancer.run(["chroot", root, "mplb", *arguments]).stdout

    def stored():
        return {name: (root / name).read_text() for name in KEPT}

    def mapping():
        return mplb("fingerprint"), [states(site.balancer, name) for name in ["web", "nat"]]

    root = host_of(version)
    site = Site()
    services = [Service(site.backends), Service(site.backends, "ipv6", "fullnat", name="nat")]
    for service in services:
        site.prepare(service)
    (root / "etc/mplb/key").touch(0o600)
    (root / "etc/mplb/key").write_text(KEY)
    (root / "etc/mplb/mplb.conf").write_text(f"key-file /etc/mplb/key\n{services[0]}{services[1]}")
    (root / "etc/default/mplb").write_text("MPLB_DAEMON_OPTIONS=--listen 127.0.0.1:9752\n")
    (root / "var/lib/mplb").mkdir(exist_ok=True)
    mplb("apply")
    mplb("backend", "down", "web", services[0].backend(site.backends[0]))
    site.balancer.run(["chroot", root, "/usr/libexec/mplb/save-state"])
    talkers = traffic.Talkers(site.connect(service) for service in services * 8)
    files, before = stored(), mapping()

    install(root, VERSION)
    assert VERSION in mplb("--version")
    assert (root / "etc/systemd/system/multi-user.target.wants/mplb.service").is_symlink()
    harness.equal([path.name for path in root.glob("var/lib/dkms/mplb/*")], [VERSION])
    harness.equal((running_version(), stored(), mapping()), (version, files, before))
    mplb("upgrade")
    harness.equal((running_version(), stored(), mapping()), (VERSION, files, before))
    harness.equal(talkers.stop(), {})

    unload()
    boot(root)
    mplb("apply", "--state", "/var/lib/mplb/state")
    harness.equal(mapping(), before, "after a reboot")


@harness.cases(version=list(COMMITS))
def test_the_new_tool_does_all_that_the_old_one_did(version):
    old_tool = shutil.copy(host_of(version) / "usr/sbin/mplb", harness.scratch())
    old, new = Host("old"), Host("new")

    def run_both(command):
        results = old.run(f"{old_tool} {command}", check=False), new.mplb(command, check=False)
        harness.equal(results[1].returncode, results[0].returncode, f"{command}: {results}")
        return [result.stdout for result in results]

    for command in [*COMMANDS, "show", "doctor", "metrics"]:
        run_both(command)
        then, now = map(json.loads, run_both("save --state --json"))
        if "--dry-run" not in command:
            harness.equal(release.without_additions(now, then), then, command)
    then, now = ({line.split("{")[0].split()[0] for line in text.splitlines()}
                 for text in run_both("metrics"))
    harness.equal(then - now, set(), "metrics that have gone")
    recorded = json.loads((release.FOLDER / "0.1.0/saved.json").read_text())
    observed = release.observe(Host("saved"), release.FOLDER / "0.1.0/saved.conf")
    harness.equal(release.without_additions(observed, recorded), recorded)


@harness.cases(version=list(COMMITS))
def test_the_new_daemon_serves_the_old_module(version):
    host_of(version)
    site = Site(backends=2)
    service = Service(site.backends, settings=[f"health tcp {QUICK}"])
    site.prepare(service, site.backends[:1])
    site.apply(service)
    daemon = Daemon(site.balancer, *LISTEN)
    wait_for(lambda: states(site.balancer) == ["up", "down"], "the checks")
    wait_for(lambda: routes(site.balancer) == [VIP["ipv4"]], "the route")
    assert scrape(site.balancer)
    harness.equal(site.connect(service).ask().backend, "be1")
    daemon.stop()


def test_an_old_module_steers_no_check():
    old_tool = shutil.copy(host_of("0.3.0") / "usr/sbin/mplb", harness.scratch())
    site = Site(backends=1)
    # To the old tool these words are the command, so it stores what the new one would refuse.
    service = Service(site.backends, settings=["health exec via service true"])
    site.balancer.run([old_tool, "apply", "-"], f"key {KEY}\n{service}")
    Daemon(site.balancer).wait_log("'via service' needs a newer module")
    harness.equal(states(site.balancer), ["up"])
    report = site.balancer.mplb("doctor --probe", check=False).stdout
    assert "not probed: that needs a newer module" in report, report


def test_what_needs_a_new_module_says_so():
    host_of("0.1.0")
    host = Host("lb")
    host.ip("link add eth0 type veth peer name peer")
    web = "service web tcp 192.0.2.10:80\nbackend 198.51.100.1\n"
    host.apply(f"key {KEY}\n{web}")
    saved = host.mplb("save").stdout
    for command, text in [("apply -", f"key {KEY}\n{web}deny 10.0.0.0/8\n"),
                          ("apply -", f"key {KEY}\npeer 192.0.2.1\npeer-key {KEY[::-1]}\n{web}"),
                          ("apply --take-over -", f"key {KEY}\n{web}"),
                          ("xdp attach eth0", ""),
                          ("lookup --established web 203.0.113.1:1", "")]:
        result = host.mplb(command, text, check=False)
        assert "'mplb upgrade'" in result.stderr, result
        harness.equal(host.mplb("save").stdout, saved, command)
    assert "'mplb upgrade'" in host.apply(f"key {KEY}\nxdp eth0\n{web}").stderr


def test_an_old_member_works_beside_services_that_it_cannot_have():
    old_tool = shutil.copy(host_of("0.3.0") / "usr/sbin/mplb", harness.scratch())
    unload()
    site = Site(balancers=2)
    new, old = site.balancers
    web = Service(site.backends[:2])
    marked = Service(site.backends[:2], name="marked", port=81, mark=7)
    kept = Service(site.backends[:2], mode="gre", name="kept", port=82, ports="82,443",
                   settings=["hash source", "persist 15m"])
    for service in web, marked, kept:
        site.prepare(service, site.backends)
    site.mark(marked)
    site.route(new)
    fleet = Fleet(site, web)
    old.run([old_tool, "apply", "-"], fleet.file())
    fleet.daemons[old] = Daemon(old, program=[old_tool])
    fleet.services += [marked, kept]
    fleet.boot(new)

    talkers = traffic.Talkers(site.connect(web) for _ in range(8))
    others = traffic.Talkers(site.connect(service) for service in [marked, kept] * 8)
    for service in fleet.services:
        service.backends = site.backends
    fleet.apply(new)
    talkers.add(site.connect(web) for _ in range(16))
    for service in fleet.services:
        said = new.mplb(f"backend drain {service.name} 198.51.100.1 --fleet").stderr
        harness.equal("does not have this backend" in said, service is not web, said)
    others.add(site.connect(service) for service in [marked, kept] * 8)
    harness.equal(others.stop(), {})
    talkers.talk()
    fleet.wait(lambda: old.show("web")["pins"] == new.show("web")["pins"] > 0, "the pins")
    site.route(old)
    harness.equal(talkers.stop(), {})
    assert "is away" not in fleet.daemons[old].log()

    # A state that has nothing new is one that the old tool reads.
    old.run([old_tool, "state", "import", "--check"], old.mplb("state export").stdout)
    fleet.stop()


def test_an_upgrade_to_an_old_module_goes_back_if_that_lacks_marks():
    root = host_of(VERSION)
    host = Host("lb")
    host.run(["chroot", root, "mplb", "apply", "-"],
             f"key {KEY}\nservice web fwmark 7\nbackend 198.51.100.1\n")
    packaging.install_modules(root, lab.prepared(__file__) / "0.3.0/dkms")
    run(["chroot", root, "depmod"])
    result = host.run(["chroot", root, "mplb", "upgrade", "--force"], check=False)
    assert result.returncode == 1 and "the old module is back" in result.stderr, result
    assert "fwmark" in result.stderr, result
    harness.equal((running_version(), host.show("web")["fwmark"]), (VERSION, 7))
