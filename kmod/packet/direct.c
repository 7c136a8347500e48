// SPDX-License-Identifier: GPL-2.0
/*
 * Most packets are handed straight to the device, with the route's Ethernet header.
 * The rest need IP's output: to be fragmented, to wait for the neighbour, or for
 * what the route or their socket asks. The postrouting hooks see neither kind.
 */
#include "direct.h"
#include "forward.h"
#include "handoff.h"

/* A reassembled datagram leaves in the fragments that it came in. */
static bool is_too_big(const struct mplb_packet *packet, unsigned int mtu)
{
	if (mplb_fits(packet, mtu) || !mplb_forbids_fragments(packet))
		return false;
	return !packet->skb->ignore_df || mplb_frag_max_size(packet) > mtu;
}

static unsigned int send_by_ip(struct mplb_packet *packet, const struct mplb_route *route)
{
	unsigned int mtu = dst_mtu(route->dst);
	struct sk_buff *skb = packet->skb;
	unsigned int len = skb->len;

	if (mplb_ttl_is_spent(packet))
		return mplb_icmp_time_exceeded(packet);
	if (is_too_big(packet, mtu))
		return mplb_icmp_too_big(packet, mtu);
	if (mplb_take_hop(packet))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	mplb_skip_postrouting(skb, route);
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

	if (unlikely(!egress->dev || !mplb_has_link_sender(packet) ||
		     mplb_egress_leads_to(egress, eth_hdr(skb)->h_source) ||
		     mplb_ttl_is_spent(packet) || skb->ignore_df ||
		     skb_headroom(skb) < LL_RESERVED_SPACE(egress->dev) ||
		     (len > egress->mtu && !mplb_fits(packet, egress->mtu))))
		return send_unusual(packet, route);

	if (unlikely(mplb_take_hop(packet)))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	mplb_set_route(skb, route);
	return mplb_account(packet, len, mplb_link_send(skb, route));
}
