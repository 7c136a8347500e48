# SPDX-License-Identifier: GPL-2.0
"""`mplb metrics`, /metrics and the tracepoints."""

import json
import re
import subprocess
import urllib.parse
from pathlib import Path

import harness
from lab.daemon import METRICS_PORT as PORT
from lab.daemon import QUICK, Daemon, listen, lone_balancer, request, samples, sanitized
from lab.hosts import run
from lab.site import Service, Site
from lab.waiting import PATIENCE, wait_for


def connect(host):
    client = host.socket("ipv4")
    client.connect(("127.0.0.1", PORT))
    return client


def get(host, path="/metrics", port=PORT):
    return request(host, f"GET {path} HTTP/1.0\r\n\r\n", port)


def busy_balancer():
    """With traffic, a drop, a failing backend, and a change under way."""
    site = Site(backends=2)
    service = Service(site.backends, settings=[f"health tcp port 8080 {QUICK} down-after 1h"])
    empty = Service([], "ipv6", name="empty", port=81, settings=["backend dns none.test"])
    listen(site.backends[0], site.backends[0].address["ipv4"])
    site.deploy(service, empty)
    for _ in range(24):
        site.connect(service).ask()
    assert site.client.socket("ipv6").connect_ex((empty.address, 81))
    Daemon(site.balancer, "--listen", f"127.0.0.1:{PORT}").wait_log("is failing")
    site.connect(service).ask()
    return site.balancer


def test_values_match_show():
    host = busy_balancer()
    page = host.mplb("metrics").stdout
    found, shown = samples(page), host.show("web")
    for backend, healthy in zip(shown["backends"], [1, 0]):
        labels = f'service="web",backend="{backend["address"]}"'
        harness.equal(found[f"mplb_backend_connections_total{{{labels}}}"], backend["connections"])
        assert 0 < found[f"mplb_backend_packets_total{{{labels}}}"] <= backend["packets"]
        assert 0 < found[f"mplb_backend_bytes_total{{{labels}}}"] <= backend["bytes"]
        harness.equal(found[f'mplb_backend_state{{{labels},state="{backend["state"]}"}}'], 1)
        harness.equal(found[f"mplb_backend_healthy{{{labels}}}"], healthy)
    harness.equal(found['mplb_drops_total{reason="no_backend"}'], 1)
    harness.equal(found['mplb_service_backends{service="web",state="up"}'], 1)
    harness.equal(found['mplb_service_settled{service="web"}'], 0)
    harness.equal(found['mplb_service_pins{service="web"}'], shown["pins"])
    assert (f'fingerprint="{shown["fingerprint"]}",'
            f'live_fingerprint="{shown["live_fingerprint"]}"') in page
    assert f'fingerprint="{host.mplb("fingerprint").stdout.strip()}"' in page
    assert "000102030405" not in page
    as_json = host.mplb_json("metrics")["metrics"]
    harness.equal([sample["name"] for sample in as_json], [name.split("{")[0] for name in found])

    status, served = get(host)
    harness.equal(status, 200)
    assert set(samples(served)) > set(found)
    assert samples(served)['mplb_health_checks_total{result="failed"}'] >= 2
    harness.equal(samples(served)["mplb_routes"], 1)
    for path in ["dist/alerts.yml", "docs/operations.md"]:
        text = (harness.TOP / path).read_text()
        for name in re.findall(r"\bmplb_(?!nat\b|steer|drop\b)\w+", text):
            assert f"# TYPE {name} " in served
    for text in page, served:
        run("promtool check metrics", text)


def test_prometheus_scrapes():
    def query(expression):
        try:
            status, body = get(host, "/api/v1/query?query=" + urllib.parse.quote(expression), 9090)
        except ConnectionRefusedError:
            return None
        return status == 200 and json.loads(body)["data"]["result"]

    host, folder = lone_balancer(), harness.scratch()
    host.apply("service web tcp 192.0.2.10:80\nbackend 198.18.0.1 weight 7\n")
    Daemon(host, "--listen", f"[::1]:{PORT}")
    (folder / "prometheus.yml").write_text(json.dumps({
        "rule_files": [str(harness.TOP / "dist/alerts.yml")],
        "scrape_configs": [{"job_name": "mplb", "scrape_interval": "2s",
                            "static_configs": [{"targets": [f"[::1]:{PORT}"]}]}]}))
    host.start("prometheus --config.file=prometheus.yml --storage.tsdb.path=data "
               "--web.listen-address=127.0.0.1:9090", cwd=folder, stderr=subprocess.DEVNULL)
    result = wait_for(lambda: query('mplb_backend_weight{service="web",backend="198.18.0.1"}'),
                      "a scrape", 4 * PATIENCE)
    harness.equal(result[0]["value"][1], "7")


def test_listens_only_where_told():
    def listening():
        return [line.split()[1] for name in ["tcp", "tcp6"]
                for line in host.proc_net(name).splitlines() if line.split()[3] == "0A"]

    host = lone_balancer()
    daemon = Daemon(host)
    harness.equal(listening(), [])
    daemon.stop()
    with listen(host, "127.0.0.1", PORT):
        taken = host.mplb(f"daemon --listen 127.0.0.1:{PORT}", check=False)
    assert taken.returncode == 1 and "Address already in use" in taken.stderr
    Daemon(host, "--listen", f"127.0.0.1:{PORT}")
    harness.equal(listening(), [f"0100007F:{PORT:X}"])


def test_limits():
    host = lone_balancer()
    daemon = Daemon(host, "--listen", f"127.0.0.1:{PORT}", program=sanitized())
    harness.equal(get(host, "/")[0], 404)
    harness.equal(get(host, "/metrics?x=1")[0], 200)
    harness.equal(request(host, "HEAD /metrics HTTP/1.1\n\n"), (200, ""))
    harness.equal(request(host, "POST /metrics HTTP/1.1\r\n\r\n")[0], 405)
    harness.equal(request(host, "\n\n")[0], 405)
    harness.equal(request(host, "GET /" + "x" * (8192 - 5))[0], 431)

    idle = [connect(host) for _ in range(40)]
    harness.equal(get(host)[0], 200, "idle clients lock nobody out")
    for client in idle[:-15]:
        client.setblocking(False)
        harness.equal(client.recv(1), b"", "only 16 are kept")
    harness.equal(idle[-1].recv(1), b"", "and those only for a while")
    connect(host).sendall(b"GET /met")
    daemon.stop()


def test_tracepoints():
    site, tracing = Site(backends=1), Path("/sys/kernel/tracing")
    service = Service(site.backends)
    site.deploy(service, Service([], name="empty", port=81))
    for name, value, usual in [("filter", "client_port == 40000", "0"), ("enable", "1", "0")]:
        (tracing / "events/mplb" / name).write_text(value)
        harness.defer((tracing / "events/mplb" / name).write_text, usual)
    (tracing / "trace").write_text("")
    site.connect(service, source_port=40001).ask()
    site.connect(service, source_port=40000).ask()
    refused = site.client.socket("ipv4")
    refused.bind(("", 40000))
    assert refused.connect_ex((service.address, 81))
    flow = "protocol=tcp client=203.0.113.10:40000 destination=192.0.2.10"
    harness.equal(set(re.findall(r"netns=\d+ (.*)", (tracing / "trace").read_text())), {
        f"service=web {flow}:80 backend=198.51.100.1:80 cause=hash",
        f"{flow}:81 reason=no_backend"})
