# SPDX-License-Identifier: GPL-2.0
"""Shows mplb at work. Runs in the guest; with --shell it only sets the scene."""

import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path[1:1] = [str(HERE.parent), str(HERE.parent / "e2e")]

from lab import manual  # noqa: E402
from lab.fleet import is_ready, packets, pins  # noqa: E402
from lab.hosts import Host, run, stop  # noqa: E402
from lab.site import VIP, Site  # noqa: E402
from lab.traffic import Answer, Connection, Talkers  # noqa: E402
from lab.waiting import wait_for  # noqa: E402

ADDRESS = VIP["ipv4"]
CONNECTIONS = 120
PICTURE = f"""\
    client ---- router ----+---- lb1, lb2      balancers; the router spreads {ADDRESS} over both
                           +---- be1 ... be4   nginx, at 198.51.100.1 to .4"""
CONFIGURATION = f"""\
key-file /etc/mplb/key
peer 198.51.100.201
peer 198.51.100.202
peer-key-file /etc/mplb/peer-key

service web tcp {ADDRESS}:80
    backend 198.51.100.1
    backend 198.51.100.2
    backend 198.51.100.3 weight 2
"""
SHELL_HELP = f"""
You are root on lb1. `on HOST COMMAND` runs a command elsewhere. Try:

    mplb show
    mplb peers
    on client curl {ADDRESS}
    mplb backend add web 198.51.100.4 && on lb2 mplb backend add web 198.51.100.4

`exit` ends the guest."""


class HttpConnection(Connection):
    def __init__(self, client: Host):
        super().__init__(client, "tcp", ADDRESS, 80)

    def ask(self) -> Answer:
        self.socket.sendall(b"GET / HTTP/1.1\r\nHost: demo\r\n\r\n")
        reply = b""
        while not (body := reply.partition(b"\r\n\r\n")[2]).endswith(b"\n"):
            reply += self.receive()
        return Answer(body.decode().strip(), *self.source, ADDRESS, 80, 0)


def heading(text: str) -> None:
    print(f"\n== {text}\n")


def type_on(host: Host, command: str) -> str:
    """Runs a shell command for all to see, and returns its output."""
    print(f"{host.name}# {command}")
    output = host.run(["bash", "-o", "pipefail", "-c", f"exec 2>&1; {command}"]).stdout
    print(output, end="")
    return output


def start_nginx(backend: Host) -> subprocess.Popen[bytes]:
    path = Path(f"/etc/nginx-{backend.name}.conf")
    path.write_text((HERE / "nginx.conf").read_text().replace("@NAME@", backend.name))
    print(f"{backend.name}# nginx -e stderr -c {path} &")
    server = backend.start(f"nginx -e stderr -c {path}")
    wait_for(lambda: ":0050 " in backend.proc_net("tcp"), "nginx to listen")
    return server


def set_up_backends(site: Site) -> dict[Host, subprocess.Popen[bytes]]:
    heading("Each backend holds the service's address, and answers clients itself")
    Path("/var/lib/nginx").mkdir()
    first, *others = site.backends
    script, = manual.backend_scripts("direct", ADDRESS, first.address["ipv4"])
    for command in script.splitlines():
        type_on(first, command)
    print("(and the same on the others)")
    for backend in others:
        backend.run(["sh", "-ec", script])
    return {backend: start_nginx(backend) for backend in site.backends}


def start_daemon(balancer: Host) -> subprocess.Popen[bytes]:
    path = Path(f"/run/mplb-{balancer.name}.log")
    print(f"{balancer.name}# mplb daemon 2>{path} &")
    with path.open("w") as log:
        return balancer.start("mplb daemon", stdin=subprocess.DEVNULL, stderr=log)


def peer_states(balancer: Host) -> list[str]:
    return [peer["state"] for peer in balancer.mplb_json("peers")["peers"]]


def set_up_balancers(site: Site) -> dict[Host, subprocess.Popen[bytes]]:
    heading("Both balancers get the same keys and the same file, which makes them peers")
    type_on(site.balancer, "modprobe mplb && mkdir /etc/mplb")
    type_on(site.balancer, "(umask 077; cd /etc/mplb; mplb genkey >key; mplb genkey >peer-key)")
    Path("/etc/mplb/mplb.conf").write_text(CONFIGURATION)
    type_on(site.balancer, "cat /etc/mplb/mplb.conf")
    for balancer in site.balancers:
        type_on(balancer, "mplb apply")
    daemons = {balancer: start_daemon(balancer) for balancer in site.balancers}
    for balancer in site.balancers:
        wait_for(lambda: is_ready(balancer) and peer_states(balancer) == ["in-step"],
                 "the balancers to find each other")
    site.route(*site.balancers)
    return daemons


def show_the_spread(site: Site) -> None:
    heading("400 requests, each on a new connection, half of them through lb1; be3 has weight 2")
    type_on(site.client,
            f"curl -sSf -H 'Connection: close' 'http://{ADDRESS}/?[1-400]' | sort | uniq -c")
    type_on(site.balancer, "mplb show")


def report(load: Talkers) -> None:
    load.talk()
    spread = Counter(name for c, name in load.backends.items() if c not in load.broken)
    print("-> open connections:", ", ".join(f"{n} on {name}" for name, n in sorted(spread.items())),
          f"- broken: {len(load.broken)}")


def show_agreement(site: Site, load: Talkers) -> bool:
    heading("The balancers agree, though they remember no connection and share none")
    answers = {type_on(balancer, "mplb fingerprint && mplb lookup web 203.0.113.10:40000")
               for balancer in site.balancers}
    for chosen in reversed(site.balancers):
        print(f"The router now sends all {CONNECTIONS} open connections through {chosen.name}")
        site.route(chosen)
        report(load)
    return len(answers) == 1


def replace_connections(site: Site, load: Talkers, old: list[Connection]) -> None:
    print(f"\n{len(old)} clients finish one after another, and new ones come")
    for start in range(0, len(old), 10):
        load.close(old[start:start + 10])
        load.add(HttpConnection(site.client) for _ in old[start:start + 10])
        time.sleep(0.2)


def start_a_change(site: Site, load: Talkers, finishing: list[Connection]) -> None:
    heading("Under load, be4 joins and be1 leaves")
    for balancer in site.balancers:
        type_on(balancer, "mplb backend add web 198.51.100.4")
    type_on(site.balancer, "mplb backend drain web 198.51.100.1 --fleet")
    replace_connections(site, load, finishing)
    report(load)
    print("\nlb2 gets no packet, but lb1 tells it of the connections that the change would move")
    first, second = site.balancers
    wait_for(lambda: 0 < pins(first) == pins(second), "both balancers to hold the same pins")
    type_on(second, "mplb show")


def fail_over(site: Site, load: Talkers, daemon: subprocess.Popen[bytes]) -> None:
    heading("In the middle of that change lb1 dies, and the router moves all to lb2")
    dead, heir = site.balancers
    before = packets(heir)
    # With the link cut first, lb2 would take ten seconds to notice, and the demo as much longer.
    daemon.kill()
    daemon.wait()
    site.router.ip(f"link set {dead.name} down")
    site.route(heir)
    report(load)
    # Otherwise the connections would have survived without showing anything.
    if heir.show("web")["settled"]:
        sys.exit("The change was over before the failover")
    if packets(heir) - before < CONNECTIONS - len(load.broken):
        sys.exit("The connections have not moved to lb2")


def end_the_change(site: Site, load: Talkers, finishing: list[Connection],
                   leaving: subprocess.Popen[bytes]) -> None:
    heading("lb2 finishes the drain alone")
    dead, heir = site.balancers
    wait_for(lambda: peer_states(heir) == ["away"], "lb2 to miss lb1")
    type_on(heir, "mplb peers")
    type_on(heir, f"mplb peers forget {dead.address['ipv4']}")
    replace_connections(site, load, finishing)
    type_on(heir, "mplb backend drain web 198.51.100.1 --wait --idle 3s")
    print("nginx on be1 is stopped")
    stop(leaving)
    report(load)


def open_shell(site: Site) -> None:
    print(SHELL_HELP)
    Path("/root/.bashrc").write_text("PS1='lb1# '\non() { ip netns exec \"$@\"; }\ncd\n")
    subprocess.run(["ip", "netns", "exec", site.balancer.name, "bash"], check=False)


def main() -> None:
    heading(f"A guest with Debian's stock Linux {run('uname -r').stdout.strip()}; "
            "each host is a network namespace")
    print(PICTURE)
    site = Site(backends=4, balancers=2)
    servers = set_up_backends(site)
    daemons = set_up_balancers(site)
    if sys.argv[1:] == ["--shell"]:
        open_shell(site)
        return
    show_the_spread(site)
    load = Talkers((HttpConnection(site.client) for _ in range(CONNECTIONS)), pause=0.5)
    old = list(load.backends)
    try:
        agreed = show_agreement(site, load)
        start_a_change(site, load, old[:CONNECTIONS // 2])
        fail_over(site, load, daemons[site.balancer])
        end_the_change(site, load, old[CONNECTIONS // 2:], servers[site.backends[0]])
    finally:
        broken = load.stop()
    heading(f"The balancers {'agree' if agreed else 'DISAGREE'}. "
            f"Broken connections: {len(broken)} of {2 * CONNECTIONS}")
    sys.exit(bool(broken) or not agreed)


if __name__ == "__main__":
    main()
