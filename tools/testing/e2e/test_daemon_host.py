# SPDX-License-Identifier: GPL-2.0
"""The balancer's own tables and addresses never count against a backend."""

import contextlib
from pathlib import Path

import harness
from lab.daemon import LISTEN, Daemon, listen, lone_balancer, scrape, states
from lab.hosts import FAMILIES
from lab.site import PREFIX_LENGTH, Service, Site, addresses, configuration
from lab.waiting import wait_for

# One failure takes a backend down. The guest's kernel completes a handshake within connect().
STRICT = "port 8080 interval 300ms timeout 300ms rise 1 fall 1 min-up 0 down-after 0"
# On the backends' link, as VRRP would have it.
VIP = addresses("lan", 100)


def web(backends, check=f"tcp {STRICT}"):
    return configuration(f"service web tcp 192.0.2.10:80\nmode ipip\nhealth {check}\n",
                         *(f"backend {address}\n" for address in backends))


@contextlib.contextmanager
def global_sysctl(name, value):
    path = Path("/proc/sys", *name.split("."))
    before = path.read_text()
    path.write_text(str(value))
    try:
        yield
    finally:
        path.write_text(before)


def inconclusive(host, cause):
    return scrape(host)[f'mplb_health_checks_inconclusive_total{{cause="{cause}"}}']


def wait_excuse(daemon, text):
    wait_for(lambda: text in daemon.log() or "is down" in daemon.log(), "a check to fail")
    assert "is down" not in daemon.log(), daemon.log()


@harness.cases(case={
    "ipv4": ("198.18.0.1", f"tcp {STRICT}"),
    "ipv6": ("2001:db8:1::1", f"tcp {STRICT}"),
    "exec": ("198.18.0.1", "exec interval 300ms timeout 20s fall 1 min-up 0 down-after 0 "
                           "bash -c 'echo >/dev/udp/198.18.0.1/8080'"),
})
def test_a_full_conntrack_table(case):
    (address, check), host = case, lone_balancer()
    host.nft("table inet filter { chain out { type filter hook output priority 0;"
             " ct state invalid drop; }; }")
    listen(host, address)
    # Conntrack never evicts an established connection.
    for _ in range(8):
        host.socket("ipv6" if ":" in address else "ipv4").connect((address, 8080))
    host.apply(web([address], check))
    with global_sysctl("net.netfilter.nf_conntrack_max", 8):
        daemon = Daemon(host, *LISTEN)
        wait_excuse(daemon, "conntrack table is full")
        harness.equal(states(host), ["up"])
    assert inconclusive(host, "conntrack_full")

    # With room in the table, lost packets count again.
    host.nft("add rule inet filter out ip daddr 198.18.0.1 drop\n"
             "add rule inet filter out ip6 daddr 2001:db8:1::1 drop\n")
    daemon.wait_log(f"{address} is down")


@harness.cases(family=FAMILIES)
def test_a_full_neighbour_table(family):
    site = Site(backends=1)
    host, backend = site.balancer, site.backends[0]
    pool = [addresses("lan", number)[family] for number in range(10, 50)]
    backend.ip(*(f"address add {address}/{PREFIX_LENGTH[family]} dev eth0" +
                 " nodad" * (family == "ipv6") for address in pool))
    listen(backend, "::" if family == "ipv6" else "0.0.0.0")
    host.apply(web(pool))
    # On Linux 6.1 a scrape over loopback needs an entry too. A permanent one is not counted.
    host.ip("neigh replace 0.0.0.0 dev lo lladdr 00:00:00:00:00:00 nud permanent")
    with global_sysctl(f"net.{family}.neigh.default.gc_thresh3", 1):
        daemon = Daemon(host, *LISTEN)
        wait_excuse(daemon, f"raise net.{family}.neigh.default.gc_thresh3")
        wait_for(lambda: inconclusive(host, f"neighbours_full_{family}") > len(pool), "more checks")
        harness.equal(set(states(host)), {"up"})
        daemon.stop()


def test_no_free_port():
    host = lone_balancer()
    listen(host, "198.18.0.1")
    host.apply(web(["198.18.0.1"]))
    host.sysctl("net.ipv4.ip_local_port_range", "8080 8080")
    daemon = Daemon(host, *LISTEN)
    wait_excuse(daemon, "no free source port")
    host.sysctl("net.ipv4.ip_local_port_range", "32768 60999")
    assert inconclusive(host, "ports")
    harness.equal(states(host), ["up"])


def take_service_address(host, family, backend):
    """In such a way that the kernel prefers it as a source."""
    if family == "ipv6":
        host.ip(f"address add {VIP[family]}/64 dev eth0 nodad")
    else:
        host.ip(f"address add {VIP[family]}/32 dev eth0",
                f"route replace 198.51.100.0/24 dev eth0 src {VIP[family]}")
    assert f"src {VIP[family]} " in host.ip(f"route get {backend.address[family]}")


def next_sources(listener):
    """Those of a few checks that are still to come."""
    patience = listener.gettimeout()
    listener.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            listener.accept()[0].close()
    listener.settimeout(patience)
    found = set()
    for _ in range(3):
        connection, peer = listener.accept()
        connection.close()
        found.add(peer[0])
    return found


@harness.cases(family=FAMILIES, mode=["direct", "fullnat"])
def test_the_service_address_is_no_source(family, mode):
    site = Site(backends=1)
    host, backend = site.balancer, site.backends[0]
    service = Service(site.backends, mode=mode, address=VIP[family],
                      settings=[f"health tcp {STRICT}"])
    listener = listen(backend, backend.address[family])
    site.deploy(service)
    daemon = Daemon(host)
    daemon.wait_log("added to table")
    take_service_address(host, family, backend)
    # The daemon may hear of the address just after a check has begun.
    wait_for(lambda: next_sources(listener) == {host.address[family]}, "checks from its own")
    daemon.stop()

    daemon = Daemon(host)
    harness.equal(next_sources(listener), {host.address[family]}, "from the first check on")

    service.settings = ["health exec interval 300ms timeout 20s fall 1 min-up 0 "
                        "sh -c 'echo from $MPLB_SOURCE_ADDRESS; false'"]
    site.apply(service)
    daemon.wait_log(f"exit status 1: from {host.address[family]}")


@harness.cases(family=FAMILIES)
def test_the_service_address_is_the_only_one(family):
    """That suits NAT. With direct backends no check can work, through no fault of theirs."""
    site = Site(backends=1)
    host, backend = site.balancer, site.backends[0]
    service = Service(site.backends, mode="fullnat", address=host.address[family],
                      settings=[f"health tcp {STRICT}"])
    listener = listen(backend, backend.address[family])
    site.deploy(service)
    daemon = Daemon(host)
    harness.equal(next_sources(listener), {host.address[family]})
    daemon.stop()

    service.mode = "direct"
    for check in f"tcp {STRICT}", "exec interval 300ms timeout 20s fall 1 min-up 0 false":
        service.settings = [f"health {check}"]
        site.deploy(service)
        daemon = Daemon(host)
        wait_excuse(daemon, "only a service's address to send from")
        daemon.stop()


@harness.cases(family=FAMILIES, covers=["the_only_address", "every_address"])
def test_a_source_that_works_excuses_no_dead_backend(family, covers):
    site = Site(backends=1)
    host, backend = site.balancer, site.backends[0]
    everything = "0.0.0.0/0" if family == "ipv4" else "::/0"
    address = everything if covers == "every_address" else host.address[family]
    listener = listen(backend, backend.address[family])
    host.apply(configuration(
        f"service web tcp {address if family == 'ipv4' else f'[{address}]'}:80\n"
        f"health tcp {STRICT}\nbackend {backend.address[family]}\n"))
    if covers == "the_only_address":
        daemon = Daemon(host)
        next_sources(listener)
    backend.nft("table inet filter { chain in { type filter hook input priority 0;"
                " tcp dport 8080 drop; }; }")
    if covers == "every_address":
        daemon = Daemon(host)
    daemon.wait_log("is down")
