# SPDX-License-Identifier: GPL-2.0
"""Backends from a real dnsmasq, which runs on the router or on the balancer itself."""

import itertools
import os
from pathlib import Path

import harness
from lab import daemon, programs
from lab.daemon import LISTEN, QUICK, Daemon, lone_balancer
from lab.dnsmasq import Dnsmasq, address, cname, srv
from lab.fleet import Fleet
from lab.hosts import FAMILIES, endpoint
from lab.nginx import HttpConnection, Nginx
from lab.site import Service, Site, configuration, each_kind
from lab.traffic import Talkers
from lab.waiting import wait_for

WEB = "service web tcp 192.0.2.10:80\n"
LOCAL = ("--resolver", "127.0.0.1")
ONE, TWO, THREE = "198.18.0.1", "198.18.0.2", "198.18.0.3"


def hosts(name, *members):
    return address(name, *(host.address[family] for host in members for family in FAMILIES))


def staying(host, service="web"):
    return {backend["address"] for backend in host.show(service)["backends"]
            if not backend["leaving"]}


def wait_staying(host, expected, service="web"):
    wait_for(lambda: staying(host, service) == set(expected), f"{service} to have {expected}")


def use_resolv_conf(text):
    """The guest's /etc is a folder of links in its own memory."""
    conf, kept = Path("/etc/resolv.conf"), Path("/etc/resolv.conf.kept")
    if not os.path.lexists(kept):
        if not os.path.lexists(conf):
            conf.touch()
        conf.rename(kept)
        harness.defer(kept.rename, conf)
    Path("/etc/resolv.conf.new").write_text(text)
    Path("/etc/resolv.conf.new").rename(conf)
    return conf


@harness.cases(mode=["direct", "nat"])
def test_nginx_comes_and_goes_under_traffic(mode):
    site = Site(backends=3)
    first, second, third = site.backends
    balancer, ports = site.balancer, itertools.count(30000)
    services = each_kind([], [mode], settings=["backend dns www.test"])
    for host in site.backends:
        Nginx(host)
        for service in services:
            site.set_up(service, host)
    site.deploy(*services)
    server = Dnsmasq(site.router, cname("www.test", "web.test"), hosts("web.test", first, second))
    running = Daemon(balancer, "--resolver", site.router.address["ipv6"])

    def connect(service, members):
        wait_staying(balancer, [host.address[service.family] for host in members], service.name)
        made = [HttpConnection(site.client, service.address, source_port=next(ports))
                for _ in range(16)]
        names = {connection: connection.get() for connection in made}
        harness.equal(set(names.values()), {host.name for host in members})
        return names

    old = {**connect(services[0], [first, second]), **connect(services[1], [first, second])}
    server.replace(cname("www.test", "web.test"), hosts("web.test", second, third))
    for service in services:
        old |= connect(service, [second, third])
    harness.equal(balancer.apply(configuration(*services)).stdout, "No change.\n")
    harness.equal({connection: connection.get() for connection in old}, old)
    running.wait_log(f"backend {first.address['ipv6']} leaves, by dns:www.test")

    server.replace(hosts("www.test", first, third))
    for service in services:
        old |= connect(service, [first, third])
    harness.equal({connection: connection.get() for connection in old}, old)
    running.stop()


def test_srv_records_give_ports_weights_and_backups():
    site = Site(backends=3)
    service = Service([], mode="fullnat", settings=[
        "backend srv _http._tcp.test", f"health http {QUICK} initial down"])
    servers = [Nginx(host, ports=[8080 + n]) for n, host in enumerate(site.backends)]
    site.deploy(service)
    Dnsmasq(site.router, *(hosts(f"{host}.test", host) for host in site.backends),
            srv("_http._tcp.test", "be1.test", 8080, 1, 0),
            srv("_http._tcp.test", "be2.test", 8081, 1, 2),
            srv("_http._tcp.test", "be3.test", 8082, 2, 5), port=8600)
    Daemon(site.balancer, "--resolver", endpoint(site.router.address["ipv4"], 8600))

    def served(up, ports):
        wait_for(lambda: [state == "up" for state in daemon.states(site.balancer)] == up,
                 f"those that are up to be {up}")
        return {HttpConnection(site.client, service.address, source_port=port).get()
                for port in ports}

    harness.equal(served([True, True, False], range(30000, 30020)), {"be1", "be2"})
    harness.equal([(each["port"], each["weight"], each["backup"])
                   for each in site.balancer.show("web")["backends"]],
                  [(8080, 1, False), (8081, 2, False), (8082, 5, True)])
    servers[0].stop()
    servers[1].stop()
    harness.equal(served([False, False, True], range(31000, 31004)), {"be3"})


def test_an_outage_a_restart_and_a_boot_remove_nobody():
    host = lone_balancer()
    file = configuration(WEB, "backend dns a.test weight 2\n")
    assert "no daemon is running" in host.apply(file).stderr
    server = Dnsmasq(host, address("a.test", ONE, TWO))
    running = Daemon(host, *LOCAL, *LISTEN, program=daemon.sanitized())
    wait_staying(host, [ONE, TWO])
    host.mplb(f"backend down web {TWO}")
    failing = 'mplb_source_failing{service="web",source="dns:a.test"}'

    server.replace(address("b.test", THREE))
    wait_for(lambda: server.queries("a.test") >= 2 and daemon.scrape(host)[failing], "a failure")
    running.wait_log("; its backends stay as they are")
    server.stop()
    harness.equal(staying(host), {ONE, TWO})
    saved, exported = host.mplb("save").stdout, host.mplb("state export").stdout
    assert "backend dns a.test weight 2" in saved and ONE not in saved
    harness.equal(host.mplb("fingerprint").stdout, host.mplb("fingerprint --config -", file).stdout)
    state = harness.scratch() / "state"
    state.write_text(host.mplb("save --state").stdout)
    running.stop()

    for command, text in [(["apply", "--state", state, "-"], file), ("state import", exported)]:
        host.apply("", "--force")
        host.mplb(command, text)
        harness.equal(host.mplb("save --state").stdout, state.read_text())
    running = Daemon(host, *LOCAL, *LISTEN, program=daemon.sanitized())
    running.wait_log("dns:a.test: the DNS servers fail, refuse or cannot be reached")
    harness.equal(daemon.states(host), ["up", "down"])
    server.replace(address("a.test", TWO, THREE))
    wait_staying(host, [TWO, THREE])
    harness.equal(daemon.states(host)[-2:], ["down", "up"])
    wait_for(lambda: not daemon.scrape(host)[failing], "the metric to recover")
    running.stop()


def test_a_silent_resolver_holds_nothing_up_and_resolv_conf_is_followed():
    host = lone_balancer()
    silent = host.socket("ipv4", "udp")
    silent.bind(("198.18.9.1", 53))
    many = [f"198.18.{1 + n // 200}.{1 + n % 200}" for n in range(300)]
    server = Dnsmasq(host, "bind-interfaces", "listen-address=127.0.0.1", address("a.test", *many))
    conf = use_resolv_conf("nameserver 198.18.9.1\n")
    host.apply(configuration(WEB, "backend dns a.test\n",
                             f"service b tcp 192.0.2.11:8080\nhealth tcp {QUICK} min-up 0%\n"
                             f"backend {ONE}\n"))
    running = Daemon(host, program=daemon.sanitized())
    silent.recv(512)
    wait_for(lambda: daemon.states(host, "b") != ["up"], "the check to fail")

    # Too many for a datagram.
    use_resolv_conf("search test\nnameserver 127.0.0.1\n")
    wait_staying(host, many)
    conf.unlink()
    os.mkfifo(conf)
    running.wait_log("/etc/resolv.conf is not a regular file")
    use_resolv_conf("nameserver 127.0.0.1\n")
    server.replace("bind-interfaces", "listen-address=127.0.0.1", address("a.test", many[0]))
    wait_staying(host, many[:1])
    running.stop()


def test_many_names_are_followed_across_an_upgrade():
    programs.unload()
    host, count = lone_balancer(), 200
    host.apply(configuration(*(f"service s{n} tcp 192.0.2.10:{1 + n}\nbackend dns s{n}.test\n"
                               for n in range(count))))

    def serve(backend):
        return [address(f"s{n}.test", backend) for n in range(count)]

    def all_have(backend):
        return host.mplb("save --state").stdout.count(f"backend {backend} from") == count

    server = Dnsmasq(host, *serve(ONE), ttl=5)
    running = Daemon(host, *LOCAL)
    wait_for(lambda: all_have(ONE), "each service to have its backend")
    server.stop()
    host.mplb("upgrade")
    assert all_have(ONE)
    server.replace(*serve(TWO))
    wait_for(lambda: all_have(TWO) and ONE not in host.mplb("save --state").stdout,
             "each service to change its backend")
    running.stop()


def test_commands_edit_names_and_their_backends():
    host = lone_balancer()
    Dnsmasq(host, address("a.test", ONE, TWO), address("b.test", TWO, THREE, "2001:db8:1::1"))
    host.apply(configuration(WEB, f"backend {ONE} weight 7\n"))
    running = Daemon(host, *LOCAL)

    def wait_lines(*lines):
        def now():
            return [line.strip()[len("backend "):] for line in
                    host.mplb("save --state").stdout.splitlines() if "backend 198" in line]
        try:
            wait_for(lambda: now() == list(lines), "the backends")
        finally:
            harness.equal(now(), list(lines))

    host.mplb("backend add web dns a.test")
    host.mplb("backend add web dns B.test. weight 2")
    everything = (f"{ONE} weight 7 from static,dns:a.test",
                  f"{TWO} weight 2 from dns:a.test,dns:b.test", f"{THREE} weight 2 from dns:b.test")
    wait_lines(*everything)
    assert "has its settings from" in host.mplb(f"backend set web {THREE} weight 5",
                                                check=False).stderr
    assert "the daemon adds" in host.mplb(f"backend del web {THREE}").stderr
    wait_lines(*everything)

    host.mplb(f"backend add web {THREE} weight 5")
    host.mplb("backend set web dns a.test weight 3")
    host.mplb("backend del web dns b.test")
    host.mplb("backend sync web", THREE + " weight 5")
    wait_lines(f"{ONE} weight 3 from dns:a.test", f"{TWO} weight 3 from dns:a.test",
               f"{THREE} weight 5")
    assert "it has dns:a.test" in host.mplb("backend del web srv a.test", check=False).stderr
    host.apply(configuration(WEB, f"backend {THREE}\n"))
    wait_lines(THREE)

    host.apply(configuration(WEB, "backend dns b.test\n"))
    wait_staying(host, [TWO, THREE])
    host.mplb("service set web mode ipip")
    wait_staying(host, [TWO, THREE, "2001:db8:1::1"])
    running.stop()


def test_a_connection_survives_a_move_between_peers_after_dns_has_changed():
    site = Site(backends=3, balancers=2)
    first, second, third = site.backends
    service = Service([], settings=["backend dns web.test"])
    site.prepare(service, site.backends)
    site.route(site.balancers[0])
    server = Dnsmasq(site.router, hosts("web.test", first, second))
    use_resolv_conf(f"nameserver {site.router.address['ipv4']}\n")
    fleet = Fleet(site, service)
    fleet.boot()
    for balancer in site.balancers:
        wait_staying(balancer, [first.address["ipv4"], second.address["ipv4"]])
    talkers = Talkers(site.connect(service, source_port=30000 + n) for n in range(16))
    harness.equal(set(talkers.backends.values()), {"be1", "be2"})

    server.replace(hosts("web.test", second, third))
    for balancer in site.balancers:
        wait_staying(balancer, [second.address["ipv4"], third.address["ipv4"]])
    talkers.add(site.connect(service, source_port=31000 + n) for n in range(16))
    talkers.talk()
    fleet.wait_shared()
    site.route(site.balancers[1])
    harness.equal(talkers.stop(), {})
    harness.equal(set(talkers.backends.values()), {"be1", "be2", "be3"})
    harness.equal(len({each.show("web")["live_fingerprint"] for each in site.balancers}), 1)

    site.balancer.mplb(f"backend drain --all {second.address['ipv4']} --fleet")
    harness.equal(daemon.states(site.balancers[1])[1:], ["draining", "up"])


if __name__ == "__main__":
    harness.main()
