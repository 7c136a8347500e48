# SPDX-License-Identifier: GPL-2.0
"""Mode nat stateless with peers, where a connection's two directions pass different balancers."""

import time

import harness
from lab.fleet import Fleet, packets
from lab.hosts import FAMILIES
from lab.packets import ACK, Capture, Wire
from lab.site import STATELESS, Service, Site, default_routes
from lab.traffic import Talkers

# As LINGER in kmod/steering/foreign.c.
LINGER = 10


def reply_by(site, balancer):
    for backend in site.backends:
        backend.ip(*default_routes(balancer.address))


def pair(*settings, protocols=("tcp",)):
    """Its services have the first two of three backends."""
    site = Site(backends=3, balancers=2)
    services = [Service(site.backends[:2], family, STATELESS, protocol, f"{protocol}-{family}",
                        backend_port=8080, settings=settings)
                for family in FAMILIES for protocol in protocols]
    for service in services:
        site.prepare(service, site.backends)
    fleet = Fleet(site, *services)
    fleet.boot()
    return site, fleet


def translates(site, balancer, service, backend):
    """Returns a function that tells whether a reply of `backend` passes `balancer` by now."""
    def ask():
        wire.send(reply.tcp(ACK) if service.protocol == "tcp" else reply.udp())
        return capture.take()

    request = site.flow(service, 999)
    reply = request._replace(destination=backend.address[service.family],
                             destination_port=service.backend_port).reversed()
    wire = Wire(backend, "eth0", balancer.mac)
    capture = Capture([site.client], lambda packet: packet.flow == request.reversed())
    return ask


def test_the_directions_pass_different_balancers_through_a_change():
    site, fleet = pair(protocols=["tcp", "udp", "sctp"])
    first, second = site.balancers
    site.route(first)
    reply_by(site, second)
    talkers = Talkers(site.connect(service) for service in fleet.services * 6)
    for service in fleet.services:
        service.backends = site.backends[1:]
        service.settings = ["on-remove drain"]
    fleet.apply()
    fleet.wait_in_step()
    talkers.add(site.connect(service) for service in fleet.services * 6)
    talkers.talk()
    fleet.wait_shared()
    harness.equal(packets(second), 0, "requests by the second balancer")
    site.route(second)
    reply_by(site, first)
    harness.equal(talkers.stop(), {})
    harness.equal(set(talkers.backends.values()), {"be1", "be2", "be3"})


@harness.cases(settings={"rounds": [], "no-rounds": ["grace 0"]})
def test_a_peer_translates_for_a_backend_that_its_file_lacks(settings):
    site, fleet = pair(*settings)
    # The leader's own view wins a tie, so the other's new backend enters no view of the fleet.
    early, late = sorted(site.balancers, key=lambda host: sum(
        each["leads"] for each in host.mplb_json("peers")["services"]))
    site.route(early)
    reply_by(site, late)
    for service in fleet.services:
        service.backends = site.backends
    fleet.apply(early)
    for service in fleet.services:
        fleet.wait(translates(site, late, service, site.backends[2]), "the peer to hear of it")
    time.sleep(LINGER + 1)
    for service in fleet.services:
        harness.equal({site.connect(service, source_port=20000 + n).ask().backend
                       for n in range(24)}, {"be1", "be2", "be3"})
    harness.equal([len(each["backends"]) for each in late.mplb_json("show")["services"]], [2, 2])
