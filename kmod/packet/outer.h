/* SPDX-License-Identifier: GPL-2.0 */
/* The outer headers of the tunnel modes. The hook and XDP both write them with this code. */
#ifndef MPLB_OUTER_H
#define MPLB_OUTER_H

#include <net/gre.h>
#include <net/gue.h>
#include <net/ip.h>
#include <net/ipv6.h>

#include "services/backend.h"

/* GUE's source ports are the ephemeral ones, from here up. */
#define MPLB_GUE_PORT_BASE 0xc000

/**
 * struct mplb_outer - what goes into the outer headers of a packet
 * @route: to its backend
 * @backend: that backend's address
 * @hash: the one that chose the backend
 * @inner_protocol: IPPROTO_IPIP or IPPROTO_IPV6
 * @dsfield: the inner packet's
 * @may_fragment: the outer packet may be fragmented on its way
 */
struct mplb_outer {
	const struct mplb_route *route;
	const union mplb_addr *backend;
	u64 hash;
	u8 inner_protocol;
	u8 dsfield;
	bool may_fragment;
};

/*
 * The outer headers carry some of the hash that chose the backend, so that routers
 * and the backend's receive queues can spread flows without looking inside.
 */
static inline __be16 mplb_gue_source_port(u64 hash)
{
	return htons(MPLB_GUE_PORT_BASE | (u16)hash);
}

static inline __be32 mplb_tunnel_flow_label(u64 hash)
{
	/* A label of 0 would mean that there is none. */
	return (htonl((u32)hash) & IPV6_FLOWLABEL_MASK) ?: htonl(1);
}

/* GRE in its shortest form, without a checksum, a key or a sequence number (RFC 2784). */
static __always_inline void mplb_write_gre(struct gre_base_hdr *gre, const struct mplb_outer *outer)
{
	gre->flags = 0;
	gre->protocol = htons(outer->inner_protocol == IPPROTO_IPV6 ? ETH_P_IPV6 : ETH_P_IP);
}

/* In each of these, @len runs from the header that it writes to the end of the packet. */
static __always_inline void mplb_write_gue(struct udphdr *udp, const struct mplb_outer *outer,
					   u32 len)
{
	struct guehdr *gue = (struct guehdr *)(udp + 1);

	gue->word = 0;
	gue->proto_ctype = outer->inner_protocol;
	udp->source = mplb_gue_source_port(outer->hash);
	udp->dest = outer->route->encap.gue_port;
	udp->len = htons(len);
	udp->check = 0;
}

/* Only a packet that may be fragmented needs an id, and it takes one for each of its @segments. */
static __always_inline void mplb_write_ipv4(struct iphdr *ip, const struct mplb_outer *outer,
					    u32 len, struct net *net, int segments)
{
	const struct mplb_egress *egress = &outer->route->egress;
	u8 protocol = outer->route->protocol;
	u32 varying;

	*(__be16 *)ip = htons(0x4500 | outer->dsfield);
	ip->tot_len = htons(len);
	ip->id = 0;
	ip->frag_off = htons(IP_DF);
	ip->ttl = egress->ttl;
	ip->protocol = protocol;
	ip->saddr = outer->route->source.words[3];
	ip->daddr = outer->backend->words[3];
	varying = outer->dsfield + len + protocol + IP_DF;
	if (unlikely(outer->may_fragment)) {
		ip->frag_off = 0;
		__ip_select_ident(net, ip, segments);
		varying += ntohs(ip->id) - IP_DF;
	}
	ip->check = csum_fold(csum_add(egress->outer_sum, (__force __wsum)htonl(varying)));
}

static __always_inline void mplb_write_ipv6(struct ipv6hdr *ip, const struct mplb_outer *outer,
					    u32 len)
{
	ip6_flow_hdr(ip, outer->dsfield, mplb_tunnel_flow_label(outer->hash));
	ip->payload_len = htons(len - sizeof(*ip));
	ip->nexthdr = outer->route->protocol;
	ip->hop_limit = outer->route->egress.ttl;
	ip->saddr = outer->route->source.in6;
	ip->daddr = outer->backend->in6;
}

#endif /* MPLB_OUTER_H */
