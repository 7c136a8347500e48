# SPDX-License-Identifier: GPL-2.0
"""What is measured on the model card: a balancer, its mode, and the situation."""

from dataclasses import dataclass
from typing import Any

from rig import BACKENDS, FIRST_BACKEND, FLOWS, IPVS_METHODS, addresses

SYNTAX = """\
A contender is BALANCER[,WORD]..., such as xdp,ipip,ipv6,flows=100000.

  ipvs, hook, xdp, forwarding   the balancer
  direct, ipip, gue, nat        its mode; direct by default
  stateless                     the mode nat stateless, for mplb
  replies                       count the backends' replies, with nat or stateless
  ipv4, ipv6                    ipv4 by default
  flows=N                       established flows, up to 100,000; 1,000 by default
  size=N                        bytes in their IP packets, from 60 to 1,500; no data by default
  backends=N                    from 2 to 10,000; 100 by default
  weighted                      weights 1 to 10, for mplb
  draining                      the first backend drains, for mplb
"""
RANGES = {"flows": range(1, 100001), "size": range(60, 1501), "backends": range(2, 10001)}


@dataclass(frozen=True)
class Contender:
    balancer: str
    mode: str = "direct"
    family: str = "ipv4"
    flows: int = FLOWS
    size: int = 0
    backends: int = BACKENDS
    weighted: bool = False
    draining: bool = False
    replies: bool = False

    @property
    def is_mplb(self) -> bool:
        return self.balancer in ("hook", "xdp")

    @property
    def translates(self) -> bool:
        return self.mode in ("nat", "stateless")

    def neighbours(self) -> dict[str, bytes]:
        """Each backend's address, with its MAC address."""
        return {address: bytes([2, 0, 0, 1]) + n.to_bytes(2, "big")
                for n, address in enumerate(addresses(FIRST_BACKEND[self.family], self.backends))}


def _setting(word: str) -> tuple[str, Any]:
    name, _, number = word.partition("=")
    if word in (*IPVS_METHODS, "stateless"):
        return "mode", word
    if word in FIRST_BACKEND:
        return "family", word
    if word in ("weighted", "draining", "replies"):
        return word, True
    if name not in RANGES:
        raise ValueError(f"unknown word '{word}'")
    if not number.isdecimal() or int(number) not in RANGES[name]:
        raise ValueError(f"{name} must be from {RANGES[name][0]} to {RANGES[name][-1]}")
    return name, int(number)


def parse(text: str) -> Contender:
    balancer, *words = text.split(",")
    if balancer not in ("ipvs", "hook", "xdp", "forwarding"):
        raise ValueError(f"expected ipvs, hook, xdp or forwarding, not '{balancer}'")
    contender = Contender(balancer, **dict(map(_setting, words)))
    if not contender.is_mplb and (contender.weighted or contender.draining):
        raise ValueError("only hook and xdp can be weighted or draining")
    if contender.replies and not contender.translates:
        raise ValueError("replies are counted only for nat and stateless")
    if (balancer, contender.mode) in (("xdp", "nat"), ("ipvs", "stateless")) or (
            balancer == "forwarding" and contender.mode != "direct"):
        raise ValueError(f"{balancer} has no mode {contender.mode}")
    return contender
