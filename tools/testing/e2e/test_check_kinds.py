# SPDX-License-Identifier: GPL-2.0
"""What checks make of real servers' replies, and of their silence."""

import contextlib

import harness
from lab import dnsmasq
from lab.daemon import LISTEN, Daemon, listen, sanitized, scrape
from lab.hosts import FAMILIES, run
from lab.nginx import Nginx
from lab.site import VIP, Service, Site, addresses
from lab.waiting import wait_for

PATIENT = "interval 500ms timeout 20s rise 1 fall 1 min-up 0"
# For those that end by their timeout. The kernel sends a host one ICMP error a second.
HASTY = "interval 1500ms timeout 1s rise 1 fall 1 min-up 0"
LACKS = "the reply lacks the expected text"


def check_all(site, family, checks):
    """Starts a daemon with a service for each check, which is named by its place."""
    site.apply(*(Service(site.backends, family, name=f"s{n:02}", port=1000 + n,
                         settings=[f"health {check}"]) for n, check in enumerate(checks)))
    daemon = Daemon(site.balancer, program=sanitized())
    harness.defer(daemon.stop)
    return daemon


def wait_errors(host, expected):
    """Why each service's backend fails, or None."""
    def errors():
        return [service["backends"][0]["check_error"]
                for service in host.mplb_json("show")["services"]]

    with contextlib.suppress(AssertionError):
        wait_for(lambda: errors() == expected, "the checks")
        return
    harness.equal(errors(), expected)


def certificate(name):
    path = harness.scratch() / "server.pem"
    run("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "
        f"-subj /CN={name} -addext subjectAltName=DNS:{name} -keyout {path} -out {path}")
    return path


@harness.cases(family=FAMILIES)
def test_nginx(family):
    site = Site(backends=1)
    pem = certificate("www.test")
    nginx = Nginx(site.backends[0], pem=pem)
    # nginx makes chunks of 1,024 bytes, so the text begins in one and ends in the next.
    nginx.put("page", "x" * (100 * 1024 - 3) + "all is well" + "x" * 5000)
    checks = {
        "http port 80 path /health expect ready": (None, "HTTP status 503"),
        "http port 80 path /health status 200,503 expect ready": (None, LACKS),
        "http port 80 path /health status 204,500-503": ("HTTP status 200", None),
        "http port 80 path /chunked/page expect 'all is well'": (None, LACKS),
        "https port 443 path /page expect 'all is well'": (None, LACKS),
        f"https port 443 host www.test verify {pem} path /health": (None, "HTTP status 503"),
        f"https port 443 host ftp.test verify {pem}":
            ("TLS: certificate refused: hostname mismatch",) * 2,
        r"tcp port 80 send 'GET /health HTTP/1.0\r\n\r\n' expect '\r\nready\n'": (None, LACKS),
    }
    daemon = check_all(site, family, [f"{check} {PATIENT}" for check in checks])
    daemon.wait_log("added to table")
    wait_errors(site.balancer, [healthy for healthy, _ in checks.values()])
    nginx.set_healthy(False)
    nginx.put("page", "all is lost")
    wait_errors(site.balancer, [sick for _, sick in checks.values()])
    assert "reset by peer" not in nginx.log(), nginx.log()


@harness.cases(family=FAMILIES)
def test_dnsmasq(family):
    site = Site(backends=1)
    site.backends[0].sysctl("net.ipv4.icmp_ratelimit", 0)
    site.backends[0].sysctl("net.ipv6.icmp.ratelimit", 0)
    server = dnsmasq.Dnsmasq(site.backends[0], dnsmasq.address("www.test", "192.0.2.1", "::2"))
    query = r"ID\x01\x00\x00\x01" + r"\x00" * 6 + r"\x03www\x04test\x00\x00\x01\x00\x01"
    checks = {
        "dns": (None, None),
        "dns name www.test type AAAA": (None, "DNS status NXDOMAIN"),
        "dns name new.test": ("DNS status NXDOMAIN", None),
        "dns name www.example": ("DNS status REFUSED",) * 2,
        rf"udp send {query} expect \xc0\x00\x02\x01": (None, LACKS),
    }
    daemon = check_all(site, family, [f"{check} port 53 {PATIENT}" for check in checks])
    daemon.wait_log("added to table")
    wait_errors(site.balancer, [before for before, _ in checks.values()])
    server.replace(dnsmasq.address("new.test", "192.0.2.2"))
    wait_errors(site.balancer, [after for _, after in checks.values()])
    server.stop()
    wait_errors(site.balancer, ["Connection refused"] * len(checks))


@harness.cases(family=FAMILIES)
def test_silence_passes_udp_unless_the_host_is_known_to_be_away(family):
    site = Site(backends=1)
    server = site.backends[0].socket(family, "udp")
    server.bind(("", 514))
    site.router.ip(f"route add unreachable {addresses('far', 9)[family]}")
    backends = [site.backends[0].address, addresses("lan", 9), addresses("far", 9)]
    site.apply(*(Service([], family, "ipip", "udp", f"s{n}", port=514 + n, settings=[
        f"health udp port 514 send hello {HASTY}", f"backend {backend[family]}"])
        for n, backend in enumerate(backends)))
    Daemon(site.balancer, *LISTEN)
    harness.equal(server.recv(99), b"hello")
    wait_for(lambda: scrape(site.balancer)['mplb_health_checks_total{result="passed"}'], "a pass")
    from_router = "No route to host" if family == "ipv4" else "Network is unreachable"
    wait_errors(site.balancer, [None, "No route to host", from_router])


@harness.cases(family=FAMILIES)
def test_smtp_via_the_service(family):
    site = Site(backends=1)
    service = Service(site.backends, family, "gue", port=25,
                      settings=[f"health smtp via service {PATIENT}"])
    site.set_up(service, site.backends[0])
    listener = listen(site.backends[0], VIP[family], 25)
    site.apply(service)
    Daemon(site.balancer)
    for answer, error in [("450 later", "via service: SMTP status 450 in the reply to HELO"),
                          ("250 hello", None)]:
        with listener.accept()[0] as connection, connection.makefile("rb") as commands:
            connection.settimeout(listener.gettimeout())
            connection.sendall(b"220-mail.test\r\n220 ready\r\n")
            harness.equal(commands.readline().decode(), "HELO [{}{}]\r\n".format(
                "IPv6:" * (family == "ipv6"), site.balancer.address[family]))
            connection.sendall(answer.encode() + b"\r\n")
            harness.equal(commands.read(), b"QUIT\r\n")
        wait_errors(site.balancer, [error])


@harness.cases(family=FAMILIES)
def test_an_icmp_error_within_connect_is_a_failure(family):
    """Over a veth the error comes while connect() holds the socket, which stays in SYN-SENT."""
    site = Site(backends=1)
    backend, = site.backends
    backend.sysctl("net.ipv4.icmp_ratelimit", 0)
    backend.sysctl("net.ipv6.icmp.ratelimit", 0)
    site.balancer.ip(f"neigh add {backend.address[family]} lladdr {backend.mac} dev eth0")
    backend.ip(f"neigh add {site.balancer.address[family]} lladdr {site.balancer.mac} dev eth0")
    backend.nft("table inet filter { chain in { type filter hook input priority 0;"
                " tcp dport 80 reject with icmpx port-unreachable; }; }")
    check_all(site, family, [f"{kind} port 80 {PATIENT}" for kind in ["tcp", "http", "smtp"]])
    wait_errors(site.balancer, ["Connection refused"] * 3)
