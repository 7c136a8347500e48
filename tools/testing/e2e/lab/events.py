# SPDX-License-Identifier: GPL-2.0
"""Programs that listen for the module's events."""

import contextlib
import itertools
import signal
import subprocess
from typing import Any, Iterator

import harness
from lab.hosts import Host
from lab.netlink import Netlink, nest, string, u8, u16
from lab.packets import packed


def _sockets(host: Host) -> list[dict[str, str]]:
    heading, *rows = (line.split() for line in host.proc_net("netlink").splitlines())
    return [dict(zip(heading, row)) for row in rows if row[1] == "16"]


def listeners(host: Host) -> int:
    return sum(int(socket["Groups"], 16) != 0 for socket in _sockets(host))


@contextlib.contextmanager
def overrun(host: Host, service: str, backends: list[str],
            *processes: "subprocess.Popen[Any]") -> Iterator[None]:
    """Reweights the backends until each listener has lost events. They sleep through the block."""
    netlink = Netlink(host)
    try:
        for process in processes:
            process.send_signal(signal.SIGSTOP)
        edits = itertools.cycle([
            [nest("BACKEND", action=u8("ACTION_SET"), service=string(service), weight=u16(weight),
                  address=packed(address)) for address in backends] for weight in (2, 1)])
        while sum(socket["Drops"] != "0" for socket in _sockets(host)) < len(processes):
            harness.equal(netlink.request("CMD_COMMIT", *next(edits)).errno, 0)
        yield
    finally:
        for process in processes:
            process.send_signal(signal.SIGCONT)
