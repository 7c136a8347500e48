# SPDX-License-Identifier: GPL-2.0
"""Builds packages on the host, and installs them in a guest's throwaway root file system."""

import os
import shutil
from pathlib import Path
from typing import Any, Iterable

import harness
from lab import platforms
from lab.hosts import run
from lab.programs import unload

VERSION = (harness.TOP / "VERSION").read_text().strip()


def make(folder: Path, *arguments: str, **variables: str) -> None:
    run(["make", "-j2", "-C", folder, *arguments], env={**os.environ, "MAKEFLAGS": "", **variables})


def guest_kernel() -> Path:
    return Path(run([harness.TOP / "tools/testing/guest/kernel.sh", platforms.KERNEL]
                    ).stdout.strip())


def differ(one: Path, other: Path) -> bool:
    return bool(run(["diff", "-rq", one, other], check=False).returncode)


def build_with_dkms(source: Path, folder: Path) -> None:
    """What a package's script would do on a host with the guest's headers. The guest is too slow.

    `source` is the package's usr/src. The modules end up in `folder`/modules.
    """
    kernel = guest_kernel()
    release = next((kernel / "lib/modules").iterdir()).name
    built, = (path.name.replace("-", "/") for path in source.iterdir())
    if (folder / "modules").exists() and (folder / "tree" / built / release).exists() and \
            not differ(source, folder / "source"):
        return
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "tree").mkdir(parents=True)
    shutil.copytree(source, folder / "source")
    # With a program to sign with, it would make a key in this machine's /var/lib/dkms.
    run(["fakeroot", "/usr/sbin/dkms", "build", built, "-k", release,
         "--kernelsourcedir", kernel / "build", "--sourcetree", folder / "source",
         "--dkmstree", folder / "tree"], env={**os.environ, "sign_file": "/dev/null"})
    shutil.copytree(folder / "tree" / built / release / "x86_64/module", folder / "modules")


def unpack_deb(package: Path, folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    run(["dpkg", "-x", package, folder])
    return folder


def unload_ours() -> None:
    """The modules that they need stay."""
    run("modprobe mplb_nat")
    unload()
    harness.defer(run, "modprobe mplb")
    harness.defer(unload)


def mount(*arguments: Any) -> None:
    run(["mount", *arguments])
    harness.defer(run, ["umount", "--lazy", arguments[-1]])


def throwaway_root() -> Path:
    folder = harness.scratch()
    mount("-t", "tmpfs", "tmpfs", folder)
    root, upper, work = (folder / name for name in ["root", "upper", "work"])
    for path in root, upper, work:
        path.mkdir()
    mount("-t", "overlay", "-o", f"lowerdir=/host,upperdir={upper},workdir={work}", "none", root)
    # Nothing of an mplb on the build machine, and none of its state.
    for name in "usr/lib/modules", "var/lib", "etc/systemd/system", "run", "tmp", "boot":
        (root / name).mkdir(exist_ok=True)
        mount("-t", "tmpfs", "-o", "mode=755", "tmpfs", root / name)
    for name in "proc", "sys", "dev":
        mount("--bind", f"/{name}", root / name)
    for name in "dpkg/updates", "dpkg/info", "dkms":
        (root / "var/lib" / name).mkdir(parents=True)
    shutil.rmtree(root / "etc/mplb", ignore_errors=True)
    return root


def copy_in(root: Path, packages: Iterable[Path]) -> list[str]:
    """Returns their paths within the root."""
    return ["/tmp/" + Path(shutil.copy(path, root / "tmp")).name for path in packages]


def install_debs(root: Path, packages: Iterable[Path]) -> str:
    result = run(["chroot", root, "dpkg", "--force-depends", "-i", *copy_in(root, packages)])
    return result.stdout + result.stderr


def install_modules(root: Path, folder: Path) -> None:
    """Puts those of build_with_dkms() where DKMS would."""
    shutil.copytree(folder / "modules", root / f"lib/modules/{os.uname().release}/updates/dkms",
                    dirs_exist_ok=True)
