# SPDX-License-Identifier: GPL-2.0
"""How checks become marks: several at once, a backend's own, `initial down`, and with backups."""

import harness
from lab.daemon import (LISTEN, QUICK, Daemon, listen, lone_balancer, routes, sanitized, scrape,
                        states)
from lab.fleet import Fleet, is_ready
from lab.hosts import run
from lab.nginx import HttpConnection, Nginx, fetch
from lab.site import Service, Site, configuration
from lab.waiting import wait_for

ONE, TWO, THREE = "198.18.0.1", "198.18.0.2", "198.18.0.3"
HTTP = f"health http path /health {QUICK}"
TCP = f"health tcp port 8080 {QUICK}"
KINDS = {"direct": ("direct", "ipv6"), "nat": ("nat", "ipv4")}
OTHER_KINDS = {"ipip": ("ipip", "ipv4"), "fullnat": ("fullnat", "ipv6")}


def web_site(kind, count, **options):
    """A site with nginx on each backend, and a service that is not yet applied."""
    mode, family = kind
    site = Site(backends=count, **options)
    service = Service(site.backends, family, mode)
    for host in site.backends:
        site.set_up(service, host)
    site.prepare(service, [])
    return site, service, [Nginx(host) for host in site.backends]


def served_by(site, service):
    return {fetch(site.client, service.address) for _ in range(32)}


def errors(host):
    return [backend["check_error"] for backend in host.show("web")["backends"]]


def web(*lines, match="tcp 192.0.2.10:80", name="web"):
    return configuration(f"service {name} {match}\n", *(f"{line}\n" for line in lines))


@harness.cases(kind=KINDS)
def test_all_checks_must_pass(kind):
    site, service, (_, nginx) = web_site(kind, 2)
    _, listener = (listen(host, host.address[service.family]) for host in site.backends)
    sick = service.backend(nginx.host)
    service.settings = [f"{HTTP} down-after 1h", f"{TCP} down-after 0"]
    site.apply(service)
    daemon = Daemon(site.balancer)
    connections = [HttpConnection(site.client, service.address) for _ in range(32)]
    on_sick = [connection for connection in connections if connection.get() == "be2"]
    assert on_sick

    nginx.set_healthy(False)
    daemon.wait_log(f"{sick} is failing: check 1 (http): HTTP status 503")
    harness.equal(served_by(site, service), {"be1"})
    harness.equal({connection.get() for connection in on_sick}, {"be2"})
    listener.close()
    daemon.wait_log(f"{sick} is down: check 2 (tcp): Connection refused")

    nginx.set_healthy(True)
    checked = len(nginx.requests())
    wait_for(lambda: len(nginx.requests()) > checked + 4, "the first check to pass again")
    harness.equal(errors(site.balancer), [None, "check 2 (tcp): Connection refused"])
    listen(nginx.host, sick)
    daemon.wait_log(f"{sick} is passing: all of its checks pass")
    harness.equal(served_by(site, service), {"be1", "be2"})


def test_a_shared_check_has_each_services_down_after():
    host = lone_balancer()
    check = f"{TCP} min-up 0"
    host.apply(web(check, f"backend {ONE}", "service dns udp 192.0.2.10:53", check,
                   f"backend {ONE}"))
    daemon = Daemon(host)
    daemon.wait_log(f"service web: backend {ONE} is failing")
    daemon.wait_log(f"service dns: backend {ONE} is down")
    assert f"service dns: backend {ONE} is failing" not in daemon.log()


def test_a_backends_own_checks():
    host = lone_balancer()
    own = f"health tcp port 8081 {QUICK} down-after 0"
    listener = listen(host, TWO, 8081)
    host.apply(web(f"{TCP} down-after 0", f"backend {ONE}", f"backend {TWO} {own}",
                   f"backend {THREE} health none"))
    daemon = Daemon(host, *LISTEN, program=sanitized())
    daemon.wait_log(f"{ONE} is down")
    wait_for(lambda: is_ready(host), "the first pass")
    harness.equal(states(host), ["down", "up", "up"])

    host.apply(web(f"backend {ONE}", f"backend {TWO} {own}", f"backend {THREE}"))
    listener.close()
    daemon.wait_log(f"{TWO} is down: Connection refused")
    harness.equal(states(host), ["up", "down", "up"])
    found = scrape(host)
    harness.equal([found[f'mplb_service_{name}{{service="web"}}']
                   for name in ["checked", "below_min_up", "check_refused"]], [1, 0, 0])

    # Its own check has a say in the service's min-up. A service without a check has none.
    host.apply(web(TCP, f"backend {TWO} {own}"))
    daemon.wait_log("0 of 1 backends pass, below min-up 20%")
    host.apply(web(f"backend {TWO} {own}"))
    daemon.wait_log(f"{TWO} is down", times=2)
    listen(host, TWO)
    host.mplb(f"backend set web {TWO} {TCP}")
    daemon.wait_log(f"{TWO} is passing: connected")
    daemon.stop()
    assert not is_ready(host), "nobody runs its check"
    host.mplb(f"backend set web {TWO} health none")
    assert is_ready(host)


@harness.cases(kind={**KINDS, **OTHER_KINDS})
def test_initial_down(kind):
    site, service, (first, second) = web_site(kind, 2)
    host, old, new = site.balancer, *(service.backend(each) for each in site.backends)
    service.backends, service.settings = [first.host], [f"{HTTP} initial down"]
    second.set_healthy(False)
    assert "no daemon is running" in host.apply(configuration(service)).stderr
    harness.equal((states(host), errors(host)), (["drained"], ["not passed yet"]))
    assert site.client.socket(service.family).connect_ex((service.address, 80))
    assert not is_ready(host)

    daemon = Daemon(host)
    wait_for(lambda: is_ready(host), "the first backend to pass")
    host.mplb(f"backend add web {new}")
    harness.equal(served_by(site, service), {"be1"})
    wait_for(lambda: errors(host)[1] == "not passed yet: HTTP status 503", "the reason")

    # Not even a new daemon lets min-up bring it in.
    daemon.stop()
    first.set_healthy(False)
    daemon = Daemon(host)
    daemon.wait_log(f"{old} fails its check, but min-up keeps it in use")
    harness.equal(served_by(site, service), {"be1"})
    second.set_healthy(True)
    daemon.wait_log(f"{old} is failing")
    harness.equal(served_by(site, service), {"be2"})
    harness.equal(sum(path == "/" for *_, path in second.requests()), 32, "none before")


def test_initial_down_holds_back_only_what_is_new():
    host = lone_balancer()
    host.apply(web(f"backend {ONE}"))
    lines = [f"{TCP} initial down", f"backend {ONE}", f"backend {TWO} health none"]
    host.apply(web(*lines, f"backend {THREE}"))
    harness.equal(states(host), ["up", "up", "drained"])
    host.mplb("backend sync web -", f"{ONE}\n{TWO} health none\n{THREE}\n198.18.0.4\n")
    harness.equal(states(host), ["up", "up", "drained", "drained"])

    state = host.mplb("state export").stdout
    run("modprobe -r -a mplb_nat mplb")
    harness.defer(run, "modprobe mplb")
    host.mplb("state import", state)
    harness.equal(errors(host), [None, None, "not passed yet", "not passed yet"])
    harness.equal([state == "up" for state in states(host)], [True, True, False, False])

    host.apply(web(f"backend {THREE}", f"backend 198.18.0.5 {TCP} initial down"))
    harness.equal(states(host), ["up", "drained"], "without a check, nothing is to wait for")

    lines = ["mode nat", f"backend {ONE}:80"]
    host.apply(web(*lines))
    for ports in "80,443", "80":
        host.apply(web(*lines, f"{TCP} initial down", match=f"tcp 192.0.2.10:{ports}"))
        harness.equal(states(host), ["up"], "only its port is spelt otherwise")


def test_initial_down_spares_what_is_taken_over():
    host = lone_balancer()
    run("modprobe -a ip_vs ip_vs_rr")
    host.run("ipvsadm --restore", f"-A -t 192.0.2.10:80 -s rr\n-a -t 192.0.2.10:80 -r {ONE} -g\n")
    lines = [f"{TCP} initial down", f"backend {ONE}"]
    host.apply(web(*lines), "--take-over")
    host.apply(web(*lines, f"backend {TWO}"), "--take-over")
    harness.equal(errors(host), [None, "not passed yet"])


def test_initial_down_on_a_member_that_reboots():
    site, service, _ = web_site(KINDS["direct"], 2, balancers=2)
    service.settings = [f"{HTTP} initial down"]
    stays, reboots = site.balancers
    fleet = Fleet(site, service)
    site.route(stays)
    fleet.boot()
    connections = [HttpConnection(site.client, service.address) for _ in range(24)]
    before = [connection.get() for connection in connections]
    harness.equal(set(before), {"be1", "be2"})

    fleet.crash(reboots)
    fleet.boot(reboots)
    harness.equal([connection.get() for connection in connections], before)
    site.route(reboots)
    harness.equal([connection.get() for connection in connections], before)


@harness.cases(kind=KINDS)
def test_a_backup_takes_over(kind):
    def pool_metrics():
        found, spare = scrape(host), service.backend(site.backends[2])
        return (found['mplb_service_quorum_met{service="web"}'],
                found[f'mplb_backend_backup_in_use{{service="web",backend="{spare}"}}'])

    site, service, (*others, backup) = web_site(kind, 3)
    host, service.backends = site.balancer, site.backends[:2]
    service.settings = [f"{HTTP} down-after 0", f"backend {service.backend(backup.host)} backup"]
    site.apply(service)
    daemon = Daemon(host, *LISTEN)
    daemon.wait_log("added to table")
    harness.equal((served_by(site, service), pool_metrics()), ({"be1", "be2"}, (1, 0)))

    for nginx in others:
        nginx.set_healthy(False)
    daemon.wait_log("is down", times=2)
    harness.equal(served_by(site, service), {"be3"})
    wait_for(lambda: pool_metrics() == (0, 1), "the metrics")
    assert is_ready(host)
    assert "removed from table" not in daemon.log() and "min-up" not in daemon.log()

    daemon.stop()
    daemon = Daemon(host)
    wait_for(lambda: is_ready(host), "a first pass with only the backup")
    # The backup has no say in a min-up that is given.
    service.settings[0] += " min-up 20%"
    site.apply(service)
    daemon.wait_log("0 of 2 backends pass, below min-up 20%")
    daemon.wait_log("is passing: presumed", times=2)
    harness.equal(served_by(site, service), {"be1", "be2"})


def test_a_leaving_backend_has_no_say():
    site, service, (stays, goes) = web_site(KINDS["direct"], 2)
    host, service.settings = site.balancer, [HTTP, "on-remove drain"]
    site.apply(service)
    daemon = Daemon(host, *LISTEN)
    harness.equal(served_by(site, service), {"be1", "be2"})
    service.backends = [stays.host]
    site.apply(service)
    stays.set_healthy(False)
    daemon.wait_log("0 of 1 backends pass, below min-up")
    found = scrape(host)
    harness.equal(found['mplb_service_leaving_backends{service="web"}'], 1)
    harness.equal([name for name in found if name.startswith("mplb_backend_leaving")],
                  [f'mplb_backend_leaving{{service="web",backend="{service.backend(goes.host)}"}}'])


def test_an_edit_of_the_ports_keeps_the_records():
    host = lone_balancer()
    listener = listen(host, ONE)
    lines = [f"{TCP} min-up 100%", f"backend {ONE}", f"backend {TWO}"]
    host.apply(web(*lines, match="tcp 192.0.2.10:80,443"))
    daemon = Daemon(host, program=sanitized())
    daemon.wait_log("route 192.0.2.10/32 added")
    daemon.wait_log("below min-up")
    for name, ports in ("web", "443,8080"), ("web", "443"), ("site", "25,443"):
        host.apply(web(*lines, match=f"tcp 192.0.2.10:{ports}", name=name))
        wait_for(lambda: is_ready(host), "the daemon to know its name")
    listener.close()
    daemon.wait_log(f"service site: backend {ONE} fails its check")
    # A pool that had begun anew would have found that out again.
    harness.equal(daemon.log().count("below min-up"), 1)
    harness.equal(routes(host), ["192.0.2.10"])
    daemon.stop()


def test_services_of_marks():
    host = lone_balancer()
    listen(host, ONE)
    host.apply(web(f"{TCP} down-after 0", f"backend {ONE}", f"backend {TWO}",
                   "service six fwmark 7 ipv6", f"{TCP} min-up 0", "backend 2001:db8:1::1",
                   match="fwmark 7"))
    daemon = Daemon(host, *LISTEN, program=sanitized())
    daemon.wait_log(f"service web: backend {TWO} is down")
    daemon.wait_log("service six: backend 2001:db8:1::1 is failing")
    wait_for(lambda: is_ready(host), "the first pass")
    found = scrape(host)
    harness.equal(found['mplb_service_fwmark{service="six",family="ipv6"}'], 7)
    assert any(name.startswith('mplb_service_info{service="web",protocol="",address="",port="",')
               for name in found)
    harness.equal(routes(host), [])
    daemon.stop()
