# SPDX-License-Identifier: GPL-2.0
"""`mplb import keepalived` beside a real keepalived, and the move that docs/from-ipvs.md gives."""

import itertools
import re
import shutil
import signal
from pathlib import Path

import harness
from lab import hosts
from lab.daemon import Daemon, lone_balancer, states
from lab.pace import paced
from lab.site import KEY, VIP, Service, Site
from lab.traffic import Talkers
from lab.waiting import PATIENCE, wait_for

METHODS = {"direct": "DR", "nat": "NAT"}
VRRP = f"""
vrrp_instance front {{
    state MASTER
    interface eth0
    virtual_router_id 51
    priority 255
    virtual_ipaddress {{
        {VIP['ipv4']}/32
    }}
}}
"""
# Weights that differ and a checker for each backend, as a site has them.
VIRTUAL_SERVER = """
virtual_server {service.address} {service.port} {{
    delay_loop 1
    connect_timeout 30
    lb_algo wrr
    lb_kind {method}
    protocol TCP
    {persistence}
    sorry_server 198.51.100.4 {port}
    ~SEQ(N, 3) real_server 198.51.100.${{N}} {port} {{ TCP_CHECK {{ }} weight ${{N}} }}
}}
"""


class Keepalived:
    def __init__(self, host, path, *flags):
        hosts.run("modprobe -a ip_vs ip_vs_wrr ip_vs_wlc ip_vs_sh ip_vs_mh")
        self.host = host
        folder = harness.scratch()
        self._log = folder / "log"
        with self._log.open("w") as log:
            self.process = host.start(
                ["keepalived", "--dont-fork", "--log-console", "--no-syslog", "--use-file", path,
                 "--pid", folder / "pid", "--vrrp_pid", folder / "vrrp.pid",
                 "--checkers_pid", folder / "checkers.pid", *flags], stdout=log, stderr=log)

    def rules(self):
        return sorted(self.host.run("ipvsadm -S -n").stdout.splitlines())

    def wait(self, condition, what):
        try:
            wait_for(condition, what)
        except AssertionError:
            harness.note("\n".join([self._log.read_text()[-4000:], *self.rules()]))
            raise


def holds_address(host):
    return VIP["ipv4"] in host.run("ip address show dev eth0").stdout


def import_as_the_manual_says(host, original, folder):
    """Runs the marked block of the manual, with its files in `folder`."""
    page = (harness.TOP / "docs/from-ipvs.md").read_text()
    script, = re.findall(r"<!-- import -->\s*```sh\n(.*?)```", page, re.DOTALL)
    script = script.replace("/etc/keepalived/keepalived.conf", str(original))
    # A fixed key, so that it is no matter of luck where the hash sends a flow.
    script = script.replace("/etc/mplb", str(folder)).replace("mplb genkey", f"echo {KEY}")
    host.run(["sh", "-ec", script])
    return folder / "mplb.conf"


def keepalived_file(plain, sticky, pace):
    return VRRP + "".join(
        VIRTUAL_SERVER.format(service=service, method=METHODS[service.mode],
                              port=service.backend_port or service.port, persistence=persistence)
        for service, persistence in [(plain, ""), (sticky, f"persistence_timeout {pace.grace}")])


@harness.cases(mode=list(METHODS))
@paced
def test_a_site_moves_and_breaks_no_connection(pace, mode):
    def connect(service, count):
        return [site.connect(service, source_port=next(ports)) for _ in range(count)]

    site = Site(backends=4)
    balancer, pool, ports = site.balancer, site.backends[:3], itertools.count(10000)
    site.route(balancer)
    # With one link, as here, a redirect would lead the backends' replies past IPVS.
    for device in "all", "eth0":
        balancer.sysctl(f"net.ipv4.conf.{device}.send_redirects", 0)
    plain, sticky = (Service(pool, mode=mode, name=f"tcp-{VIP['ipv4']}-{port}", port=port,
                             backend_port=8000 + port if mode == "nat" else 0) for port in (80, 81))
    for service in plain, sticky:
        site.prepare(service, site.backends)
    folder = harness.scratch()
    original = folder / "keepalived.conf"
    original.write_text(keepalived_file(plain, sticky, pace))
    keepalived = Keepalived(balancer, original)
    keepalived.wait(lambda: len(keepalived.rules()) == 8 and holds_address(balancer), "IPVS")
    old = connect(plain, 12)
    talkers = Talkers(old + connect(sticky, 3), pace=pace)

    path = import_as_the_manual_says(balancer, original, folder)
    # The one edit, since the default grace would have the test wait for 15 minutes.
    path.write_text(re.sub(r"(?m)^service .*", rf"\g<0>\n{pace.setting}", path.read_text()))
    balancer.mplb(["apply", "--take-over", path])
    # What mplb.service and mplb-daemon.service run.
    balancer.mplb(["apply", "--state", folder / "state", path])
    daemon = Daemon(balancer)
    talkers.add(connect(plain, 4) + connect(sticky, 2))
    wait_for(lambda: all(shown["settled"] for shown in balancer.mplb_json("show")["services"]),
             "settling", PATIENCE + 2 * pace.grace)

    # This makes IPVS forget its connections at once, so that none can still depend on it.
    balancer.sysctl("net.ipv4.vs.expire_nodest_conn", 1)
    original.write_text(VRRP)
    keepalived.process.send_signal(signal.SIGHUP)
    keepalived.wait(lambda: not keepalived.rules(), "keepalived to delete its virtual servers")
    talkers.add(connect(plain, 4) + connect(sticky, 2))
    harness.equal(talkers.stop(), {})
    assert holds_address(balancer)
    hashed = site.predict(plain, [connection.source for connection in old])
    assert [host.name for host in hashed] != [talkers.backends[each] for each in old]

    # The imported checks and the sorry server work.
    for (host, *_), server in site.servers.items():
        if host in pool:
            hosts.stop(server)
    for service in plain, sticky:
        wait_for(lambda: states(balancer, service.name) == ["down"] * 3 + ["up"], "the checks")
        harness.equal(connect(service, 1)[0].ask().backend, "be4")
    daemon.stop()


def test_keepalived_runs_the_quirks_as_recorded():
    """The host's tests compare the import with these rules."""
    folder = Path(shutil.copytree(harness.SAMPLES / "keepalived/quirks", harness.scratch() / "q"))
    recorded = sorted((folder / "rules").read_text().splitlines())
    assert recorded
    keepalived = Keepalived(lone_balancer(), folder / "keepalived.conf", "--check",
                            "--config-id", "blue")
    keepalived.wait(lambda: keepalived.rules() == recorded, "the recorded rules")
