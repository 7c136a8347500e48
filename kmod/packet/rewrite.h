/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Gives one end of a packet another address and port, for stateless NAT. Checksums are
 * adjusted and never made anew, so a packet that was damaged before stays damaged.
 */
#ifndef MPLB_REWRITE_H
#define MPLB_REWRITE_H

#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/tcp.h>
#include <linux/udp.h>
#include <net/checksum.h>

#include "packet.h"
#include "services/served.h"

/* What an end becomes: the source of a @reply, or else the destination. Port 0 keeps the port. */
struct mplb_rewrite {
	const union mplb_addr *address;
	__be16 port;
	bool reply;
};

static inline struct mplb_rewrite mplb_rewrite_of_request(const struct mplb_backend *backend)
{
	return (struct mplb_rewrite){ &backend->member.address, backend->member.port, false };
}

static inline struct mplb_rewrite mplb_rewrite_of_reply(const struct mplb_served_range *range)
{
	const struct mplb_service *service = range->backend->service;

	return (struct mplb_rewrite){ &service->match.address, range->service_port, true };
}

static __always_inline struct mplb_flow mplb_rewritten_flow(const struct mplb_flow *flow,
							    struct mplb_rewrite to)
{
	struct mplb_flow rewritten = *flow;

	if (to.reply) {
		rewritten.source = *to.address;
		rewritten.source_port = to.port ?: flow->source_port;
	} else {
		rewritten.destination = *to.address;
		rewritten.destination_port = to.port ?: flow->destination_port;
	}
	return rewritten;
}

/* Stores a word, and returns what that adds to a checksum which covers it. */
static __always_inline __wsum mplb_rewrite_word(__be32 *word, __be32 new)
{
	__wsum change = csum_sub((__force __wsum)new, (__force __wsum)*word);

	*word = new;
	return change;
}

/* Returns what it has added to the sum of the pseudo-header. */
static __always_inline __wsum mplb_rewrite_address(void *ip, bool ipv6, struct mplb_rewrite to)
{
	struct ipv6hdr *ip6 = ip;
	struct iphdr *ip4 = ip;
	__wsum change = 0;
	__be32 *words;
	int i;

	if (!ipv6) {
		change = mplb_rewrite_word(to.reply ? &ip4->saddr : &ip4->daddr,
					   to.address->words[3]);
		csum_replace_by_diff(&ip4->check, change);
		return change;
	}
	words = to.reply ? ip6->saddr.s6_addr32 : ip6->daddr.s6_addr32;
	for (i = 0; i < ARRAY_SIZE(to.address->words); i++)
		change = csum_add(change, mplb_rewrite_word(&words[i], to.address->words[i]));
	return change;
}

/* TCP, UDP and SCTP all start with the two ports. Returns what it has added to their sum. */
static __always_inline __wsum mplb_rewrite_port(void *transport, struct mplb_rewrite to)
{
	__be16 *port = (__be16 *)transport + !to.reply, old = *port;

	if (!to.port)
		return 0;
	*port = to.port;
	return csum_sub((__force __wsum)to.port, (__force __wsum)old);
}

/* For TCP and UDP, whose sender has made the whole checksum, or for UDP perhaps none. */
static __always_inline void mplb_adjust_checksum(void *transport, u8 protocol, __wsum change)
{
	struct udphdr *udp = transport;

	if (protocol == IPPROTO_TCP) {
		csum_replace_by_diff(&((struct tcphdr *)transport)->check, change);
	} else if (udp->check) {
		csum_replace_by_diff(&udp->check, change);
		udp->check = udp->check ?: CSUM_MANGLED_0;
	}
}

/* For a packet that has been parsed as a flow or as an error. Fails only without memory. */
int mplb_rewrite(const struct mplb_packet *packet, struct mplb_rewrite to);

#endif /* MPLB_REWRITE_H */
