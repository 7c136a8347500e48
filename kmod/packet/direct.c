// SPDX-License-Identifier: GPL-2.0
/*
 * Most packets are handed straight to the backend's neighbour entry. The rest
 * need IP's output: to be fragmented, to wait for the neighbour, or for what
 * the route or their socket asks. The postrouting hooks see neither kind.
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

static noinline unsigned int send_by_ip(struct mplb_packet *packet, const struct mplb_route *route)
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
	if (route->ipv6)
		IP6CB(skb)->flags |= IP6SKB_REROUTED;
	else
		IPCB(skb)->flags |= IPSKB_REROUTED;
	mplb_set_route(skb, route);
	return mplb_account(packet, len, dst_output(packet->state->net, packet->state->sk, skb));
}

/* Clients mostly send acknowledgements, which fit any link, so their MTU need not be read. */
static __always_inline bool fits_whole(const struct mplb_packet *packet,
				       const struct mplb_route *route)
{
	return !packet->skb->ignore_df &&
	       (packet->skb->len <= IPV4_MIN_MTU || mplb_fits(packet, dst_mtu(route->dst)));
}

unsigned int mplb_direct_send(struct mplb_packet *packet, const struct mplb_route *route)
{
	struct net_device *dev = READ_ONCE(route->dst->dev);
	struct sk_buff *skb = packet->skb;
	struct neighbour *neighbour;
	unsigned int len = skb->len;

	if (unlikely(!mplb_has_link_sender(packet) || dev->type != ARPHRD_ETHER))
		return send_by_ip(packet, route);
	neighbour = mplb_neighbour_find(dev, &packet->backend->member.address, route->ipv6);
	if (unlikely(!neighbour))
		return mplb_handoff_await_neighbour(packet, route) ? NF_STOLEN :
								     send_by_ip(packet, route);
	if (mplb_handoff_by_neighbour(packet, neighbour))
		return NF_ACCEPT;
	if (unlikely(mplb_ttl_is_spent(packet) || route->dst->lwtstate ||
		     skb_headroom(skb) < LL_RESERVED_SPACE(dev) || !fits_whole(packet, route)))
		return send_by_ip(packet, route);

	if (unlikely(mplb_take_hop(packet)))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	mplb_set_route(skb, route);
	skb->dev = dev;
	return mplb_account(packet, len, neigh_output(neighbour, skb, false));
}
