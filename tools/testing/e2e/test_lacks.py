# SPDX-License-Identifier: GPL-2.0
"""What a kernel cannot do is said plainly, and the rest works."""

import json

import harness
from lab import platforms
from lab.daemon import Daemon
from lab.hosts import run
from lab.kernel import Log
from lab.programs import attached, unload
from lab.site import Service, Site, configuration

WHY_NO_XDP = "too old for XDP" if platforms.KERNEL == "5.10" else "this kernel has no BTF"


def test_loading_says_what_is_missing():
    unload()
    log = Log()
    run("modprobe mplb")
    said = "".join(log.take())
    harness.equal(("too old for XDP" in said, "cannot charge pins" in said),
                  (platforms.KERNEL == "5.10", not platforms.CHARGES_PINS), said)


@platforms.only_on(platforms.WITHOUT_XDP)
def test_a_file_with_xdp_lines_works_by_the_hook():
    site = Site(backends=2)
    host, service = site.balancer, Service(site.backends)
    site.prepare(service)
    assert WHY_NO_XDP in host.apply(configuration("xdp eth0\n", service)).stderr
    refusal = host.mplb("xdp attach eth0", check=False)
    assert refusal.returncode == 1 and WHY_NO_XDP in refusal.stderr
    findings = json.loads(host.mplb("doctor --json", check=False).stdout)["findings"]
    assert [each for each in findings if each["id"] == "xdp-unavailable" and
            WHY_NO_XDP in each["cause"]], findings
    daemon = Daemon(host)
    host.mplb("upgrade")
    host.mplb("xdp detach --here")
    daemon.stop()
    assert "xdp eth0" in host.mplb("save").stdout
    harness.equal(attached(host), [])
    site.check(service)
