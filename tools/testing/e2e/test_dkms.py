# SPDX-License-Identifier: GPL-2.0
"""Kernels come and go under each Debian's DKMS. Their headers only pretend to compile."""

import shutil

import harness
import lab
from lab.hosts import run
from lab.packaging import VERSION, install_debs, make, throwaway_root

KERNELS = ["6.12"]
TOGETHER = True
SUITES = ["bullseye", "bookworm", "trixie"]
WARNING = "WARNING: the module does not build for Linux"


def prepare(folder):
    make(harness.TOP, "deb", f"DEB_DIR={folder}")
    for suite in SUITES:
        shutil.rmtree(folder / suite, ignore_errors=True)
        (folder / suite).mkdir()
        run(["bash", "-ec", '. "$0/common.sh"; . "$0/archive.sh"; unpack "$1" "$2" amd64 dkms',
             harness.TOP / "tools/testing/guest", folder / suite, suite])


class Machine:
    def __init__(self, suite):
        self.root = throwaway_root()
        run(["cp", "-a", "--remove-destination",
             *(lab.prepared(__file__) / suite / name for name in ["etc", "usr"]), self.root])
        shutil.copy(run("modinfo -n mplb_nat").stdout.strip(), self.root / "tmp/any.ko")

    def add_kernel(self, release, compiles):
        headers = self.root / f"lib/modules/{release}/build"
        (headers / "include/generated").mkdir(parents=True, exist_ok=True)
        (headers / "include/generated/utsrelease.h").write_text(
            f'#define UTS_RELEASE "{release}"\n')
        (headers / ".config").touch()
        (self.root / f"boot/vmlinuz-{release}").touch()
        (headers / "Makefile").write_text(
            f"modules:\n\techo {release} >>/tmp/builds\n" +
            ("\tcp /tmp/any.ko $(M)/mplb.ko\n\tcp /tmp/any.ko $(M)/mplb_nat.ko\n" if compiles else
             "\techo no such function; false\n") + "clean:\n")

    def install_kernel(self, release, compiles):
        """As its package's script does, which fails if this does."""
        self.add_kernel(release, compiles)
        result = run(["chroot", self.root, "/etc/kernel/postinst.d/dkms", release])
        return result.stdout + result.stderr

    def install_mplb(self):
        return install_debs(self.root, [lab.prepared(__file__) / f"mplb-dkms_{VERSION}_all.deb"])

    def served(self):
        modules = self.root / "lib/modules"
        return sorted(path.relative_to(modules).parts[0] for path in modules.rglob("mplb.ko*"))


@harness.cases(suite=SUITES)
def test_a_kernel_that_we_do_not_build_for_installs(suite):
    machine = Machine(suite)
    machine.add_kernel("9.1.0", compiles=True)
    assert WARNING not in machine.install_mplb()
    assert f"{WARNING} 9.2.0" in machine.install_kernel("9.2.0", compiles=False)
    assert "no such function" in (machine.root / f"var/lib/dkms/mplb/{VERSION}/9.2.0.log"
                                  ).read_text()
    harness.equal(machine.served(), ["9.1.0"])
    assert WARNING not in machine.install_kernel("9.2.0", compiles=True)
    harness.equal(machine.served(), ["9.1.0", "9.2.0"])
    harness.equal((machine.root / "tmp/builds").read_text().split(), ["9.1.0", "9.2.0", "9.2.0"])


@harness.cases(suite=SUITES)
def test_our_package_installs_beside_such_a_kernel(suite):
    machine = Machine(suite)
    machine.add_kernel("9.1.0", compiles=False)
    assert f"{WARNING} 9.1.0" in machine.install_mplb()
    assert f"{WARNING} 9.2.0" in machine.install_kernel("9.2.0", compiles=False)
    machine.install_kernel("9.3.0", compiles=True)
    harness.equal(machine.served(), ["9.3.0"])
    run(["chroot", machine.root, "dpkg", "--force-depends", "-r", "mplb-dkms"])
    harness.equal((machine.served(), list(machine.root.glob("var/lib/dkms/mplb"))), ([], []))
