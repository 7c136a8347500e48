#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Runs each fuzzer for FUZZ_SECONDS. Those that are named, if any are."""

import os
import re
import subprocess
from pathlib import Path

import harness

HERE = Path(__file__).parent
SECONDS = int(os.environ.get("FUZZ_SECONDS", "10"))
# To libFuzzer, a seed of 0 means a random one.
SEED = int(os.environ.get("MPLB_SEED", "1")) + 1


@harness.cases(target=sorted(source.stem for source in HERE.glob("*.c")))
def test_fuzz(target: str) -> None:
    out = Path(os.environ["MPLB_OUT"], "fuzz")
    # What a run has learnt is kept for the next.
    corpus = out / "corpus" / target
    corpus.mkdir(parents=True, exist_ok=True)
    seeds = [HERE / "seeds" / target]
    if target == "import":
        seeds.append(harness.SAMPLES / "ipvsadm")
    if target in ("keepalived", "state"):
        seeds.append(harness.SAMPLES / target)
    result = subprocess.run(
        [out / target, f"-max_total_time={SECONDS}", "-max_len=8192", "-timeout=60",
         "-close_fd_mask=2", f"-seed={SEED}", f"-artifact_prefix={out}/{target}-",
         *(f"-dict={path}" for path in HERE.glob(f"{target}.dict")), corpus, *seeds],
        capture_output=True, text=True, errors="replace")
    done = re.search(r"^#\d+\s+DONE.*", result.stderr, re.MULTILINE)
    harness.note(done[0] if done and not result.returncode else result.stderr[-6000:])
    assert done and not result.returncode


if __name__ == "__main__":
    harness.TIME_LIMIT += SECONDS
    harness.main()
