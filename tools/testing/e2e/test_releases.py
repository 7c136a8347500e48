# SPDX-License-Identifier: GPL-2.0
"""What each release saved still loads and maps alike, and what it asked gets the same answers."""

import json
import time

import harness
from lab import release
from lab.hosts import Host, run

RELEASES = {folder.name: folder for folder in sorted(release.FOLDER.iterdir()) if folder.is_dir()}


@harness.cases(folder=RELEASES, name=release.FILES)
def test_saved_files_load_and_map_alike(folder, name):
    recorded = json.loads((folder / f"{name}.json").read_text())
    observed = release.observe(Host("lb"), folder / f"{name}.conf")
    for what, expected in recorded.items():
        harness.equal(release.without_additions(observed[what], expected), expected, what)


@harness.cases(folder=RELEASES)
def test_saved_marks_come_back(folder):
    host = Host("lb")
    host.mplb(["apply", "--state", folder / "state.conf", folder / "saved.conf"])
    expected = json.loads((folder / "state.json").read_text())["settings"]
    harness.equal(release.without_additions(host.mplb_json("save --state"), expected), expected)


@harness.cases(folder=RELEASES, pause={"at_once": 0, "after_the_timer": 0.25})
def test_requests_get_the_same_answers(folder, pause):
    run("modprobe mplb")
    conversations = release.Conversations(Host("lb"))
    for conversation in (folder / "netlink.txt").read_text().split("\n\n"):
        title, *recorded = conversation.splitlines()
        requests = [release.Request(int(line.split()[1], 16), bytes.fromhex(line.split()[2]))
                    for line in recorded if line.startswith(">")]
        time.sleep(pause)
        answered = conversations.hold(requests)
        for n, (line, expected) in enumerate(zip(answered, map(release.decode, recorded)), 1):
            harness.equal(release.without_additions(release.decode(line), expected), expected,
                          f"line {n} after '{title}'")
        harness.equal(len(answered), len(recorded), f"lines after '{title}'")
