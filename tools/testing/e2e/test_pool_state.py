# SPDX-License-Identifier: GPL-2.0
"""Backups, leaving backends and slow starts: how they are shown, and survive an upgrade."""

import re

import harness
from lab.hosts import run
from lab.site import Service, Site, configuration
from lab.traffic import Talkers
from lab.waiting import wait_for
from test_state import expect_state, export
from test_upgrade import installed, load_with
from test_xdp_attach import disguised


def rows(host):
    """Each backend's state and notes in `mplb show`."""
    found = re.findall(r"^ +(198\S+) +(\w+)(?: +\S+){8} *(.*)$", host.mplb("show").stdout, re.M)
    return {backend: (state, notes) for backend, state, notes in found}


@harness.cases(mode=["direct", "fullnat"])
def test_a_leaving_backend_and_a_backup_keep_their_connections(mode):
    site = Site(backends=3)
    host = site.balancer
    service = Service(site.backends[:2], mode=mode,
                      settings=["on-remove drain 1h", "quorum 2", "backend 198.51.100.3 backup"])
    site.prepare(service, site.backends)
    site.apply(service)
    harness.equal(rows(host)["198.51.100.3"], ("standby", "backup"))
    talkers = Talkers(site.connect(service, source_port=20000 + n) for n in range(12))
    service.backends = site.backends[1:2]
    site.apply(service)
    talkers.add(site.connect(service, source_port=21000 + n) for n in range(12))
    harness.equal(set(talkers.backends.values()), {"be1", "be2", "be3"})
    assert "Backups are in use" in host.mplb("show").stdout
    host.mplb("service set web quorum 1")
    talkers.talk()

    before = export(host)
    host.mplb("upgrade")
    expect_state(host, before)
    harness.equal(talkers.stop(), {})
    shown = rows(host)
    harness.equal((shown["198.51.100.1"][0], shown["198.51.100.3"]),
                  ("draining", ("draining", "backup")))
    assert shown["198.51.100.1"][1].startswith("leaving, deadline in "), shown

    # An import is exact, whatever `on-remove` says.
    host.mplb("backend add web 198.51.100.4")
    host.mplb("state import --force", before)
    harness.equal(set(rows(host)), set(shown))


def test_show_and_monitor_tell_of_a_slow_start():
    site = Site(backends=2)
    service = Service(site.backends[:1], settings=["slow-start 1h", "health tcp", "health http"])
    site.deploy(service)
    site.connect(service).ask()
    log = harness.scratch() / "events"
    with log.open("w") as output:
        site.balancer.start("mplb monitor", stdout=output)
    probes = iter(range(1, 65))
    wait_for(lambda: site.balancer.mplb(f"service set web probes {next(probes)}") and
             "health tcp health http\n" in log.read_text(), "an event on one line")
    site.balancer.mplb("backend add web 198.51.100.2")
    assert rows(site.balancer)["198.51.100.2"][1].startswith("warming up for ")
    assert "\n  health tcp\n  health http\n" in site.balancer.mplb("show").stdout
    wait_for(lambda: "198.51.100.2: up, warming up for " in log.read_text(), "the event")


def test_backends_from_dns_survive_an_upgrade():
    site = Site(backends=0)
    text = configuration(Service([], settings=["backend dns web.test", "backend 198.51.100.2"]))
    state = harness.scratch() / "state"
    state.write_text(text + "backend 198.51.100.1 from dns:web.test\n")
    site.balancer.apply(text, "--state", str(state))
    before = export(site.balancer)
    site.balancer.mplb("upgrade")
    expect_state(site.balancer, before)
    harness.equal(rows(site.balancer),
                  {"198.51.100.1": ("up", "from DNS"), "198.51.100.2": ("up", "")})
    told = site.balancer.mplb("lookup --config - web 203.0.113.1:5", text)
    assert "backends from DNS" in told.stderr, told


def test_an_upgrade_to_a_module_that_would_lose_something_goes_back():
    """Only the new module comes with mplb_nat, by which the disguise tells it from the old."""
    run("rmmod mplb_nat", check=False)
    site = Site(backends=1)
    load_with(f"insmod {installed()} && modprobe mplb_nat")
    upgrade = [*disguised("older:/sys/module/mplb_nat"), "mplb", "upgrade"]
    for service, word in [(Service(site.backends, mark=7), "fwmark"),
                          (Service(site.backends, ports="80,443"), "list"),
                          (Service(site.backends, mode="gre"), "'mode gre'"),
                          (Service(site.backends, mode="nat stateless"), "'mode nat stateless'"),
                          (Service([], settings=["backend 198.51.100.1 backup"]), "'backup'")]:
        site.balancer.apply(configuration(service), "--force")
        before = export(site.balancer)
        result = site.balancer.run(upgrade, check=False)
        assert result.returncode == 1 and word in result.stderr, result
        assert "the old module is back" in result.stderr, result
        expect_state(site.balancer, before)
