// SPDX-License-Identifier: GPL-2.0
/* Mode direct: the packet goes as it is to the backend's link-layer address. */
#include "forward.h"

/* A reassembled datagram leaves in the fragments that it came in. */
static bool is_too_big(const struct mplb_packet *packet, unsigned int mtu)
{
	if (likely(mplb_fits(packet, mtu)) || !mplb_forbids_fragments(packet))
		return false;
	return !packet->skb->ignore_df || mplb_frag_max_size(packet) > mtu;
}

unsigned int mplb_direct_send(struct mplb_packet *packet, const struct mplb_route *route)
{
	unsigned int mtu = dst_mtu(route->dst);
	struct sk_buff *skb = packet->skb;
	unsigned int len = skb->len;

	if (unlikely(is_too_big(packet, mtu)))
		return mplb_icmp_too_big(packet, mtu);
	if (unlikely(mplb_take_hop(packet)))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	return mplb_account(packet, len, mplb_transmit(packet, skb, route));
}
