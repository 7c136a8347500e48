# SPDX-License-Identifier: GPL-2.0
"""Each way of installing, into a throwaway copy of the root file system."""

import json
import lzma
import os
import re
import shutil
import struct
from pathlib import Path

import harness
import lab
from lab.daemon import routes, states
from lab.hosts import Host, run
from lab.packaging import (VERSION, build_with_dkms, copy_in, differ, guest_kernel, install_debs,
                           install_modules, make, mount, throwaway_root, unload_ours, unpack_deb)
from lab.programs import attached, is_released
from lab.site import KEY, Service, Site, configuration
from lab.waiting import wait_for

# The debug kernel has neither overlayfs nor module signatures.
KERNELS = ["6.1", "6.12"]
TOGETHER = True
CLONED = ["Makefile", "Kbuild", "VERSION", "include", "kmod", "tools", "docs", "dist"]
NOTIFY_PAGE = harness.TOP / "docs/notify.md"


def install_from_clone(folder, headers):
    clone = folder / "clone"
    # Its products stay, so that the next build is short.
    for source in clone.rglob("*.[ch]"):
        if not (harness.TOP / source.relative_to(clone)).exists() and ".mod." not in source.name:
            source.unlink()
    clone.mkdir(exist_ok=True)
    run(["cp", "-a", "--parents", *CLONED, clone], cwd=harness.TOP)
    shutil.rmtree(folder / "make", ignore_errors=True)
    make(clone, "install", f"KDIR={headers}", f"DESTDIR={folder}/make")


def install_rpms_into_empty_root(folder):
    """There is no shell in it for their scripts, nor any of the packages that they require."""
    root = folder / "rpm-root"
    shutil.rmtree(root, ignore_errors=True)
    run(["fakeroot", "rpm", "--install", "--nodeps", "--noscripts", "--dbpath", root / "database",
         "--badreloc", "--relocate", f"/={root}", *folder.glob(f"mplb-*-{VERSION}-*.rpm")])
    return root


def prepare(folder):
    install_from_clone(folder, guest_kernel() / "build")
    make(harness.TOP, "deb", "rpm", f"DEB_DIR={folder}", f"RPM_DIR={folder}")
    source = install_rpms_into_empty_root(folder) / "usr/src"
    # So one build serves both.
    assert not differ(source, unpack_deb(folder / f"mplb-dkms_{VERSION}_all.deb",
                                         folder / "deb-root") / "usr/src")
    build_with_dkms(source, folder / "dkms")


def install_made(root):
    run(["sh", "-c", 'tar -C "$0" -c . | tar -C "$1" -x --keep-directory-symlink',
         lab.prepared(__file__) / "make", root])
    return "/usr/local"


def finish_package(root):
    assert (root / f"var/lib/dkms/mplb/{VERSION}/source").is_symlink()
    assert (root / "etc/systemd/system/multi-user.target.wants/mplb.service").is_symlink()
    install_modules(root, lab.prepared(__file__) / "dkms")
    return "/usr"


def install_packages(root):
    install_debs(root, lab.prepared(__file__).glob(f"mplb-*_{VERSION}_*.deb"))
    return finish_package(root)


def rpm(root, *arguments):
    run(["chroot", root, "rpm", "--dbpath", "/var/lib/rpm", "--nodeps", *arguments])


def install_rpms(root):
    rpm(root, "--install", *copy_in(root, lab.prepared(__file__).glob(f"mplb-*-{VERSION}-*.rpm")))
    return finish_package(root)


def installed(install):
    unload_ours()
    root = throwaway_root()
    prefix = install(root)
    run(["chroot", root, "depmod"])
    (root / "etc/mplb/key").touch(0o600)
    (root / "etc/mplb/key").write_text(KEY)
    return root, prefix


@harness.cases(install={"make": install_made, "deb": install_packages, "rpm": install_rpms})
def test_forwards(install):
    site = Site(backends=1)
    services = [Service(site.backends), Service(site.backends, "ipv6", "fullnat", name="nat")]
    for service in services:
        site.prepare(service)
    root, prefix = installed(install)
    for page in "man8/mplb.8", "man5/mplb.conf.5":
        assert list(root.glob(f"{prefix[1:]}/share/man/{page}*"))
    assert (root / f"{prefix[1:]}/share/bash-completion/completions/mplb").exists()
    (root / "etc/mplb/mplb.conf").write_text(
        f"key-file /etc/mplb/key\nxdp eth0\n{services[0]}{services[1]}")
    # The kernel would ask the guest's own modprobe for this one.
    run(["chroot", root, "modprobe", "mplb_nat"])
    site.balancer.run(["chroot", root, f"{prefix}/sbin/mplb", "apply"])
    harness.defer(site.balancer.mplb, "xdp detach eth0")
    harness.equal(attached(site.balancer), ["eth0"], "the module was built with BTF")
    for service in services:
        harness.equal(site.connect(service).ask().backend, "be1")


def test_what_the_rpms_put_into_an_empty_root_forwards():
    folder = lab.prepared(__file__)
    unload_ours()
    run(["insmod", *folder.glob("dkms/modules/mplb.ko*")])
    site = Site(backends=1)
    service = Service(site.backends)
    site.prepare(service)
    site.balancer.run([folder / "rpm-root/usr/sbin/mplb", "apply", "-"], configuration(service))
    harness.equal(site.connect(service).ask().backend, "be1")


def test_rpms_leave_the_operators_files():
    root, _ = installed(install_rpms)
    rpm(root, "--reinstall", *(f"/tmp/{path.name}" for path in root.glob("tmp/*.rpm")))
    finish_package(root)
    rpm(root, "--erase", "mplb-dkms", "mplb-tools")
    harness.equal((root / "etc/mplb/key").read_text(), KEY)
    harness.equal([path for pattern in ["var/lib/dkms/mplb", "usr/sbin/mplb", "usr/src/mplb*",
                                        "etc/systemd/system/*/mplb*"]
                   for path in root.glob(pattern)], [])


@harness.cases(package=["mplb-tools", "mplb-dkms"])
def test_removing_a_package_detaches(package):
    def dpkg(*arguments, prefix=()):
        host.run([*prefix, "chroot", root, "sh", "-c",
                  'mount -t proc proc /proc && exec dpkg --force-depends "$@"', "-", *arguments])

    root, _ = installed(install_packages)
    run(["chroot", root, "modprobe", "mplb"])
    host = Host("lb")
    host.ip("link add eth0 type veth peer name peer")
    host.mplb("xdp attach eth0")
    # For the first process of a PID namespace, its root is no chroot.
    as_host = ["unshare", "--mount", "--pid", "--fork"]
    deb = "/tmp/" + next(root.glob(f"tmp/{package}_*.deb")).name
    dpkg("-r", package, prefix=["unshare", "--mount"])
    harness.equal(attached(host), ["eth0"], "after a removal in a chroot")
    for _ in "installation", "upgrade":
        dpkg("-i", deb, prefix=as_host)
    harness.equal(attached(host), ["eth0"], "after an upgrade")
    dpkg("-r", package, prefix=as_host)
    harness.equal((attached(host), is_released()), ([], True))


class Booted:
    """A real systemd with our units and no other, in a new network namespace."""

    def __init__(self, root, name):
        self.host = Host(name)
        self.host.ip("link set lo up", "address add 198.18.0.0/15 dev lo",
                     "link add early type veth peer name peer")
        units = root / "tmp" / name
        units.mkdir()
        for target in "sysinit", "basic", "network-online", "shutdown":
            (units / f"{target}.target").write_text("[Unit]\nDefaultDependencies=no\n")
        (units / "test.target").write_text("[Unit]\nWants=mplb.service mplb-daemon.service\n")
        for unit in [*root.glob("usr/local/lib/systemd/system/mplb*"),
                     root / "lib/systemd/system/modprobe@.service"]:
            shutil.copy(unit, units)
        script = (f"mount --rbind {root} {root} && cd {root} && mount --move . / && exec chroot . "
                  "sh -c 'mount -t proc proc /proc; mount -t tmpfs tmpfs /run; "
                  "exec /lib/systemd/systemd --unit=test.target --log-target=console'")
        self.outer = self.host.start(
            ["unshare", "--mount", "--pid", "--kill-child", "sh", "-c", script],
            env={"PATH": os.environ["PATH"], "container": "test",
                 "SYSTEMD_UNIT_PATH": f"/tmp/{name}", "SYSTEMD_GENERATOR_PATH": "/nonexistent"})
        harness.defer(self.outer.kill)
        wait_for(lambda: ":2618 " in self.host.proc_net("tcp"), "the daemon's port 9752", 120)

    def systemctl(self, arguments):
        return run(f"nsenter --mount=/proc/{self.outer.pid}/ns/mnt "
                   f"--pid=/proc/{self.outer.pid}/ns/pid_for_children systemctl {arguments}"
                   ).stdout.strip()


def test_units():
    def configure(*numbers):
        (root / "etc/mplb/mplb.conf").write_text(
            "key-file /etc/mplb/key\nxdp early\nxdp late\nservice web tcp 192.0.2.10:80\n" +
            "".join(f"backend 198.18.0.{number}\n" for number in numbers) +
            "service rights tcp 192.0.2.11:80\nbackend 198.18.0.1\n"
            "health exec min-up 0 timeout 1m fall 1 sh -c "
            "'test $(id -u) != 0 && grep -q \"^CapPrm:.0*$\" /proc/self/status'\n" + example +
            "\n")

    root, _ = installed(install_made)
    drop_in, example = re.findall(r"```\w*\n(.*?)\n```", NOTIFY_PAGE.read_text(), re.S)[-2:]
    with (root / "usr/local/lib/systemd/system/mplb-daemon.service").open("a") as unit:
        unit.write(f"\n{drop_in}\n")
    configure(1, 2, 3)
    (root / "etc/default/mplb").write_text("MPLB_DAEMON_OPTIONS=--listen 127.0.0.1:9752\n")
    first = Booted(root, "first")
    wait_for(lambda: routes(first.host) == ["192.0.2.10", "192.0.2.11"], "the routes")
    harness.equal(states(first.host, "rights"), ["up"], "a check runs with no rights")
    told = f"nsenter --mount=/proc/{first.outer.pid}/ns/mnt cat /run/mplb-notify/rights"
    wait_for(lambda: run(told, check=False).stdout == "up\n", "notify's command")
    assert list(root.glob("var/lib/mplb/modules/mplb-*.ko")), "no way back for an upgrade"
    first.host.ip("link add late type veth peer name late-peer")
    wait_for(lambda: attached(first.host) == ["early", "late"], "the daemon to attach")
    first.host.mplb("xdp detach --here")
    configure(1, 2, 3, 4)
    first.systemctl("reload mplb")
    harness.equal(attached(first.host), ["early", "late"])
    first.host.mplb("backend drain web 198.18.0.2")
    harness.equal(first.systemctl("is-active mplb-save.timer"), "active")
    first.systemctl("start mplb-save")
    assert "198.18.0.2 drain" in (root / "var/lib/mplb/state").read_text()
    first.host.mplb("backend down web 198.18.0.4")
    first.systemctl("stop mplb-daemon mplb")
    harness.equal(attached(first.host), [])
    assert KEY not in (root / "var/lib/mplb/state").read_text()
    first.outer.kill()

    configure(2, 4, 5)
    second = Booted(root, "second")
    harness.equal((states(second.host), attached(second.host)),
                  (["drained", "down", "up"], ["early"]))


def test_doctor_finds_a_rejected_signature():
    """A wrong signature gets the error that an unknown one gets under Secure Boot."""
    signed = Path(run("modinfo -n dummy").stdout.strip()).read_bytes()
    signed = signed if signed.startswith(b"\x7fELF") else lzma.decompress(signed)
    trailer = len("~Module signature appended~\n") + 12
    length, = struct.unpack(">I", signed[-trailer + 8:-trailer + 12])
    ours, missigned = Path(run("modinfo -n mplb").stdout.strip()), harness.scratch() / "mplb.ko"
    missigned.write_bytes(ours.read_bytes() + signed[-trailer - length:])
    unload_ours()
    mount("--bind", missigned, ours.resolve())
    finding, = json.loads(run("mplb doctor --json", check=False).stdout)["findings"]
    assert finding["id"] == "module-rejected" and "mokutil" in finding["cure"]
