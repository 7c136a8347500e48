/* SPDX-License-Identifier: GPL-2.0 */
/* The steps that direct routing, the tunnels and stateless NAT share. */
#ifndef MPLB_FORWARD_H
#define MPLB_FORWARD_H

#include <net/dst.h>
#include <net/ip.h>
#include <net/ipv6.h>
#include MPLB_GSO_HEADER

#include "datapath.h"
#include "icmp.h"

static inline u32 mplb_frag_max_size(const struct mplb_packet *packet)
{
	return mplb_packet_is_ipv6(packet) ? IP6CB(packet->skb)->frag_max_size :
					     IPCB(packet->skb)->frag_max_size;
}

/* Whether the sender does path MTU discovery, and wants an error in place of fragments. */
static inline bool mplb_forbids_fragments(const struct mplb_packet *packet)
{
	return mplb_packet_is_ipv6(packet) || (ip_hdr(packet->skb)->frag_off & htons(IP_DF));
}

/* A GSO packet, such as GRO makes, fits if each of its segments does. */
static inline bool mplb_fits(const struct mplb_packet *packet, unsigned int mtu)
{
	struct sk_buff *skb = packet->skb;

	if (likely(!skb_is_gso(skb)))
		return skb->len <= mtu;
	skb_set_transport_header(skb, packet->transport);
	return skb_gso_validate_network_len(skb, mtu);
}

static inline bool mplb_ttl_is_spent(const struct mplb_packet *packet)
{
	if (mplb_packet_is_local(packet))
		return false;
	return (mplb_packet_is_ipv6(packet) ? ipv6_hdr(packet->skb)->hop_limit :
					      ip_hdr(packet->skb)->ttl) <= 1;
}

/* Whether the packet may be handed to the device as it is, with the egress's Ethernet header. */
static __always_inline bool mplb_suits_link(const struct mplb_packet *packet,
					    const struct mplb_egress *egress)
{
	const struct sk_buff *skb = packet->skb;

	return egress->dev && !mplb_ttl_is_spent(packet) && !skb->ignore_df &&
	       skb_headroom(skb) >= LL_RESERVED_SPACE(egress->dev) &&
	       (skb->len <= egress->mtu || mplb_fits(packet, egress->mtu));
}

/* These return NF_ACCEPT if the packet may go on, and otherwise count it as dropped. */
unsigned int mplb_check_offloads(const struct mplb_packet *packet);
unsigned int mplb_check_hop(const struct mplb_packet *packet, unsigned int mtu);

/* Lowers the TTL and clears receive state, as a router would. Fails only without memory. */
static __always_inline int mplb_take_hop(const struct mplb_packet *packet)
{
	struct sk_buff *skb = packet->skb;

	if (mplb_packet_is_local(packet))
		return 0;
	if (skb_try_make_writable(skb, sizeof(struct iphdr)))
		return -ENOMEM;
	if (mplb_packet_is_ipv6(packet))
		ipv6_hdr(skb)->hop_limit--;
	else
		ip_decrease_ttl(ip_hdr(skb));
	skb_forward_csum(skb);
	skb_clear_tstamp(skb);
	mplb_leave_link(skb);
	return 0;
}

static __always_inline void mplb_untrack(struct sk_buff *skb)
{
	nf_reset_ct(skb);
	skb_set_nfct(skb, IP_CT_UNTRACKED);
}

static __always_inline void mplb_set_route(struct sk_buff *skb, const struct mplb_route *route)
{
	mplb_untrack(skb);
	skb_dst_drop(skb);
	skb_dst_set_noref(skb, route->dst);
}

/* Keeps IP's output from running the postrouting hooks. */
static inline void mplb_skip_postrouting(struct sk_buff *skb, bool ipv6)
{
	if (ipv6)
		IP6CB(skb)->flags |= IP6SKB_REROUTED;
	else
		IPCB(skb)->flags |= IPSKB_REROUTED;
}

/* Hands a packet that has room for the Ethernet header to the route's device. */
static __always_inline int mplb_link_send(struct sk_buff *skb, const struct mplb_route *route)
{
	skb->dev = route->egress.dev;
	memcpy(__skb_push(skb, ETH_HLEN), &route->egress.header, ETH_HLEN);
	return dev_queue_xmit(skb);
}

/* Counts a packet of @len bytes as sent or as dropped, by the @result of transmitting it. */
static __always_inline unsigned int mplb_account(const struct mplb_packet *packet,
						 unsigned int len, int result)
{
	struct mplb_backend *backend = packet->backend;

	if (likely(!net_xmit_eval(result)))
		mplb_traffic_add(&backend->traffic, backend->service, len,
				 packet->query.step == MPLB_STEP_OPEN);
	else
		mplb_drop(packet, MPLB_DROP_TRANSMIT);
	return NF_STOLEN;
}

#endif /* MPLB_FORWARD_H */
