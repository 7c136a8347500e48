// SPDX-License-Identifier: GPL-2.0
#include <linux/crc32.h>
#include <linux/icmp.h>
#include <linux/mm.h>
#include <linux/sctp.h>

#include "rewrite.h"

/* Where each protocol's checksum ends, which is as far as a header is written. */
static u32 written_length(u8 protocol)
{
	if (protocol == IPPROTO_TCP)
		return offsetofend(struct tcphdr, check);
	return protocol == IPPROTO_UDP ? sizeof(struct udphdr) : sizeof(struct sctphdr);
}

/*
 * Whether the device or GSO is still to make the checksum, from the sum of the pseudo-header.
 * In a tunnel's packet that is not merged, only the inner checksum is left to them.
 */
static bool checksum_is_pending(const struct sk_buff *skb, u32 transport)
{
	return skb->ip_summed == CHECKSUM_PARTIAL &&
	       (skb_checksum_start_offset(skb) == transport || skb_is_gso(skb));
}

static void adjust_pseudo_sum(void *transport, u8 protocol, __wsum change)
{
	__sum16 *sum = protocol == IPPROTO_TCP ? &((struct tcphdr *)transport)->check :
						 &((struct udphdr *)transport)->check;

	/* A merged tunnel packet has 0 there if its segments are to have no checksum. */
	if (*sum || protocol == IPPROTO_TCP)
		*sum = ~csum_fold(csum_add(csum_unfold(*sum), change));
}

/*
 * SCTP's CRC covers no address. It is linear, so it changes by the CRC of a packet of the
 * same @length in which only the bits that we flip are set.
 */
static noinline void rewrite_sctp(struct sctphdr *sctp, u32 length, bool pending,
				  struct mplb_rewrite to)
{
	__be16 flipped[] = { sctp->source, sctp->dest };
	u32 crc, step;

	mplb_rewrite_port(sctp, to);
	if (!to.port || pending)
		return;
	flipped[0] ^= sctp->source;
	flipped[1] ^= sctp->dest;
	crc = mplb_crc32c(0, flipped, sizeof(flipped));
	for (length -= sizeof(flipped); length; length -= step) {
		step = min_t(u32, length, PAGE_SIZE);
		crc = mplb_crc32c(crc, page_address(ZERO_PAGE(0)), step);
	}
	sctp->checksum ^= cpu_to_le32(crc);
}

/*
 * An error quotes a packet that went the other way, so there the other end is rewritten. The
 * error of a router beyond us gets the service's address too, as that router's may be private.
 */
static noinline int rewrite_error(const struct mplb_packet *packet, struct mplb_rewrite to)
{
	const struct mplb_rewrite back = { to.address, to.port, !to.reply };
	u32 quoted = packet->transport + sizeof(struct icmphdr);
	u8 protocol = packet->query.flow.protocol;
	u32 end = packet->quoted_transport + written_length(protocol);
	bool ipv6 = mplb_packet_is_ipv6(packet);
	struct sk_buff *skb = packet->skb;
	bool has_checksum = end <= skb->len && protocol != IPPROTO_SCTP;
	__wsum before, change, outer;
	struct icmphdr *icmp;

	end = min(end, skb->len);
	if (skb_ensure_writable(skb, end) ||
	    (skb->ip_summed == CHECKSUM_PARTIAL && skb_checksum_help(skb)))
		return -ENOMEM;
	before = csum_partial(skb->data + quoted, end - quoted, 0);
	change = csum_add(mplb_rewrite_address(skb->data + quoted, ipv6, back),
			  mplb_rewrite_port(skb->data + packet->quoted_transport, back));
	if (has_checksum)
		mplb_adjust_checksum(skb->data + packet->quoted_transport, protocol, change);

	change = csum_sub(csum_partial(skb->data + quoted, end - quoted, 0), before);
	outer = mplb_rewrite_address(skb->data, ipv6, to);
	icmp = (struct icmphdr *)(skb->data + packet->transport);
	csum_replace_by_diff(&icmp->checksum, ipv6 ? csum_add(change, outer) : change);
	return 0;
}

int mplb_rewrite(const struct mplb_packet *packet, struct mplb_rewrite to)
{
	u8 protocol = packet->query.flow.protocol;
	u32 end = packet->transport + written_length(protocol);
	struct sk_buff *skb = packet->skb;
	__wsum address, port;
	void *transport;
	bool pending;

	/* The device's sum over the packet would no longer be true. */
	skb_forward_csum(skb);
	if (unlikely(packet->query.step == MPLB_STEP_ERROR))
		return rewrite_error(packet, to);
	if (unlikely(end > skb_headlen(skb) || skb_cloned(skb)) && skb_ensure_writable(skb, end))
		return -ENOMEM;
	transport = skb->data + packet->transport;
	pending = checksum_is_pending(skb, packet->transport);
	address = mplb_rewrite_address(skb->data, mplb_packet_is_ipv6(packet), to);
	if (unlikely(protocol == IPPROTO_SCTP)) {
		rewrite_sctp(transport, skb->len - packet->transport, pending || skb_is_gso(skb),
			     to);
		return 0;
	}
	port = mplb_rewrite_port(transport, to);
	if (pending)
		adjust_pseudo_sum(transport, protocol, address);
	else
		mplb_adjust_checksum(transport, protocol, csum_add(address, port));
	return 0;
}
