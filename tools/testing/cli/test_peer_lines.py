# SPDX-License-Identifier: GPL-2.0
"""The lines of a file that make a balancer a member of a fleet."""

import harness
from tool import KEY, checked, contains, mplb, private_file, refusal

PEER_KEY, SECOND_KEY, OLD_KEY = "a1b2" * 8, "c3d4" * 8, "e5f6" * 8
KEYS = f"key {KEY}\npeer-key {PEER_KEY}\n"
WEB = "service web tcp 192.0.2.10:80\nbackend 198.51.100.1\nbackend 198.51.100.2\n"


def peers(count):
    return "".join(f"peer 198.18.0.{n + 1}\n" for n in range(count))


def test_peers_and_their_ports():
    found = checked(KEYS + "peer 198.18.0.1\nPEER 198.18.0.1:7\npeer 2001:DB8::1\n"
                    "peer [2001:db8::2]:8\npeer-listen [::]:9\n")
    harness.equal([(peer["address"], peer["port"]) for peer in found["peers"]],
                  [("198.18.0.1", 9753), ("198.18.0.1", 7), ("2001:db8::1", 9753),
                   ("2001:db8::2", 8)])
    harness.equal(found["peer_listen"], {"address": "::", "port": 9})
    most = checked(KEYS + peers(64))
    harness.equal((len(most["peers"]), most["peer_listen"]), (64, None))


def test_they_stand_anywhere_and_change_no_service_or_fingerprint():
    lines = [f"key {KEY}", "peer 198.18.0.1", f"peer-key {PEER_KEY}", f"old-key {OLD_KEY}",
             "peer-listen 198.18.0.2", f"peer-key {SECOND_KEY}"]
    found = checked(WEB.replace(":80\n", ":80\n" + "\n".join(lines) + "\n"))
    del found["peers"], found["peer_listen"]
    harness.equal(found, checked(f"key {KEY}\n{WEB}"))


# The last line of each is the wrong one.
ERRORS = {
    "no-peer-key": (f"key {KEY}\npeer 198.18.0.1", "needs a 'peer-key'"),
    "no-key": (f"peer-key {PEER_KEY}\npeer 198.18.0.1", "needs a 'key'"),
    "only-old-key": (f"old-key {OLD_KEY}", "needs a 'key'"),
    "same-as-key": (f"key {KEY}\npeer-key {KEY}", "must differ"),
    "key-comes-later": (f"peer-key {KEY}\nkey {KEY}", "must differ"),
    "same-as-old-key": (f"{KEYS}old-key {PEER_KEY}", "must differ"),
    "peer-key-twice": (f"{KEYS}peer-key {PEER_KEY.upper()}", "twice"),
    "three-peer-keys": (f"{KEYS}peer-key {SECOND_KEY}\npeer-key {OLD_KEY}", "at most 2"),
    "old-key-twice": (f"{KEYS}old-key {OLD_KEY}\nold-key-file x", "twice"),
    "short-key": (f"peer-key {PEER_KEY[1:]}", "32 hex digits", "has 31"),
    "two-keys-on-a-line": (f"peer-key {SECOND_KEY} {PEER_KEY}", "end of the line"),
    "missing-file": ("peer-key-file /nonexistent/x", "/nonexistent/x", "No such file"),
    "peer-twice": (f"{KEYS}peer 198.18.0.1\npeer [::ffff:198.18.0.1]:9753", "twice"),
    "too-many": (KEYS + peers(65).strip(), "at most 64"),
    "two-on-a-line": (f"{KEYS}peer 198.18.0.1 198.18.0.2", "end of the line"),
    "no-address": (f"{KEYS}peer", "expected an address"),
    "host-name": (f"{KEYS}peer lb2.example", "not a host name"),
    "port": (f"{KEYS}peer 198.18.0.1:0", "1 to 65535"),
    "unspecified": (f"{KEYS}peer 0.0.0.0", "unspecified"),
    "link-local": (f"{KEYS}peer fe80::1", "link-local"),
    "listen-twice": ("peer-listen 0.0.0.0\npeer-listen ::", "twice"),
    "listen-multicast": ("peer-listen 224.0.0.1", "multicast"),
}


@harness.cases(error=ERRORS)
def test_error(error):
    lines, *parts = error
    message = refusal("check", "-", stdin=f"{lines}\n# the end\n")
    contains(message, f"<stdin>:{1 + lines.count(chr(10))}: ", *parts)
    assert not any(key[4:16] in message.lower() for key in (KEY, PEER_KEY, SECOND_KEY, OLD_KEY))


def test_each_key_file_that_all_can_read_is_warned_of_once():
    files = [private_file(f"{PEER_KEY}\n", "peer"), private_file(f"key {OLD_KEY}\r\n", "old"),
             private_file(f"key {KEY}\npeer-key {SECOND_KEY}\npeer-key-file peer\n"
                          "old-key-file old\npeer 198.18.0.1\n")]
    for file in files[:2]:
        file.rename(files[2].with_name(file.name))
    files = [files[2].with_name(file.name) for file in files]
    harness.equal(mplb("check", files[2]).stderr, "")
    for file in files:
        file.chmod(0o644)
    harness.equal(sorted(line.split()[2] for line in mplb("check", files[2]).stderr.splitlines()),
                  sorted(map(str, files)))


if __name__ == "__main__":
    harness.main()
