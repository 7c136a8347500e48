# SPDX-License-Identifier: GPL-2.0
"""XDP programs as the kernel and other tools see them, and modules that cannot have one."""

import ctypes
import json
import os
import struct
from pathlib import Path
from typing import Callable

import harness
from lab.hosts import Host, run
from lab.waiting import wait_for

MODULE = Path("/sys/module/mplb")
VLAN_OFFLOADS = ["rx-vlan-offload", "rx-vlan-stag-hw-parse"]

_SYS_BPF = {"x86_64": 321, "aarch64": 280, "s390x": 351, "i686": 357}[os.uname().machine]
_LOAD, _PIN, _OPEN = 5, 6, 13
_TYPE_XDP = 6
# r0 = XDP_PASS; exit
_PASS_ALL = struct.pack("=BBhiBBhi", 0xb7, 0, 0, 2, 0x95, 0, 0, 0)
_libc = ctypes.CDLL(None, use_errno=True)


def _bpf(command: int, attributes: bytes) -> int:
    result: int = _libc.syscall(_SYS_BPF, command, attributes, len(attributes))
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def hold(program: int) -> int:
    """A descriptor of the program with that id."""
    return _bpf(_OPEN, struct.pack("=I", program))


def attach_foreign(host: Host, device: str, name: str = "theirs", mode: str = "xdpdrv") -> int:
    """Attaches a program that passes everything, and returns its id."""
    folder = harness.scratch()
    run(["mount", "-t", "bpf", "bpf", folder])
    harness.defer(run, ["umount", folder])
    code, licence, path = map(ctypes.create_string_buffer,
                              [_PASS_ALL, b"GPL", bytes(folder / "program")])
    fd = _bpf(_LOAD, struct.pack("=IIQQ24x16s", _TYPE_XDP, 2, ctypes.addressof(code),
                                 ctypes.addressof(licence), name.encode()))
    _bpf(_PIN, struct.pack("=QI", ctypes.addressof(path), fd))
    os.close(fd)
    host.ip(f"link set {device} {mode} pinned {folder}/program")
    return programs(host)[device]


def programs(host: Host) -> dict[str, int]:
    """The ids, by device."""
    return {link["ifname"]: link["xdp"]["prog"]["id"]
            for link in json.loads(host.run("ip -json link").stdout) if "xdp" in link}


def attached(host: Host) -> list[str]:
    return sorted(programs(host))


def offloads(host: Host, device: str) -> list[str]:
    """Those of VLAN_OFFLOADS that are on."""
    shown = host.run(f"ethtool -k {device}").stdout
    return [name for name in VLAN_OFFLOADS if f"\n{name}: on" in shown]


def is_released() -> bool:
    """Whether nothing but other modules holds the module."""
    return int((MODULE / "refcnt").read_text()) == len(list((MODULE / "holders").iterdir()))


def unload() -> None:
    """The programs of an earlier test go only a while after its namespaces."""
    if MODULE.exists():
        wait_for(is_released, "the module to be released")
        run(["rmmod", *(path.name for path in (MODULE / "holders").iterdir()), "mplb"])


def without_btf(module: Path) -> None:
    run(["objcopy", "--remove-section", ".BTF", "--remove-section", ".BTF.base", module])


def with_other_btf(module: Path) -> None:
    """The function's id then names another function, as after a build against another image."""
    section = module.with_suffix(".btf")
    run(["objcopy", "--dump-section", f".BTF={section}", module, "/dev/null"])
    old = section.read_bytes()
    new = old.replace(b"mplb_xdp_balance\0", b"mplb_xdp_another\0")
    module.write_bytes(module.read_bytes().replace(old, new))


def load_edited(edit: Callable[[Path], None]) -> None:
    """Replaces the loaded module by an edited copy. Call it before making any host."""
    copy = harness.scratch() / "mplb.ko"
    copy.write_bytes(Path(run("modinfo -n mplb").stdout.strip()).read_bytes())
    edit(copy)
    run("modprobe mplb")
    unload()
    harness.defer(run, "modprobe mplb")
    run(["insmod", copy])
    harness.defer(unload)
