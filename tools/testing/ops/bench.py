# SPDX-License-Identifier: GPL-2.0
"""What checking 10,000 backends every 2 s costs, beside HAProxy's checker.

It runs in a network namespace of its own, where one nginx on loopback is all the backends.

    bench.py RUN-CHECKS [OTHER]

With OTHER, which is run-checks of another version, that is the rival in place of HAProxy.
"""

import collections
import contextlib
import ipaddress
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Iterator, NamedTuple

from driver import Checker, make_certificate

INTERVAL = 2
SECONDS = 10
HAPROXY_CHECKS = {"tcp": "", "http": "option httpchk GET /", "https": "option httpchk GET /"}


class Pool(NamedTuple):
    kind: str
    size: int
    silent: int = 0

    def backends(self) -> Iterator[str]:
        """nginx answers on 127.1.0.0/16. What goes to 198.18.0.0/16 is lost."""
        for n in range(self.size):
            yield str(ipaddress.ip_address("198.18.0.1" if n < self.silent else "127.1.0.1") + n)

    def port(self) -> int:
        return 443 if self.kind == "https" else 80


@contextlib.contextmanager
def running(*command: Any) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def connections_opened() -> int:
    names, values = (line.split() for line in Path("/proc/net/snmp").read_text().splitlines()
                     if line.startswith("Tcp:"))
    return int(values[names.index("ActiveOpens")])


def measure(name: str, pool: Pool, pid: int) -> float:
    """Prints a row, and returns the processor's seconds for a check."""
    first = connections_opened()
    deadline = time.monotonic() + 60
    while connections_opened() < first + 2 * pool.size:
        if time.monotonic() > deadline:
            sys.exit(f"{name} does not check")
        time.sleep(0.1)
    cpu, samples = cpu_seconds(pid), [(time.monotonic(), connections_opened())]
    while samples[-1][0] < samples[0][0] + SECONDS:
        time.sleep(0.1)
        samples.append((time.monotonic(), connections_opened()))
    cpu = cpu_seconds(pid) - cpu
    seconds, checks = (last - first for first, last in zip(samples[0], samples[-1]))
    peak = max((b[1] - a[1]) / (b[0] - a[0]) for a, b in zip(samples, samples[1:]))
    memory = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")
    print(f"{pool.kind:6}{pool.size:9}{pool.silent:7}  {name:8}{checks / seconds:9.0f}"
          f"{peak * seconds / checks:10.2f}{cpu / seconds:8.0%}{cpu / checks * 1e6:9.0f}"
          f"{memory / 2**20:6.1f}", end="")
    return cpu / checks


def run_haproxy(folder: Path, pool: Pool) -> float:
    tls = "check-ssl verify none no-ssl-reuse" if pool.kind == "https" else ""
    lines = ["global", "nbthread 1", "maxconn 10", f"stats socket {folder}/haproxy.socket",
             "backend pool", "timeout connect 1s", "timeout check 1s", "timeout server 1s",
             HAPROXY_CHECKS[pool.kind], f"default-server check inter {INTERVAL}s {tls}",
             *(f"server s{address} {address}:{pool.port()}" for address in pool.backends())]
    (folder / "haproxy.conf").write_text("\n".join(lines) + "\n")
    with running("haproxy", "-q", "-db", "-f", folder / "haproxy.conf") as haproxy:
        return measure("HAProxy", pool, haproxy.pid)


def run_mplb(folder: Path, pool: Pool, program: str, name: str) -> float:
    lines = [f"service pool tcp 192.0.2.1:{pool.port()}",
             f"health {pool.kind} interval {INTERVAL}s timeout 1s",
             *(f"backend {address}" for address in pool.backends())]
    (folder / "mplb.conf").write_text("\n".join(lines) + "\n")
    checker = Checker([program, folder / "mplb.conf"])
    cost = measure(name, pool, checker.process.pid)
    verdicts = collections.Counter(checker.verdicts()["pool"])
    passing = sum(count for verdict, count in verdicts.items() if verdict.startswith("passing"))
    checker.stop()
    if passing != pool.size - pool.silent:
        sys.exit(f"{pool.size - pool.silent} backends answer, but the verdicts are {verdicts}")
    return cost


def compare(folder: Path, pool: Pool) -> None:
    rival = run_mplb(folder, pool, sys.argv[2], "other") if sys.argv[2:] else \
        run_haproxy(folder, pool)
    print()
    print(f"{run_mplb(folder, pool, sys.argv[1], 'mplb') / rival:7.2f}", flush=True)


def main() -> None:
    os.environ["PATH"] += ":/usr/sbin"
    subprocess.run(["ip", "-batch", "-"], check=True, text=True, input="link set lo up\n"
                   "link add void type veth peer name void-end\n"
                   "link set void-end up\nlink set void arp off up\n"
                   "address add 198.18.255.254/16 dev void\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pem = make_certificate(folder)
        temporary = "".join(f"{kind}_temp_path {folder}; " for kind in
                            ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; user root; pid {folder}/pid;"
            "worker_rlimit_nofile 16384; events { worker_connections 16000; multi_accept on; }"
            f"http {{ access_log off; {temporary} server {{ listen 80 backlog=4096;"
            f"listen 443 ssl backlog=4096; ssl_protocols TLSv1.3; ssl_certificate {pem};"
            f"ssl_certificate_key {pem}; return 200 ok; }} }}")
        print("check  backends silent  checker  checks/s peak/mean  a core us/check   MiB  ratio")
        with running("nginx", "-e", "/dev/null", "-c", folder / "nginx.conf"):
            for pool in [Pool("tcp", 10000), Pool("http", 10000), Pool("http", 10000, 5000),
                         Pool("https", 200)]:
                compare(folder, pool)


if __name__ == "__main__":
    main()
