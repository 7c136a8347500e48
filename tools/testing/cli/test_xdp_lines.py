# SPDX-License-Identifier: GPL-2.0
"""The lines of a file that name devices for XDP."""

import harness
from tool import KEY, checked, contains, mplb, refusal

WEB = f"key {KEY}\nservice web tcp 192.0.2.10:80\nbackend 198.51.100.1\n"


def devices(count):
    return "".join(f"xdp eth{n}\n" for n in range(count))


def test_they_stand_anywhere_and_change_no_service_or_fingerprint():
    text = "xdp eth1\n" + WEB.replace(":80\n", ":80\nXDP Eth1\n") + "xdp 'bond0.1234-{x}%'\n"
    found = checked(text)
    harness.equal(found.pop("xdp"), [{"device": name}
                                     for name in ("Eth1", "bond0.1234-{x}%", "eth1")])
    harness.equal(found, checked(WEB))
    contains(mplb("check", "-", stdin=text).stdout, "XDP on 3 devices")
    harness.equal(len(checked(devices(32))["xdp"]), 32)


# The last line of each is the wrong one.
@harness.cases(error={
    "nothing": ("xdp", "expected a device's name"),
    "empty": ("xdp ''", "1 to 15 characters"),
    "long": ("xdp " + "x" * 16, "1 to 15 characters"),
    "two-on-a-line": ("xdp eth0 eth1", "end of the line"),
    "twice": ("xdp eth0\nxdp eth1\nxdp eth0", "given twice, first on line 1"),
    "too-many": (devices(33).strip(), "at most 32"),
    "dots": ("xdp ..", "no device can have this name"),
    "alias": ("xdp eth0:1", "none of / :"),
    "quote": ("xdp 'a\"b'", "none of"),
    "space": ("xdp 'a b'", "visible ASCII"),
    "accent": ("xdp \u00e9th0", "visible ASCII"),
})
def test_error(error):
    lines, *parts = error
    contains(refusal("check", "-", stdin=f"{lines}\n# the end\n"),
             f"<stdin>:{1 + lines.count(chr(10))}: ", *parts)


if __name__ == "__main__":
    harness.main()
