// SPDX-License-Identifier: GPL-2.0
#include <linux/sctp.h>

#include "forward.h"

static unsigned int least_header_size(u8 protocol)
{
	if (protocol == IPPROTO_TCP)
		return sizeof(struct tcphdr);
	return protocol == IPPROTO_SCTP ? sizeof(struct sctphdr) : sizeof(struct udphdr);
}

unsigned int mplb_check_offloads(const struct mplb_packet *packet)
{
	u32 headers = packet->transport + least_header_size(packet->query.flow.protocol);
	struct sk_buff *skb = packet->skb;

	if (skb_warn_if_lro(skb))
		return mplb_drop(packet, MPLB_DROP_LRO);
	/*
	 * The kernel's GSO code expects the transport header in the skb's linear part, and no
	 * more: SCTP keeps each segment in an skb of its own, and a cut one crashes skb_segment().
	 */
	if (skb_is_gso(skb) && !pskb_may_pull(skb, min(skb->len, headers)))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	return NF_ACCEPT;
}

/* A reassembled datagram leaves in the fragments that it came in. */
static bool is_too_big(const struct mplb_packet *packet, unsigned int mtu)
{
	if (mplb_fits(packet, mtu) || !mplb_forbids_fragments(packet))
		return false;
	return !packet->skb->ignore_df || mplb_frag_max_size(packet) > mtu;
}

/* Answers as a router would, if the packet cannot take a hop with that @mtu. */
unsigned int mplb_check_hop(const struct mplb_packet *packet, unsigned int mtu)
{
	if (mplb_ttl_is_spent(packet))
		return mplb_icmp_time_exceeded(packet);
	return is_too_big(packet, mtu) ? mplb_icmp_too_big(packet, mtu) : NF_ACCEPT;
}
