// SPDX-License-Identifier: GPL-2.0
/*
 * XDP sees every frame that a card receives, and the stack discards or diverts many
 * of them before they reach IP: those for another MAC address or an unknown VLAN,
 * those on a bond's standby port, and those on a bridge's port. We must never
 * balance such a frame, so this follows it from its device through the bond and the
 * VLAN, as the stack would. In any doubt the frame is left to the stack.
 *
 * Nothing here is cached, since many of these settings change without an event.
 */
#include <net/bonding.h>
#include <net/ip6_checksum.h>

#include "ingress.h"

/* Whether frames of the port's device reach its link. */
static bool reaches_link(const struct mplb_port *port)
{
	const struct net_device *dev = port->dev;
	struct slave *slave;

	/* In generic mode the frame has been in an skb, which may hold its VLAN tag. */
	if (rcu_access_pointer(dev->xdp_prog))
		return false;
	if (dev == port->link)
		return true;
	/* A bond's data stays for a grace period after its handler has gone, as for the stack. */
	if (!rcu_access_pointer(dev->rx_handler))
		return false;
	slave = bond_slave_get_rcu(dev);
	return netif_is_bond_slave(dev) && slave && !bond_is_slave_inactive(slave);
}

/* A sender that leaves the checksum to its device writes only the pseudo-header's sum. */
static bool checksum_is_undone(const struct mplb_flow *flow, const void *ip, u32 len)
{
	u32 offset = flow->ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr);
	const struct tcphdr *tcp = ip + offset;
	const struct udphdr *udp = ip + offset;
	__sum16 pseudo;

	if (flow->ipv6)
		pseudo = csum_ipv6_magic(&flow->source.in6, &flow->destination.in6, len - offset,
					 flow->protocol, 0);
	else
		pseudo = csum_tcpudp_magic(flow->source.words[3], flow->destination.words[3],
					   len - offset, flow->protocol, 0);
	return (flow->protocol == IPPROTO_TCP ? tcp->check : udp->check) == (__sum16)~pseudo;
}

/* The tag of a VLAN above a veth's peer stays in the skb, where we cannot see it. */
static bool veth_hides_tags(struct net_device *dev)
{
	const struct net_device *peer = dev->netdev_ops->ndo_get_peer_dev(dev);

	if (!peer)
		return true;
	return (peer->features & (NETIF_F_HW_VLAN_CTAG_TX | NETIF_F_HW_VLAN_STAG_TX)) &&
	       !list_empty(&peer->adj_list.upper);
}

/* The VLAN device that would take a tagged frame and leave its priority at 0, or NULL. */
static const struct net_device *find_vlan(struct net_device *link, const struct vlan_ethhdr *header)
{
#if IS_ENABLED(CONFIG_VLAN_8021Q)
	u16 tci = ntohs(header->h_vlan_TCI);
	struct net_device *vlan;

	vlan = __vlan_find_dev_deep_rcu(link, header->h_vlan_proto, tci & VLAN_VID_MASK);
	if (vlan && vlan_dev_priv(vlan)->real_dev == link && net_eq(dev_net(vlan), dev_net(link)) &&
	    (READ_ONCE(vlan->flags) & IFF_UP) &&
	    !vlan_dev_priv(vlan)->ingress_priority_map[tci >> VLAN_PRIO_SHIFT])
		return vlan;
#endif
	return NULL;
}

/* The device by which IP would get the frame, or NULL. */
const struct net_device *mplb_ingress_device(const struct mplb_port *port,
					     const struct xdp_buff *xdp, const void *ip)
{
	return ip == mplb_frame_header(xdp) + 1 ? port->link : find_vlan(port->link, xdp->data);
}

enum mplb_pass mplb_ingress_check_fully(const struct mplb_port *port, const struct xdp_buff *xdp,
					const struct mplb_flow *flow, const void *ip, u32 len)
{
	const struct ethhdr *header = mplb_frame_header(xdp);
	const struct net_device *last;

	if (!reaches_link(port))
		return MPLB_PASS_DEVICE;
	if ((port->dev->features & MPLB_VLAN_STRIPPING) ||
	    (port->is_veth && veth_hides_tags(port->dev)) ||
	    (port->is_virtual && checksum_is_undone(flow, ip, len)))
		return MPLB_PASS_OFFLOAD;
	last = mplb_ingress_device(port, xdp, ip);
	if (!last)
		return MPLB_PASS_VLAN;
	if (!mplb_leads_to_ip(last, flow->ipv6))
		return MPLB_PASS_DEVICE;
	if (ether_addr_equal(header->h_dest, port->dev->dev_addr) ||
	    (last != port->link && ether_addr_equal(header->h_dest, last->dev_addr)))
		return MPLB_GO_ON;
	return MPLB_PASS_OTHER_MAC;
}
