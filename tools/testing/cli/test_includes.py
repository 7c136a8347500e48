# SPDX-License-Identifier: GPL-2.0
"""The `include` line."""

import json
import os

import harness
from tool import KEY, checked, contains, mplb, refusal

WEB = "service web tcp 192.0.2.10:80\n"
ONE = "backend 198.51.100.1\n"


def tree(files, folder=None):
    """Returns the path of the file `main`."""
    folder = folder or harness.scratch()
    for name, text in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        path.write_text(text)
    return folder / "main"


def error(main):
    return refusal("check", main).replace(f"{main.parent}/", "")


def test_it_reads_as_one_text_in_sorted_order():
    parts = {"d/10.conf": "mode nat", "d/9.conf": ONE + "include ../more/*/x\n",
             "more/b/x": "backend 198.51.100.3", "more/a/x": "\ufeffbackend 198.51.100.2\r\n",
             "d/B.conf": "service b udp 192.0.2.10:53\n", "d/a.conf": "include ../one\n",
             "d/empty.conf": "", "one": ONE}
    ignored = {"d/.hidden.conf": "?", "d/x.conf~": "?", "more/c/y": "?", "more/file": "?"}
    main = tree({"main": WEB + "include d/*.conf\ninclude none/*\ninclude d/*.no\ngrace 5\n",
                 **parts, **ignored}, harness.scratch() / "a [b]*")
    harness.equal(json.loads(mplb("check", "--json", main).stdout), checked(
        f"{WEB}mode nat\n{ONE}backend 198.51.100.2\nbackend 198.51.100.3\n"
        f"service b udp 192.0.2.10:53\n{ONE}grace 5"))
    contains(mplb("check", "-", stdin=f"{WEB}include '{main.parent}/d/1[0].conf'".replace(
        "[b]*", "?b??")).stdout, "1 service")


@harness.cases(case={
    "inside": ({"a": "\nbakend"}, "a:2: 'bakend'"),
    "after": ({"main": WEB + "include a\n\nbakend", "a": "\n" * 9}, "main:4: 'bakend'"),
    "missing": ({}, "main:2: cannot read a: No such file"),
    "folder": ({"a/b": ""}, "main:2: a is a folder"),
    "no-pattern": ({"a": "include"}, "a:1: expected a path or a pattern"),
    "empty-pattern": ({"a": "include ''"}, "a:1: expected a path or a pattern"),
    "two-patterns": ({"a": "include b c"}, "a:1: 'c': expected the end of the line; give one"),
    "itself": ({"main": "include *"}, "main:1: main includes itself"),
    "loop": ({"a": "include b", "b": "\ninclude ./a"}, "b:2: ./a includes itself, through"),
    "backend-twice": ({"main": WEB + "include a\n" + ONE, "a": "\n" * 6 + ONE},
                      "main:3: backend '198.51.100.1' is given twice, first on line 7 of a"),
    "file-twice": ({"main": WEB + "include a\ninclude a", "a": ONE},
                   "a:1: backend '198.51.100.1' is given twice, first on line 1; this file is "
                   "included twice"),
    "service-twice": ({"a": "\n\nservice web udp 192.0.2.1:1"},
                      "a:3: service 'web' (udp 192.0.2.1:1) has the same name as service 'web' "
                      "(tcp 192.0.2.10:80) on line 1 of main"),
    "device-twice": ({"main": "xdp eth0\ninclude a", "a": "xdp eth0"},
                     "a:1: 'eth0': this device is given twice, first on line 1 of main"),
    "wrong-for-the-mode": ({"main": WEB + "include a\ngrace 1", "a": "\nbackend ::1"}, "a:2: "),
    "source-for-the-mode": ({"main": WEB + "include a\ngrace 1", "a": "backend dns x:81"}, "a:1: "),
    "peer-lacks-a-key": ({"main": "include a\n" + WEB, "a": "\npeer 198.18.0.1"}, "a:2: 'peer'"),
    "encoding": ({"a": "\n\0"}, "a:2: a NUL byte"),
})
def test_an_error_names_its_file_and_line(case):
    contains(error(tree({"main": WEB + "include a\n", **case[0]})), "mplb: " + case[1])


def test_keys_and_warnings_belong_to_the_file_that_they_are_in():
    main = tree({"main": "include d/a\ninclude d/b", "d/a": "key-file k", "d/k": KEY,
                 "d/b": f"old-key {KEY[::-1]}\n{WEB}health tcp min-up 5"})
    for path in main, main.parent / "d/a", main.parent / "d/b":
        path.chmod(0o644)
    warnings = mplb("check", main).stderr.replace(f"{main.parent}/", "").splitlines()
    harness.equal([line.split()[2] for line in warnings], ["d/b:3:", "d/b"])


def test_what_could_block_or_hide_a_file_is_refused():
    main = tree({"main": "include d/*", "d/a": ""})
    os.mkfifo(main.parent / "d/fifo")
    contains(error(main), "main:1: d/fifo is not a regular file")
    (main.parent / "d/fifo").unlink()
    (main.parent / "d/link").symlink_to("nowhere")
    contains(error(main), "main:1: cannot read d/link")
    (main.parent / "loop").symlink_to("loop")
    contains(error(tree({"main": "include loop/*"}, main.parent)), "cannot read loop/")


def test_limits():
    def chain(length, each=1):
        return tree({"main": "include 1", str(length): "",
                     **{str(n): f"include {n + 1}\n" * each for n in range(1, length)}})

    mplb("check", chain(16))
    contains(error(chain(17)), "16:1: with 17, includes nest deeper than the limit of 16")
    contains(error(chain(8, each=10)), "more files are included than the limit of 100000")

    main = tree({"main": "include a\ninclude b", "a": "#" * 4000, "b": ""})
    os.truncate(main.parent / "b", (128 << 20) - 2000)
    contains(error(main), "main:2: with b, the files together are larger than the limit of 128")

    main = tree({"main": "include " + "*/../" * 8 + "*.no", **{f"{n}/x": "" for n in range(30)}})
    contains(error(main), "main:1: the 'include' lines search more than 1000000 names")


def test_an_exported_state_includes_nothing():
    text = (harness.SAMPLES / "state/1.state").read_text()
    text = text.replace("\nconfiguration\n", f"\nconfiguration\ninclude {tree({'main': ''})}\n")
    contains(refusal("state", "import", "--check", "-", stdin=text), "'include' is not allowed")


if __name__ == "__main__":
    harness.main()
