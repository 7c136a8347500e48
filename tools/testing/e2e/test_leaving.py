# SPDX-License-Identifier: GPL-2.0
"""Edits that spare connections: `on-remove drain`, `backend sync`, `--all` and `ports`."""

import dataclasses
import json

import harness
from lab.daemon import states
from lab.site import Service, Site, configuration, each_kind
from lab.traffic import Talkers
from lab.waiting import wait_for

ONE, TWO, THREE = "198.51.100.1", "198.51.100.2", "198.51.100.3"


def lines(host, flags="--state"):
    return [line.strip()[len("backend "):] for line in host.mplb(f"save {flags}").stdout.split("\n")
            if "backend " in line]


def busy_balancer(*more):
    """Its service `web` has ONE and TWO. An idle service would end each drain at once."""
    site = Site(backends=2)
    web = Service(site.backends)
    site.prepare(web)
    site.apply(web, *more)
    site.check(web)
    return site.balancer


def refusal(host, command, stdin=""):
    result = host.mplb(command, stdin, check=False)
    harness.equal((result.returncode, result.stdout), (1, ""), result.stderr)
    return result.stderr


@harness.cases(mode=["direct", "nat"])
def test_a_backend_that_a_file_drops_drains_and_can_return(mode):
    site = Site(backends=2)
    host, (stays, goes) = site.balancer, site.backends
    full = each_kind(site.backends, [mode], settings=["on-remove drain 1h"])
    fewer = [dataclasses.replace(service, backends=[stays]) for service in full]
    site.deploy(*full)
    talkers = Talkers(site.connect(service, source_port=30000 + n)
                      for service in full for n in range(12))
    harness.equal(set(talkers.backends.values()), {"be1", "be2"})

    def leaver():
        return host.show(full[0].name)["backends"][1]

    planned = json.loads(host.apply(configuration(*fewer), "--dry-run", "--json").stdout)
    change, = planned["services"][0]["backends"]
    harness.equal((change["action"], change["after"]["leaving"], leaver()["leaving"]),
                  ("set", True, False))
    harness.equal([round(planned["services"][0][share], 1) for share in ("moved", "pinned")],
                  [0.5, 0 if mode == "nat" else 0.5])
    harness.equal(host.apply(configuration(*fewer)).stderr, "")
    deadline = leaver()["deadline"]
    for service in fewer:
        site.check(service, 6)
    harness.equal(host.apply(configuration(*fewer)).stdout, "No change.\n")
    harness.equal(host.apply(host.mplb("save").stdout).stdout, "No change.\n")
    harness.equal(host.apply(host.mplb("save --state").stdout).stdout, "No change.\n")
    assert leaver()["deadline"] < deadline <= 3600
    assert goes.address["ipv4"] not in lines(host, "")
    assert f"{goes.address['ipv4']} leaving" in lines(host)

    site.apply(*full)
    harness.equal((leaver()["state"], leaver()["deadline"]), ("up", None))
    harness.equal(talkers.stop(), {})

    site.apply(*(str(service).replace("drain 1h", "drain 1s") for service in fewer))
    wait_for(lambda: len(lines(host)) == 2, "the deadline to delete them")


def test_sync_follows_a_list():
    host = busy_balancer()
    host.mplb(f"backend down web {TWO}")
    listed = f"# made by a program\r\n{TWO}:80 weight 2\r\nbackend {THREE} backup\r\n"
    assert "of flows would move" in host.mplb("backend sync --dry-run web", listed).stdout
    harness.equal(lines(host), [ONE, f"{TWO} down"])
    assert "drains, and is then deleted" in host.mplb("backend sync 192.0.2.10:80", listed).stdout
    synced = [f"{ONE} leaving", f"{TWO} weight 2 down", f"{THREE} backup"]
    harness.equal(lines(host), synced)
    harness.equal(host.mplb_json("backend sync web -", listed)["changed"], False)

    assert "--force" in refusal(host, "backend sync web")
    assert "<stdin>:2: backend '198.51.100.1' is given twice, first on line 1" in refusal(
        host, "backend sync web", f"{ONE}\n{ONE}:80")
    assert "<stdin>:2: " in refusal(host, "backend sync web", f"{ONE}\n{TWO}:81")
    assert "there already" in refusal(host, f"backend add web {TWO}")
    harness.equal(lines(host), synced)

    host.mplb(f"backend add web {ONE} weight 4")
    harness.equal(lines(host)[0], f"{ONE} weight 4")
    host.mplb("backend sync --force --now web")
    wait_for(lambda: not lines(host), "the drained ones to be deleted")


def test_all_marks_a_host_in_every_service_at_once():
    host = busy_balancer("service nat udp 192.0.2.10:53\nmode nat\n",
                         f"backend {ONE}\nbackend {ONE}:5353\n",
                         f"service other fwmark 7\nbackend {TWO}\n")
    generation = host.mplb_json("show")["generation"]
    host.mplb(f"backend down --all {ONE}")
    harness.equal(host.mplb_json("show")["generation"], generation + 1)
    harness.equal(lines(host), [f"{ONE} down", f"{ONE}:5353 down", TWO, f"{ONE} down", TWO])
    host.mplb(f"backend up {ONE}:53 --all")
    harness.equal(lines(host), [ONE, f"{ONE}:5353 down", TWO, f"{ONE} down", TWO])
    assert "no service has a backend" in refusal(host, f"backend up --all {THREE}")
    host.mplb(f"backend up --all {ONE} --now")

    waited = host.mplb_json(f"backend drain --all {TWO} --wait --idle 1s")
    harness.equal([each["service"] for each in waited["backends"]], ["other", "web"])
    host.mplb(f"backend drain --all {ONE} --now")
    harness.equal(states(host), ["drained", "draining"])
    host.mplb(f"backend undrain --all {TWO}")
    harness.equal(states(host, "other") + states(host), ["up", "drained", "up"])


@harness.cases(mode=["direct", "nat"])
def test_ports_that_stay_keep_their_connections(mode):
    site = Site(backends=3)
    host, backends = site.balancer, site.backends
    web, tls = (Service(backends, mode=mode, port=port) for port in (80, 443))
    site.prepare(web)
    site.prepare(tls)

    def file(name, ports, count):
        port = ":80" if mode == "nat" else ""
        return (f"service {name} tcp {web.address}:{ports}\nmode {mode}\n" +
                "".join(f"backend {each.address['ipv4']}{port}\n" for each in backends[:count]))

    site.apply(file("web", "80", 2))
    talkers = Talkers(site.connect(web, source_port=30000 + n) for n in range(16))
    # From here on, a part of them needs the service's pins.
    site.apply(file("web", "80", 3))
    site.apply(file("site", "25,80,443", 3))
    site.connect(tls).ask()
    talkers.talk()
    harness.equal(host.show(f"{web.address}:443")["name"], "site")
    assert "no service" in refusal(host, f"show {web.address}:25,80")

    result = host.mplb(f"service set {web.address}:25,80,443 ports 80")
    assert f"+ service site tcp {web.address}:80\n" in result.stdout
    assert "the ports that it loses" in result.stderr
    harness.equal(host.apply(configuration(file("site", "80", 3))).stdout, "No change.\n")
    talkers.talk()
    host.mplb("service set site ports 80-81 grace 20m")
    harness.equal((host.show("site")["port_last"], len(lines(host))), (81, 3))
    harness.equal(talkers.stop(), {})


def test_new_kinds_of_services_by_command():
    site = Site(backends=2)
    host, service = site.balancer, Service(site.backends, protocol="udp")
    site.deploy(service)
    site.connect(service).ask()
    assert "'hash packet' would break" in refusal(host, "service set web hash packet")
    host.mplb("service set web hash packet --force")
    host.mplb("service set web hash flow")

    host.mplb("service add marked fwmark 0x10 ipv6 mode gre notify /bin/echo --json")
    marked = host.show("marked")
    harness.equal((marked["fwmark"], marked["family"], marked["notify"]),
                  (16, "ipv6", "/bin/echo --json"))
    assert "has no ports" in refusal(host, "service set marked ports 80")
    host.mplb("service set web health udp")
    assert "port" in refusal(host, "service set web ports 80,81")


if __name__ == "__main__":
    harness.main()
