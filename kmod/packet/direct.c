// SPDX-License-Identifier: GPL-2.0
/*
 * Most packets are handed straight to the device, with the route's Ethernet header.
 * The rest need IP's output: to be fragmented, to wait for the neighbour, or for
 * what the route or their socket asks. The postrouting hooks see neither kind.
 */
#include "direct.h"
#include "forward.h"
#include "handoff.h"

static unsigned int send_by_ip(struct mplb_packet *packet, const struct mplb_route *route)
{
	struct sk_buff *skb = packet->skb;
	unsigned int len = skb->len;

	if (mplb_check_hop(packet, dst_mtu(route->dst)) != NF_ACCEPT)
		return NF_DROP;
	if (mplb_take_hop(packet))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	mplb_skip_postrouting(skb, route->ipv6);
	mplb_set_route(skb, route);
	return mplb_account(packet, len, dst_output(packet->state->net, packet->state->sk, skb));
}

static noinline unsigned int send_unusual(struct mplb_packet *packet,
					  const struct mplb_route *route)
{
	struct net_device *dev = READ_ONCE(route->dst->dev);
	struct neighbour *neighbour;

	if (!mplb_has_link_sender(packet) || dev->type != ARPHRD_ETHER)
		return send_by_ip(packet, route);
	neighbour = mplb_neighbour_find(dev, &packet->backend->member.address, route->ipv6);
	if (!neighbour && mplb_handoff_await_neighbour(packet, route))
		return NF_STOLEN;
	if (neighbour && mplb_handoff_by_neighbour(packet, neighbour))
		return NF_ACCEPT;
	return send_by_ip(packet, route);
}

unsigned int mplb_direct_send(struct mplb_packet *packet, const struct mplb_route *route)
{
	const struct mplb_egress *egress = &route->egress;
	struct sk_buff *skb = packet->skb;
	unsigned int len = skb->len;

	if (unlikely(!mplb_has_link_sender(packet) || !mplb_suits_link(packet, egress) ||
		     mplb_egress_leads_to(egress, eth_hdr(skb)->h_source)))
		return send_unusual(packet, route);

	if (unlikely(mplb_take_hop(packet)))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	mplb_set_route(skb, route);
	return mplb_account(packet, len, mplb_link_send(skb, route));
}
