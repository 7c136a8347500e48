# SPDX-License-Identifier: GPL-2.0
"""Real packets follow the mapping's known answers."""

import re
import socket

import harness
from lab import platforms
from lab.hosts import Host, endpoint, run
from lab.packets import Flow, Packet, Wire

VECTORS = sorted(path.stem for path in (harness.SAMPLES / "vectors").glob("*.conf"))
ETH_P_ALL = 3


def split(text):
    address, port = re.fullmatch(r"\[?(.*?)\]?:(\d+)", text).groups()
    return address, int(port)


def balancer_with_neighbours(backends):
    """All backends are behind one device, each with a link-layer address of its own."""
    balancer = Host("lb")
    macs = {address: f"02:00:00:00:01:{n:02x}" for n, address in enumerate(backends)}
    balancer.forward()
    balancer.ip("link add in address 02:00:00:00:00:01 up type veth peer name outside",
                "link set outside up", "address add 203.0.113.1/32 dev in",
                "address add 2001:db8:c::1/128 dev in nodad",
                "route add 0.0.0.0/0 dev in", "route add ::/0 dev in",
                *(f"neighbour add {address} lladdr {mac} dev in" for address, mac in macs.items()))
    return balancer, {mac: address for address, mac in macs.items()}


@harness.cases(vector=VECTORS)
def test_vector(vector):
    text = (harness.SAMPLES / f"vectors/{vector}.conf").read_text()
    answers = [line.split() for line in
               (harness.SAMPLES / f"vectors/{vector}.answers").read_text().splitlines()]
    vip, port = split(re.search(r"service test tcp (\S+)", text)[1])
    backends = {split(name)[0] if re.search(r"[\].]\d*:\d+$", name) else name
                for name in re.findall(r"backend (\S+)", text)}
    balancer, by_mac = balancer_with_neighbours(backends)
    balancer.apply(text)
    listener = balancer.open(socket.AF_PACKET, socket.SOCK_RAW)
    listener.bind(("outside", ETH_P_ALL))
    wire = Wire(balancer, "outside", "02:00:00:00:00:01")

    def backend_of(client):
        wire.send(Flow(*split(client), vip, port).tcp())
        while (frame := listener.recv(2000))[:6].hex(":") not in by_mac:
            pass
        backend, sent = by_mac[frame[:6].hex(":")], Packet(frame[14:])
        if sent.protocol == socket.IPPROTO_TCP and sent.flow.destination_port != port:
            return endpoint(backend, sent.flow.destination_port)
        return backend

    harness.equal([[client, backend_of(client)] for client, _ in answers], answers)
    harness.equal(balancer.lookup("test", [split(client) for client, _ in answers]),
                  [backend for _, backend in answers])


@platforms.only_on(platforms.FOREIGN)
def test_the_ring_agrees_with_its_model():
    """On this machine's architecture that is KUnit's job, and a test of the host."""
    results = [line for line in run("ring-checks").stdout.splitlines() if not line.startswith("#")]
    assert results and all(line.startswith("ok ") for line in results), results
