// SPDX-License-Identifier: GPL-2.0
/*
 * Most packets are handed straight to the backend's neighbour entry. The rest
 * need IP's output: to be fragmented, to wait for the neighbour, or for what
 * the route or their socket asks. The postrouting hooks see neither kind.
 */
#include <net/arp.h>
#include <net/ndisc.h>

#include "direct.h"
#include "forward.h"
#include "peer.h"

static __always_inline struct neighbour *resolved_neighbour(const struct mplb_backend *backend,
							    struct net_device *dev, bool ipv6)
{
	const union mplb_addr *address = &backend->member.address;
	struct neighbour *neighbour;

	neighbour = ipv6 ? __ipv6_neigh_lookup_noref(dev, address) :
			   __ipv4_neigh_lookup_noref(dev, (__force u32)address->words[3]);
	return neighbour && (READ_ONCE(neighbour->nud_state) & NUD_VALID) ? neighbour : NULL;
}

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

/* Clients mostly send acknowledgements, which fit any link. */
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

	if (unlikely(!mplb_peer_has_sender(packet) || dev->type != ARPHRD_ETHER))
		return send_by_ip(packet, route);
	neighbour = resolved_neighbour(packet->backend, dev, route->ipv6);
	if (unlikely(!neighbour))
		return mplb_peer_await_neighbour(packet, route) ? NF_STOLEN :
								  send_by_ip(packet, route);
	if (mplb_peer_sent(packet, neighbour))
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
