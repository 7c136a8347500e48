# SPDX-License-Identifier: GPL-2.0
"""XDP on VLANs, bonds and several ports. It balances no frame that the stack would not take."""

import os
from pathlib import Path

import harness
from lab import platforms
from lab.frames import DOT1AD, DOT1Q, Port
from lab.hosts import Host
from lab.packets import ACK
from lab.twins import (BALANCER, KINDS, Twins, flow_to, framed, frames_to, join, mac, neighbours,
                       on_link, on_one_cpu, services_to)
from lab.waiting import wait_for
from lab.xdp import set_offloads, wait_running

KERNELS = platforms.WITH_XDP
DIRECT = KINDS[:2]
SOME = [*DIRECT, ("ipip", "ipv6", "ipv4"), ("gue", "ipv4", "ipv6")]
FIVE, SIX = (DOT1Q, 5), (DOT1AD, 6)
VLANS = ["link add five link eth0 type vlan id 5", *join("five", 5),
         "link add six link eth0 type vlan id 6 protocol 802.1ad", *join("six", 6)]


def ways_out(frames):
    return {(frame.device, frame.source, frame.destination, *frame.tags) for frame in frames}


def with_vlans():
    twins, services = Twins(), services_to(on_link(0, 1), kinds=DIRECT)
    twins.ip(*VLANS)
    twins.wait_running("five", "six")
    twins.apply(*services)
    twins.forwards("sent", frames_to(services, FIVE))
    return twins, services


def test_from_any_vlan_to_any():
    twins, _ = with_vlans()
    links = {0: (), 5: (FIVE,), 6: (SIX,)}
    services = {link: services_to(on_link(link, 1), port=100 + 20 * link) for link in links}
    twins.apply(*sum(services.values(), []))
    for link, tags_out in links.items():
        for tags_in in *links.values(), ((DOT1Q, 0xe005),):
            harness.equal(ways_out(twins.forwards("sent", frames_to(services[link], *tags_in))),
                          {("eth0", mac(0, BALANCER), mac(link, 1), *tags_out)})


def test_only_vlans_that_are_up_here():
    twins, services = with_vlans()
    for tag in (DOT1Q, 7), (DOT1Q, 6), (DOT1AD, 5):
        twins.ignores("vlan", frames_to(services, tag))
    harness.equal(twins.compare(frames_to(services, SIX, FIVE)), [])

    twins.ip("link set five down")
    twins.ignores("vlan", frames_to(services, FIVE))
    twins.ip("link set five up")
    twins.forwards("sent", frames_to(services, FIVE))
    twins.ip("link del five")
    twins.ignores("vlan", frames_to(services, FIVE))

    twins.forwards("sent", frames_to(services, SIX))
    for twin in twins.both:
        tenant = Host(f"tenant-of-{twin}")
        twin.ip(f"link set six netns {tenant}")
        tenant.ip("link set six up")
    twins.ignores("vlan", frames_to(services, SIX))


def test_a_vlan_with_a_mac_of_its_own():
    twins, _ = with_vlans()
    services = services_to(on_link(5, 1), kinds=SOME, port=99)
    twins.apply(*services, *services_to(on_link(0, 1), kinds=DIRECT))
    twins.forwards("sent", frames_to(services, FIVE))
    twins.ip(f"link set five address {mac(5, BALANCER)}", *neighbours("five", 5))
    harness.equal(ways_out(twins.forwards("sent", frames_to(services, FIVE, to=mac(5, BALANCER)))),
                  {("eth0", mac(5, BALANCER), mac(5, 1), FIVE)})
    twins.ignores("other_mac", frames_to(services, to=mac(5, BALANCER)))
    twins.ignores("other_mac", frames_to(services, SIX, to=mac(5, BALANCER)))
    twins.compare(frames_to(services, FIVE))


def test_a_vlan_that_maps_priorities():
    twins = Twins()
    services = services_to(on_link(5, 1), kinds=SOME)
    twins.ip(*VLANS)
    twins.wait_running("five")
    twins.apply(*services)
    twins.forwards("sent", frames_to(services))
    twins.ip("link set five type vlan egress-qos-map 0:3 2:4")
    harness.equal({frame.tags[0] for frame in twins.compare(frames_to(services))},
                  {(DOT1Q, 3 << 13 | 5)})
    twins.ip("link set six type vlan ingress-qos-map 1:2")
    harness.equal({frame.tags[0] for frame in twins.compare(frames_to(services, (DOT1AD, 0x2006)))},
                  {(DOT1Q, 4 << 13 | 5)})


def test_a_tag_that_xdp_cannot_see():
    """A card that strips tags, or a veth's peer that never writes them, hides a frame's VLAN."""
    twins, services = with_vlans()
    for feature in "rxvlan", "rx-vlan-stag-hw-parse":
        set_offloads(twins.xdp, "eth0", f"{feature} on")
        twins.forwards("offload", frames_to(services))
        set_offloads(twins.xdp, "eth0", f"{feature} off")
        twins.forwards("sent", frames_to(services))

    for protocol, feature in ("802.1q", "txvlan"), ("802.1ad", "tx-vlan-stag-hw-insert"):
        set_offloads(twins.switch, "xdp-eth0", f"{feature} on")
        twins.switch.ip(f"link add stranger link xdp-eth0 up type vlan id 9 protocol {protocol}")
        wait_running(twins.switch, "stranger")
        twins.xdp.counters.take()
        with on_one_cpu():
            Port(twins.switch, "stranger").send(*frames_to(services))
            harness.equal(twins.xdp.collect(), [])
        harness.equal(twins.xdp.counters.take(), {"offload": len(services)})
        twins.switch.ip("link del stranger")
        set_offloads(twins.switch, "xdp-eth0", f"{feature} off")
        twins.forwards("sent", frames_to(services))


# Each takes frames from the device below it. The debug kernel has no VRF and no ipvlan.
UPPERS = {"bridge": "link add upper up type bridge mcast_snooping 0\nlink set {} master upper",
          "macvlan": "link add upper link {} up type macvlan"}
if os.environ["MPLB_KERNEL"] != "debug":
    UPPERS |= {"vrf": "link add upper up type vrf table 10\nlink set {} master upper",
               "ipvlan": "link add upper link {} up type ipvlan"}


@harness.cases(upper=UPPERS)
def test_a_device_that_belongs_to_another(upper):
    twins = Twins(ports=2)
    services = services_to(on_link(1, 1), kinds=DIRECT)
    twins.ip(*VLANS)
    twins.wait_running("five")
    twins.apply(*services)
    for device, tags in ("five", [FIVE]), ("eth0", []):
        twins.forwards("sent", frames_to(services, *tags))
        twins.ip(upper.format(device))
        twins.wait_running("upper", device)
        twins.expect("device", frames_to(services, *tags))
        twins.ip("link del upper")
        twins.wait_running(device)
        twins.forwards("sent", frames_to(services, *tags))


def test_a_device_without_ipv6():
    twins = Twins(ports=2)
    four, six = services = services_to(on_link(1, 1), kinds=DIRECT)
    twins.ip(*VLANS)
    twins.wait_running("five")
    twins.apply(*services)
    for device, tags in ("five", [FIVE]), ("eth0", []):
        twins.forwards("sent", frames_to(services, *tags))
        twins.sysctl(f"net.ipv6.conf.{device}.disable_ipv6", 1)
        twins.ignores("device", frames_to([six], *tags))
        twins.forwards("sent", frames_to([four], *tags))
    twins.forwards("sent", frames_to(services, SIX))


def bonded(mode):
    """Link 0 is on a bond of eth0 and eth1, link 5 on a VLAN of that, and link 2 on eth2."""
    twins = Twins(ports=3, joined=False)
    twins.ip(f"link add bond address {mac(0, BALANCER)} type bond mode {mode}",
             *(f"link set eth{n} down\nlink set eth{n} master bond" for n in range(2)),
             *join("bond", 0), "link add five link bond type vlan id 5", *join("five", 5),
             *join("eth2", 2))
    twins.wait_running("eth0", "eth1", "bond", "five")
    wait_running(twins.switch, *(f"{twin}-eth{n}" for twin in twins.both for n in range(2)))
    services = {link: services_to(on_link(link, 1), on_link(link, 2), kinds=SOME,
                                  port=100 + 20 * link) for link in (0, 5, 2)}
    twins.apply(*sum(services.values(), []), xdp=["bond", "eth2"])
    return twins, services


def test_an_active_backup_bond():
    twins, services = bonded("active-backup")
    for active, standby in ("eth0", "eth1"), ("eth1", "eth0"):
        twins.ip(f"link set bond type bond active_slave {active}")
        for link, out in (0, active), (5, active), (2, "eth2"):
            for frames, device in [(frames_to(services[link]), active),
                                   (frames_to(services[link], FIVE), active),
                                   (frames_to(services[link], to=mac(2, BALANCER), data=bytes(6)),
                                    "eth2")]:
                harness.equal({frame.device for frame in twins.forwards("sent", frames, device)},
                              {out})
        for tags in [], [FIVE]:
            twins.ignores("device", frames_to(services[0], *tags), standby)
    # From another device, XDP cannot tell that the bond's ports are veths, and so it pads.
    short = frames_to(services[0][:1], to=mac(2, BALANCER))
    (by_hook,), (by_xdp,) = (twin.exchange(short, "eth2", 1) for twin in twins.both)
    harness.equal(by_xdp.data, by_hook.data + bytes(6))


@harness.cases(policy=["layer3+4", "encap3+4"])
def test_a_bond_that_uses_both_ports(policy):
    twins, services = bonded(f"balance-xor xmit_hash_policy {policy}")

    def flows_to(link):
        return [framed(flow_to(services[link][0], port).tcp()) for port in range(1, 25)]

    def ports_for(frames, device):
        twins.xdp.counters.take()
        left = twins.xdp.exchange(frames, device, len(frames))
        harness.equal((len(left), twins.xdp.counters.take()), (len(frames), {"sent": len(frames)}))
        return {(frame.destination, frame.device) for frame in left}

    def spread(link, *devices):
        return {(mac(link, host), device) for host in (1, 2) for device in devices}

    for device in "eth0", "eth1":
        harness.equal(ports_for(flows_to(0), device), spread(0, "eth0", "eth1"))
        # Only the encap policies look behind a tag. The others then go by the MAC addresses.
        tagged = ports_for(flows_to(5), device)
        harness.equal(len(tagged), 4 if policy == "encap3+4" else 2, f"the ports {tagged}")
    twins.ip("link set eth0 nomaster")
    harness.equal({frame.device for frame in twins.forwards("sent", flows_to(5), "eth1")}, {"eth1"})


def test_leaving_by_another_port():
    twins = Twins(ports=2)
    services = services_to(on_link(1, 1))
    frames = frames_to(services)

    def leave(fate):
        harness.equal(ways_out(twins.forwards(fate, frames)),
                      {("eth1", mac(1, BALANCER), mac(1, 1))})

    twins.apply(*services, xdp=["eth0"])
    twins.forwards("egress", frames)
    twins.apply(*services)
    leave("sent")
    twins.xdp.ip("link set eth1 xdp off")
    leave("egress")
    twins.apply(*services)
    leave("sent")
    twins.apply(*services, xdp=["eth0"])
    leave("egress")
    twins.compare_traffic()


def test_a_veth_whose_peer_does_not_poll():
    twins = Twins(ports=2)
    services = [*services_to(on_link(0, 1), kinds=DIRECT),
                *services_to(on_link(1, 1), kinds=DIRECT, port=99)]
    twins.apply(*services)
    for fate, gro in ("sent", "on"), ("egress", "off"), ("sent", "on"):
        for device in twins.devices:
            set_offloads(twins.switch, f"xdp-{device}", f"gro {gro}")
        twins.forwards(fate, frames_to(services))


def poll_in_a_thread(host, device, priority):
    """The device's frames are then received by a thread of this priority, on the test's CPU."""
    host.run(["ip", "netns", "exec", host, "sh", "-c",
              f"echo 1 >/sys/class/net/{device}/threaded"])
    threads = [int(path.name) for path in Path("/proc").glob("[0-9]*")
               if is_named(path, f"napi/{device}-")]
    assert threads
    for thread in threads:
        os.sched_setaffinity(thread, [min(os.sched_getaffinity(0))])
        os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority))


def is_named(process, prefix):
    try:
        return (process / "comm").read_text().startswith(prefix)
    except OSError:
        return False


@harness.cases(way={"same_port": 0, "other_port": 1})
def test_a_full_transmit_ring(way):
    """The far end's thread gets no turn while the test sends, so its ring of 256 overflows."""
    twins = Twins(ports=2)
    service, = services_to(on_link(way, 1), kinds=DIRECT[:1])
    twins.apply(service)
    frame, = frames_to([service], flags=ACK)
    poll_in_a_thread(twins.xdp, "eth0", 3)
    poll_in_a_thread(twins.switch, f"xdp-eth{way}", 1)
    with on_one_cpu():
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(2))
        try:
            twins.xdp.ports["eth0"].send(*[frame] * 300)
        finally:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    lost = wait_for(twins.xdp.counters.drops, "a drop")["transmit"]
    harness.equal(twins.xdp.counters.take(), {"sent": 300})
    assert 0 < lost < 300
    harness.equal(len(twins.xdp.collect(300 - lost)), 300 - lost, "frames that left")
