# SPDX-License-Identifier: GPL-2.0
"""Counts instructions a frame from a driver's receive to its transmit, in one boot of a guest."""

import argparse
import dataclasses
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import frames
from contender import SYNTAX, Contender, parse

HERE = Path(__file__).resolve().parent
TESTING = HERE.parents[1] / "testing"


def write_frames(contender: Contender, stem: Path) -> None:
    for run, packets in frames.runs(contender).items():
        stem.with_suffix(f".{run}.frames").write_bytes(frames.records(contender, packets))


def run_guest(program: Path, folder: Path, names: list[str]) -> None:
    kernel = os.getenv("KERNEL", "6.12")
    card = subprocess.run([HERE / "card/build.sh", kernel], check=True, text=True,
                          stdout=subprocess.PIPE).stdout.strip()
    subprocess.run([TESTING / "guest/run.sh", "-i", "-w", folder, kernel, "env",
                    f"PYTHONPATH={HERE}:{TESTING}:{TESTING}/e2e", "/usr/bin/python3", program,
                    card, folder, *names], check=True, stdout=sys.stderr)


def judge(contender: Contender, stem: Path,
          choices: dict[Contender, dict[int, bytes]]) -> list[float]:
    """`choices` has the backends that earlier contenders chose, by situation."""
    if stem.with_suffix(".fault").exists():
        raise frames.Fault(stem.with_suffix(".fault").read_text())
    checks = frames.Judge(contender)
    costs = [checks.cost(run, stem.with_suffix(f".{run}.report").read_bytes())
             for run in ("established", "new")]
    situation = dataclasses.replace(contender, balancer="hook", mode="direct", size=0)
    if contender.is_mplb and choices.setdefault(situation, checks.choices) != checks.choices:
        raise frames.Fault("it chose other backends than an earlier contender of mplb's")
    return costs


def measure(contenders: dict[str, Contender]) -> dict[str, list[float]]:
    """The costs of an established and of a new connection's frame, for those that passed."""
    costs = {}
    choices: dict[Contender, dict[int, bytes]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for number, contender in enumerate(contenders.values()):
            write_frames(contender, Path(folder, str(number)))
        run_guest(HERE / "card_rig.py", Path(folder), list(contenders))
        for number, (name, contender) in enumerate(contenders.items()):
            try:
                costs[name] = judge(contender, Path(folder, str(number)), choices)
            except frames.Fault as fault:
                print(f"{name} failed: {fault}", file=sys.stderr)
    return costs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog=SYNTAX,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("contenders", nargs="+", metavar="CONTENDER")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    try:
        contenders = {name: parse(name) for name in options.contenders}
    except ValueError as error:
        parser.error(f"{error}\n\n{SYNTAX}")

    costs = measure(contenders)
    if options.json:
        print(json.dumps(costs))
    else:
        width = max(map(len, contenders))
        print(f"{'':{width}}  established      new")
        for name, (established, new) in costs.items():
            print(f"{name:{width}}  {established:11,.0f} {new:8,.0f}")
    return 0 if len(costs) == len(contenders) else 1


if __name__ == "__main__":
    sys.exit(main())
