# SPDX-License-Identifier: GPL-2.0
"""In the guest: runs contenders on the model card. Arguments: card.ko, a folder, contenders.

The Nth contender's frames are in the folder's N.RUN.frames, and the card's report goes to
N.RUN.report. If the contender fails, N.fault says why.
"""

import contextlib
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import frames
import harness
from contender import Contender, parse
from lab.hosts import run
from rig import KEY, Balancer, prepare_guest, service

CARD = Path("/proc/card")
# The way to each family's clients.
ROUTERS = {"198.19.0.0/16": "100.127.0.1", "2001:db8:f::/64": "2001:db8:1::ffff:1"}


class CardRig(Balancer):
    """A namespace whose only device is the card, so frames leave where they came in."""

    def __init__(self, contender: Contender, module: str):
        super().__init__(contender.family, "rig")
        self.contender = contender
        neighbours = contender.neighbours()
        routers = dict.fromkeys(ROUTERS.values(), frames.ROUTER_MAC)
        self.backends = list(neighbours)
        self.run(["insmod", module])
        harness.defer(run, "rmmod card")
        for device in ("all", "nic0"):
            self.sysctl(f"net.ipv4.conf.{device}.send_redirects", 0)
        # The MTU leaves room for any tunnel around a full-size packet.
        self.ip("link set lo up", "link set nic0 up mtu 1600", "address add 100.64.0.1/10 dev nic0",
                "address add 2001:db8:1::1/64 dev nic0 nodad",
                *(f"route add {clients} via {router}" for clients, router in ROUTERS.items()),
                *(f"neighbour add {address} lladdr {mac.hex(':')} dev nic0 nud permanent"
                  for address, mac in (neighbours | routers).items()))

    def use(self, contender: Contender) -> None:
        if contender.balancer == "forwarding":
            self.use_routing()
        elif contender.balancer == "ipvs":
            self.use_ipvs(contender.mode)
        else:
            backends = [f"{address} weight {1 + n % 10 if contender.weighted else 1}"
                        for n, address in enumerate(self.backends)]
            said = self.apply(KEY + ("xdp nic0\n" if contender.balancer == "xdp" else "") +
                              service("web", self.vip, backends, contender.mode)).stderr
            # To the tool, a failure to attach is only a warning.
            if contender.balancer == "xdp" and "prog/xdp" not in self.ip("link show nic0"):
                raise AssertionError(f"the XDP program was not attached: {said}")
        # The new link announces itself for a while.
        time.sleep(5)

    def receive(self, requests: Path) -> bytes:
        """Returns the card's report: on those frames, or else on the replies to them."""
        report = pass_through_card(requests.read_bytes())
        if self.contender.replies:
            report = pass_through_card(frames.answers(self.contender, report))
        return report


def pass_through_card(records: bytes) -> bytes:
    """The pause lets the kernel's workers catch up."""
    CARD.write_bytes(records)
    report = CARD.read_bytes()
    time.sleep(1)
    return report


@contextlib.contextmanager
def warmed_up(contender: Contender, module: str, requests: Path) -> Iterator[CardRig]:
    with harness.attempt():
        rig = CardRig(contender, module)
        rig.use(contender)
        rig.receive(requests)
        if contender.draining:
            rig.mplb(["backend", "drain", "web", rig.backends[0]])
        # Packets ask for a backend's per-CPU counters, which a worker may have to supply.
        if contender.is_mplb:
            rig.receive(requests)
        yield rig
        if contender.draining and rig.show("web")["settled"]:
            raise AssertionError("the drain ended before it was measured")


def measure(contender: Contender, module: str, stem: Path) -> None:
    try:
        with warmed_up(contender, module, stem.with_suffix(".warming.frames")) as rig:
            for name in ("established", "new"):
                report = rig.receive(stem.with_suffix(f".{name}.frames"))
                stem.with_suffix(f".{name}.report").write_bytes(report)
    except AssertionError as fault:
        stem.with_suffix(".fault").write_text(str(fault))
    # Its teardown must not be counted against the next one.
    time.sleep(10)


def main() -> None:
    module, folder, *names = sys.argv[1:]
    contenders = [parse(name) for name in names]
    prepare_guest("mplb", "ipvsadm")
    module = shutil.copy(module, "/tmp")
    for number, contender in enumerate(contenders):
        measure(contender, module, Path(folder, str(number)))


if __name__ == "__main__":
    main()
