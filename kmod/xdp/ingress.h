/* SPDX-License-Identifier: GPL-2.0 */
/* Tells whether the stack would have brought a frame to the hook. ingress.c has the rules. */
#ifndef MPLB_XDP_INGRESS_H
#define MPLB_XDP_INGRESS_H

#include <linux/etherdevice.h>
#include <net/addrconf.h>

#include "frame.h"

#define MPLB_VLAN_STRIPPING (NETIF_F_HW_VLAN_CTAG_RX | NETIF_F_HW_VLAN_STAG_RX)

enum mplb_pass mplb_ingress_check_fully(const struct mplb_port *port, const struct xdp_buff *xdp,
					const struct mplb_flow *flow, const void *ip, u32 len);

const struct net_device *mplb_ingress_device(const struct mplb_port *port,
					     const struct xdp_buff *xdp, const void *ip);

/* Whether packets that arrive at @dev go to this host's IP, and not to a bridge or the like. */
static __always_inline bool mplb_leads_to_ip(const struct net_device *dev, bool ipv6)
{
	const struct inet6_dev *ipv6_dev;

	if (rcu_access_pointer(dev->rx_handler) || netif_is_l3_slave(dev))
		return false;
	if (!ipv6)
		return true;
	ipv6_dev = __in6_dev_get(dev);
	return ipv6_dev && !READ_ONCE(ipv6_dev->cnf.disable_ipv6);
}

/* An untagged frame on a device that stands alone needs only these few tests. */
static __always_inline enum mplb_pass mplb_ingress_check(const struct mplb_frame *frame,
							 const struct mplb_flow *flow)
{
	const struct ethhdr *header = mplb_frame_header(frame->xdp);
	const struct net_device *dev = frame->port->dev;

	if (likely(frame->ip == header + 1 && !frame->port->is_virtual &&
		   !(dev->features & MPLB_VLAN_STRIPPING) && !rcu_access_pointer(dev->xdp_prog) &&
		   mplb_leads_to_ip(dev, frame->ipv6) &&
		   ether_addr_equal_64bits(header->h_dest, dev->dev_addr)))
		return MPLB_GO_ON;
	return mplb_ingress_check_fully(frame->port, frame->xdp, flow, frame->ip, frame->len);
}

#endif /* MPLB_XDP_INGRESS_H */
