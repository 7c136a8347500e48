// SPDX-License-Identifier: GPL-2.0
/* The rarer parts of sending a frame. A frame that XDP cannot send is lost, so we look first. */
#include <net/ip6_checksum.h>

#include "send.h"

/* A veth hands XDP's frames to its peer's NAPI, which runs only for GRO or for a program. */
static bool can_send(const struct mplb_port *port)
{
	const struct net_device *peer;

	if (!port->is_veth)
		return true;
	peer = port->dev->netdev_ops->ndo_get_peer_dev(port->dev);
	return peer && netif_running(peer) &&
	       ((peer->wanted_features & NETIF_F_GRO) || mplb_has_native_program(peer));
}

/*
 * Another device must take part in XDP too. Its operator has then agreed that frames
 * pass its qdisc by, and many drivers have queues for them only while they run a program.
 */
static bool can_send_by_other(const struct mplb_port *port, const struct net_device *wire)
{
	const struct mplb_port *other = mplb_port_find(wire);

	return other && other->datapath == port->datapath && mplb_has_native_program(wire) &&
	       netif_carrier_ok(wire) && can_send(other);
}

/*
 * A veth redirects even to itself. After XDP_TX, many kernels wake its peer only if that runs
 * a program, so frames for a peer with GRO alone would wait for other traffic.
 */
unsigned int mplb_find_exit_fully(const struct mplb_port *port, const struct net_device *wire)
{
	bool is_ready = wire == port->link ? can_send(port) : can_send_by_other(port, wire);

	if (is_ready && mplb_takes_redirects(wire))
		return MPLB_XDP_REDIRECT_BASE + wire->ifindex;
	return XDP_PASS;
}

/* IPv6 insists on UDP's checksum, and XDP cannot leave it to the device. */
void mplb_set_gue6_checksum(struct ipv6hdr *ip)
{
	struct udphdr *udp = (struct udphdr *)(ip + 1);
	u32 len = ntohs(udp->len);

	udp->check = csum_ipv6_magic(&ip->saddr, &ip->daddr, len, IPPROTO_UDP,
				     csum_partial(udp, len, 0)) ?: CSUM_MANGLED_0;
}
