# SPDX-License-Identifier: GPL-2.0
"""Run a benchmark, print its tables and draw its plots. Exits with 1 if a target is missed."""

import argparse
import platform
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import packet_sections
import paper_sections
import ring_sections
from raw import Program
from table import Table, Tables

BENCHMARKS: dict[str, Sequence[Callable[[Program], Tables]]] = {
    "ring": ring_sections.SECTIONS,
    "paper": paper_sections.SECTIONS,
    "packets": packet_sections.SECTIONS,
}


def machine() -> str:
    models = re.findall(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    return str(models[0]) if models else platform.machine()


def replace_in_docs(page: Path, title: str, text: str) -> None:
    """A page holds each table between `<!-- table: TITLE -->` and `<!-- end -->`."""
    before, start, rest = page.read_text().partition(f"<!-- table: {title} -->\n")
    _, end, after = rest.partition("<!-- end -->\n")
    if not end:
        sys.exit(f"{page} has no place for the table '{title}'")
    page.write_text(f"{before}{start}\n{text}\n{end}{after}")


def publish(title: str, table: Table, plots: Path, docs: Path | None) -> None:
    print(f"\n{title}\n\n{table.markdown()}", flush=True)
    if table.plot:
        plots.mkdir(parents=True, exist_ok=True)
        path = plots / f"{title.replace(' ', '-')}.svg"
        table.plot.draw(path)
        print(f"Plot: {path}")
    if docs:
        replace_in_docs(docs / "performance.md", title, table.markdown())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=BENCHMARKS)
    parser.add_argument("--program", type=Path, required=True, help="mplb-bench")
    parser.add_argument("--only", help="run this one section")
    parser.add_argument("--plots", type=Path, required=True, help="the folder to draw into")
    parser.add_argument("--docs", type=Path, help="rewrite performance.md in this folder")
    options = parser.parse_args()

    sections = {section.__name__: section for section in BENCHMARKS[options.benchmark]}
    if options.only and options.only not in sections:
        parser.error(f"no section '{options.only}'; expected one of {', '.join(sections)}")
    print(f"On {machine()}", flush=True)
    misses = 0
    for name in [options.only] if options.only else sections:
        print(f"Measuring: {name}", file=sys.stderr)
        for title, table in sections[name](Program(options.program)):
            publish(title, table, options.plots, options.docs)
            misses += table.misses
    if misses:
        print(f"Targets missed: {misses}", file=sys.stderr)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
