#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The packages and the files in dist/, before the tools that will read them."""

import os
import subprocess

import harness

DIST = harness.TOP / "dist"


def run(*command):
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                            cwd=harness.TOP, env={**os.environ, "MAKEFLAGS": ""})
    assert result.returncode == 0, result.stdout
    return result.stdout


def test_alert_rules():
    run("promtool", "check", "rules", DIST / "alerts.yml")
    run("promtool", "test", "rules", "tools/testing/ops/alerts-test.yml")


def test_example_configuration():
    folder = harness.scratch()
    (folder / "key").touch(0o600)
    (folder / "key").write_text(run(os.environ["MPLB"], "genkey"))
    (folder / "conf").write_text((DIST / "mplb.conf").read_text().replace("/etc/mplb", str(folder)))
    assert "warning" not in run(os.environ["MPLB"], "check", folder / "conf")


def test_units():
    prefix = harness.scratch()
    run("make", "install-tools", f"PREFIX={prefix}", f"CONFIG_DIR={prefix}/etc")
    units = sorted(prefix.glob("lib/systemd/system/*"))
    harness.equal(run("systemd-analyze", "verify", "--man=no", *units), "")
    # It fails above an exposure of 2.5, of 10.
    run("systemd-analyze", "security", "--offline=yes", "--threshold=25",
        prefix / "lib/systemd/system/mplb-daemon.service")


def test_uninstall():
    root = harness.scratch() / "a root"
    run("make", "install-tools", f"DESTDIR={root}")
    assert (root / "usr/local/sbin/mplb").exists()
    run("make", "uninstall", f"DESTDIR={root}")
    harness.equal([path for path in root.rglob("*") if not path.is_dir()], [])


def test_lintian():
    folder = harness.scratch()
    run("make", "deb", f"DEB_DIR={folder}")
    packages = sorted(folder.iterdir())
    harness.equal([path.name.split("_")[0] for path in packages], ["mplb-dkms", "mplb-tools"])
    harness.note(run("lintian", "--allow-root", "--fail-on", "error,warning", *packages))


if __name__ == "__main__":
    harness.main()
