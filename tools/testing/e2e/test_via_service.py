# SPDX-License-Identifier: GPL-2.0
"""`health ... via service` and `mplb doctor --probe`, against real nginx and dnsmasq."""

import collections
import json

import harness
from lab import dnsmasq, platforms
from lab.daemon import Daemon, sanitized, states
from lab.hosts import FAMILIES
from lab.nginx import Nginx, fetch
from lab.site import ALL_TUNNELS, VIP, Service, Site
from lab.waiting import wait_for
from lab.xdp import XdpSite

# A failure needs a timeout. If a slow guest reaches that by itself, a later check makes up for it.
TIMES = "interval 1s timeout 1s rise 1 fall 1"
STRICT = "min-up 0 down-after 0"
PATIENT = "interval 100ms timeout 20s rise 1 fall 1"
RECORD = dnsmasq.address("www.test", "192.0.2.1")
OTHER = {"ipv4": "ipv6", "ipv6": "ipv4"}
# What only an answer to a connection of this host's gets through, and neighbour discovery.
FIREWALL = """table inet filter {
    chain in {
        type filter hook input priority 0; policy drop
        ct state established,related accept
        icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept
    }
    chain out { type filter hook output priority 0; ct state invalid drop; }
}"""


def hold_the_address(site, family):
    """As with VRRP, and in such a way that the kernel prefers it as a source."""
    if family == "ipv6":
        site.balancer.ip(f"address add {VIP[family]}/64 dev eth0 nodad")
    else:
        site.balancer.ip(f"address add {VIP[family]}/32 dev eth0",
                         f"route replace 198.51.100.0/24 dev eth0 src {VIP[family]}")


def hold_it_behind_a_firewall(site, family):
    hold_the_address(site, family)
    site.balancer.nft(FIREWALL)


def end_routing_loops(site, family):
    """As docs/modes.md advises. The answers' source then has no route back."""
    site.balancer.ip(f"route add blackhole {VIP[family]}")
    site.balancer.sysctl("net.ipv4.conf.all.rp_filter", 1)


BALANCERS = {
    "routed": (Site, lambda site, family: None),
    "held": (Site, hold_the_address),
    "blackhole": (Site, end_routing_loops),
    "firewall": (Site, lambda site, family: site.balancer.nft(FIREWALL)),
    "held_firewall": (Site, hold_it_behind_a_firewall),
    **({"xdp": (XdpSite, hold_the_address)} if platforms.HAS_XDP else {}),
}


def every_way(backends, family, *settings):
    """A service for each mode without NAT, and for a tunnel of the other family."""
    ways = [*((mode, family) for mode in ["direct", *ALL_TUNNELS]), ("ipip", OTHER[family])]
    return [Service(backends, family, mode, name=f"{mode}-{outer}", port=80 + n,
                    backend_family=outer, settings=settings)
            for n, (mode, outer) in enumerate(ways)]


def all_states(host):
    return {service["name"]: [backend["state"] for backend in service["backends"]]
            for service in host.mplb_json("show")["services"]}


def wait_states(host, expected):
    try:
        wait_for(lambda: all_states(host) == expected, "the checks")
    except AssertionError:
        harness.note(host.mplb("show").stdout)
        raise


@harness.cases(family=FAMILIES, balancer=BALANCERS)
def test_a_backend_that_lacks_the_address_or_the_tunnel_fails(family, balancer):
    """be1 has both, be2 only the address, and be3 neither. All answer on their own addresses."""
    site = balancer[0]()
    host, (good, no_tunnel, bare) = site.balancer, site.backends
    balancer[1](site, family)
    webs = every_way(site.backends, family, f"health http expect be via service {TIMES} {STRICT}")
    dns = [Service(site.backends, family, mode, "udp", f"dns-{mode}", port=53,
                   address=VIP[family] + "1" * (mode == "gue"),
                   settings=[f"health dns name www.test via service {TIMES} {STRICT}"])
           for mode in ["direct", "gue"]]
    nat = [Service(site.backends, family, mode, name=mode, port=90 + n, backend_port=80,
                   settings=webs[0].settings) for n, mode in enumerate(["nat", "fullnat"])]
    servers = [Nginx(backend, [service.port for service in webs]) for backend in site.backends]
    for backend in site.backends:
        dnsmasq.Dnsmasq(backend, RECORD)
    for service in webs + dns:
        site.set_up(service, good)
    site.set_up(webs[0], no_tunnel)
    site.apply(*webs, *dns, *nat)
    daemon = Daemon(host, program=sanitized())

    expected = {service.name: ["up", "up" if service.mode == "direct" else "down", "down"]
                for service in webs + dns} | {service.name: ["up"] * 3 for service in nat}
    wait_states(host, expected)
    harness.equal([host.show(service.name)["backends"][2]["check_error"]
                   for service in (webs[0], dns[0])],
                  ["via service: no connection within 1s", "via service: no reply within 1s"])
    harness.equal({tuple(request[:3]) for request in servers[0].requests()
                   if request[1] == VIP[family]},
                  {(host.address[family], VIP[family], str(service.port)) for service in webs})
    harness.equal({fetch(site.client, VIP[family], webs[1].port) for _ in range(8)}, {"be1"})

    # A backend that is down must get its checks, or it could never come back.
    for service in webs + dns:
        site.set_up(service, no_tunnel)
        site.set_up(service, bare)
    wait_states(host, {name: ["up"] * 3 for name in expected})
    daemon.stop()


@harness.cases(family=FAMILIES)
def test_no_other_backend_answers_for_one_that_forwards(family):
    """It sends the check to its router, which sends it to the balancer like a client's packet."""
    site = Site(backends=2)
    service = Service(site.backends, family, settings=[f"health tcp via service {TIMES} {STRICT}"])
    site.prepare(service, site.backends[:1])
    for host in site.backends[1], site.router:
        host.forward()
        host.sysctl("net.ipv4.conf.all.rp_filter", 0)
    site.backends[1].sysctl("net.ipv4.conf.eth0.rp_filter", 0)
    site.apply(service)
    # The balancer then gives all that comes from outside to the other one.
    site.balancer.mplb(["backend", "down", "web", service.backend(site.backends[1])])
    address = site.backends[1].address[family]
    harness.equal(probed(site.balancer)[0], {"web": {address: "warning backend-lacks-address"}})
    Daemon(site.balancer)
    wait_for(lambda: site.balancer.show("web")["backends"][1]["check_error"], "a failure")


@harness.cases(family=FAMILIES)
def test_tunnels_reach_a_backend_beyond_routers(family):
    """The check's own hop limit must not be the tunnel's."""
    site = Site(backends=0, far=1)
    backend, = site.far
    middle = site.add_host("middle", "lan", 253)
    middle.forward()
    for each in FAMILIES:
        site.balancer.ip(f"route add {backend.address[each]} via {middle.address[each]}")
    services = every_way(site.far, family)[1:]
    site.deploy(*services)
    harness.equal(probed(site.balancer)[0], {})
    assert all(site.balancer.show(each.name)["backends"][0]["packets"] for each in services)


def accepted(host):
    names, values = (line.split() for line in host.proc_net("snmp").splitlines()
                     if line.startswith("Tcp:"))
    return int(values[names.index("PassiveOpens")])


@harness.cases(family=FAMILIES)
def test_each_check_stays_with_its_backend_on_few_ports(family):
    """There are far fewer ports than checks, and each check leaves its port in TIME-WAIT."""
    site = Site()
    host = site.balancer
    service = Service(site.backends, family,
                      settings=[f"health tcp via service {PATIENT} {STRICT}"])
    site.prepare(service, site.backends[:2])
    site.set_up(service, site.backends[2])
    site.apply(service)
    host.sysctl("net.ipv4.ip_local_port_range", "40000 40059")
    daemon = Daemon(host)
    wait_for(lambda: accepted(site.backends[0]) > 60 or "cannot check" in daemon.log(),
             "more checks than ports")
    harness.equal(states(host), ["up", "up", "down"])
    harness.equal(host.show("web")["backends"][2]["check_error"], "via service: Connection refused")
    harness.equal((daemon.log().count(" is down"), daemon.log().count("cannot check")), (1, 0),
                  daemon.log())


@harness.cases(family=FAMILIES)
def test_other_kinds_and_a_prefix_and_this_host(family):
    site = Site(backends=2)
    host, (good, bare) = site.balancer, site.backends
    command = f"health exec via service {TIMES} {STRICT} true"
    services = [
        Service(site.backends, family, name="exec", settings=[command]),
        Service(site.backends, family, "direct", "udp", "exec-udp", port=81, settings=[command]),
        Service([good], family, "direct", "udp", "closed", port=82,
                settings=[f"health udp via service {TIMES} {STRICT}"]),
        Service([host, bare], family, name="local", address=VIP[family] + "1",
                settings=[f"health http via service {TIMES} {STRICT}"])]
    prefix = {"ipv4": "192.0.2.10/31", "ipv6": "[2001:db8:5::10/124]"}[family]
    site.set_up(services[0], good)
    site.set_up(services[3], host)
    for each in host, good, bare:
        Nginx(each)
    site.apply(*services, f"service prefix tcp {prefix}:8000-8099\n"
               f"health http port 80 via service {TIMES} {STRICT}\n",
               *(f"backend {backend.address[family]}\n" for backend in site.backends))
    Daemon(host)
    # Backends are listed by address, and the balancer's is the highest.
    wait_states(host, {"exec": ["up", "down"], "exec-udp": ["up", "down"], "closed": ["down"],
                       "local": ["down", "up"], "prefix": ["up", "down"]})
    harness.equal(host.show("closed")["backends"][0]["check_error"],
                  "via service: Connection refused")


def test_without_a_route_or_a_source_no_backend_is_blamed():
    site = Site(backends=1)
    host = site.balancer
    settings = [f"health tcp via service {TIMES} {STRICT}"]
    site.deploy(Service(site.backends, "ipv6", "ipip", backend_family="ipv4", settings=settings))
    host.ip(f"route delete default via {site.router.address['ipv6']}")
    daemon = Daemon(host)
    daemon.wait_log(f"this host has no route to {VIP['ipv6']}")
    host.ip(f"address delete {host.address['ipv6']}/64 dev eth0")
    daemon.wait_log("no address of the service's family to send from")
    harness.equal(states(host), ["up"])


def probed(host):
    """The findings about backends: by service, the id for each backend's address."""
    result = host.run([*sanitized(), "doctor", "--probe", "--json"], check=False)
    harness.equal(result.stderr, "")
    report, found, cures = json.loads(result.stdout), collections.defaultdict(dict), {}
    harness.equal(result.returncode, int(not report["ok"]))
    for finding in report["findings"]:
        if finding["id"].startswith("backend-"):
            address = finding["cause"].split()[1]
            found[finding["service"]][address] = f"{finding['severity']} {finding['id']}"
            cures[finding["service"], address] = finding["cure"]
        elif finding["id"] == "not-probed":
            found[finding["service"]]["all"] = finding["cause"]
    return found, cures


@harness.cases(family=FAMILIES)
def test_the_doctor_names_what_a_backend_lacks(family):
    """There is neither a check nor a daemon."""
    site = Site(backends=5)
    host, (good, no_tunnel, bare, narrow, dead) = site.balancer, site.backends
    hold_the_address(site, family)
    webs = every_way(site.backends, family)
    dns = Service(site.backends, family, "direct", "udp", "dns", port=53)
    nat = Service(site.backends, family, "fullnat", name="nat", port=90, backend_port=81)
    ports = [service.port for service in webs]
    for backend in good, no_tunnel, bare:
        Nginx(backend, ports)
        dnsmasq.Dnsmasq(backend)
    Nginx(narrow, ports[:1], [narrow.address[family]])
    for service in webs:
        site.set_up(service, good)
        site.set_up(service, narrow)
    site.set_up(webs[0], no_tunnel)
    dead.nft("table inet filter { chain in { type filter hook input priority 0;"
             " meta l4proto != ipv6-icmp drop; }; }")
    site.apply(*webs, dns, nat, Service([good], family, name="marked", mark=1))
    host.mplb(["backend", "drain", "dns", bare.address[family]])

    def expected(service):
        lacks = "error backend-lacks-" + ("address" if service.mode == "direct" else "tunnel")
        findings = {narrow: "error backend-refuses", dead: "error backend-silent"}
        if service is dns:
            findings |= {bare: "warning backend-lacks-address", dead: "warning backend-silent"}
        elif service is not nat:
            findings |= {bare: lacks} | ({} if service.mode == "direct" else {no_tunnel: lacks})
        return {service.backend(backend): what for backend, what in findings.items()}

    found, cures = probed(host)
    assert "no address to send a probe to" in found.pop("marked")["all"]
    harness.equal(found, {service.name: expected(service) for service in [*webs, dns, nat]})
    assert "open GUE port 6080" in cures[f"gue-{family}", bare.address[family]]

    bare.run(["sh", "-c", cures[webs[0].name, bare.address[family]].split(",")[0]])
    for backend in narrow, dead:
        site.backends.remove(backend)
    site.apply(webs[0], dns)
    harness.equal(probed(host)[0], {})
