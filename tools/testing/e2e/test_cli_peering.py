# SPDX-License-Identifier: GPL-2.0
"""The lines for peers on their way into the module and back. No daemon runs."""

import re

import harness
from lab.hosts import Host
from lab.netlink import DUMP, Netlink, nest, number, parse, string, u8
from lab.site import KEY, configuration

PEER_KEY, SECOND_KEY, NEW_KEY = "a1b2" * 8, "c3d4" * 8, "e5f6" * 8
WEB = "\nservice web tcp 192.0.2.10:80\n    backend 198.51.100.1\n    backend 198.51.100.2\n"
PEERS = f"peer-key {PEER_KEY}\npeer 198.18.0.1\n"


def member():
    host = Host("lb")
    host.apply(configuration(PEERS, WEB))
    return host


def test_save_prints_what_was_applied():
    host = Host("lb")
    text = configuration(f"old-key {NEW_KEY}\npeer-key {SECOND_KEY}\npeer-key {PEER_KEY}\n",
                         "peer-listen [2001:db8::1]:7\npeer 198.18.0.1\n",
                         *(f"peer [2001:db8::{n}]:{n}\n" for n in range(1, 64)), WEB,
                         # These fill more than one message.
                         *(f"    backend 2001:db8:1::{n} mode ipip\n" for n in range(1, 2000)))
    host.apply(text)
    harness.equal(host.mplb("save").stdout, text)
    harness.equal(host.apply(text).stdout, "No change.\n")
    harness.equal(host.mplb_json("save"), {
        "key": KEY, "old_key": NEW_KEY, "peer_keys": [SECOND_KEY, PEER_KEY],
        **host.mplb_json("check -", text)})
    shown = host.mplb("show").stdout + host.mplb("show --json").stdout
    assert "shared with peers" in shown and '"shared": true' in shown
    assert not any(key in shown for key in (KEY, PEER_KEY, SECOND_KEY, NEW_KEY))


def test_apply_prints_the_difference_without_keys():
    def applied(*lines):
        return host.apply(configuration(*lines, WEB)).stdout.splitlines()

    host = member()
    keys = [f"peer-key {PEER_KEY}\n", f"peer-key {SECOND_KEY}\n"]
    rest = ["peer 198.18.0.2:7\n", "peer 198.18.0.3\n", "peer-listen 0.0.0.0\n"]
    harness.equal(applied(*keys, *rest), [
        "- peer 198.18.0.1", "+ peer-key (not shown)", "+ peer-listen 0.0.0.0",
        "+ peer 198.18.0.2:7", "+ peer 198.18.0.3"])
    harness.equal(applied(*keys, *reversed(rest)), ["No change."])
    harness.equal(applied(*reversed(keys), *rest),
                  ["  peer-key (not shown)  # the other one now comes first"])
    change = host.mplb_json("apply -", configuration(WEB))["peering"]
    harness.equal((len(change["before"]["peers"]), change["after"], change["peer_keys_changed"]),
                  (2, {"peers": [], "peer_listen": None}, True))
    harness.equal(host.mplb("save").stdout, configuration(WEB))
    assert not host.show("web")["shared"]


def test_only_a_file_changes_them():
    host = member()
    for command in ["service add dns udp 192.0.2.53:53", "service set dns grace 5",
                    "backend add dns 198.51.100.1", "service del dns"]:
        assert "peer" not in host.mplb(command).stdout
    harness.equal(host.mplb("save").stdout, configuration(PEERS, WEB))


def test_saved_marks_need_no_keys():
    host, state = member(), harness.scratch() / "state"
    host.mplb("backend drain web 198.51.100.1")
    state.write_text(re.sub(r".*key .*\n", "", host.mplb("save --state").stdout))
    assert "peer " in state.read_text()
    host.mplb("service del web")
    harness.equal(host.apply(configuration(PEERS, WEB), "--state", state).stderr, "")
    harness.equal([backend["drain"] for backend in host.show("web")["backends"]], [True, False])


def test_apply_keeps_the_stamps_of_marks():
    host = member()
    stamp = (0x123456789abcd).to_bytes(8, "little")
    netlink = Netlink(host)
    harness.equal(netlink.request("CMD_COMMIT", nest(
        "BACKEND", action=u8("ACTION_SET"), service=string("web"), address=bytes([198, 51, 100, 1]),
        drain=u8(1), drain_stamp=stamp)).errno, 0)
    harness.equal(host.apply(configuration(PEERS, WEB)).stdout, "No change.\n")
    # On another port it is a new service, which inherits the marks by its name.
    host.apply(configuration(PEERS, WEB.replace(":80", ":81")))
    backends = [parse(message.get("A_BACKEND") or b"")
                for message in netlink.request("CMD_GET_SERVICES", flags=DUMP).messages[1:-1]]
    harness.equal([backend.get(number("BACKEND_A_DRAIN_STAMP")) for backend in backends],
                  [stamp, None])


def test_a_new_key_without_the_old_one_is_warned_of():
    def warning(lines, *flags):
        return host.apply(f"key {NEW_KEY}\n{lines}{WEB}", "--dry-run", *flags).stderr

    host = Host("lb")
    harness.equal(host.apply(configuration(PEERS, WEB)).stderr, "")
    assert "has no 'old-key'" in warning(PEERS)
    assert "not the running one" in warning(f"{PEERS}old-key {SECOND_KEY}\n")
    harness.equal([warning(f"{PEERS}old-key {KEY}\n"), warning(""), warning(PEERS, "--now")],
                  ["", "", ""])
