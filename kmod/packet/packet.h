/* SPDX-License-Identifier: GPL-2.0 */
/* A packet on its way through the balancer. All of this runs under the RCU read lock. */
#ifndef MPLB_PACKET_H
#define MPLB_PACKET_H

#include <linux/if_vlan.h>
#include <linux/netfilter.h>
#include <linux/netfilter_bridge.h>
#include <linux/skbuff.h>

#include "steering/steer.h"

/**
 * struct mplb_packet - what is known about a packet so far
 * @query: its connection; for an ICMP error, the one that it is about
 * @skb: its data starts at the IP header
 * @state: of the hook that has it
 * @datapath: its namespace's
 * @backend: once one is chosen
 * @transport: offset of the header that follows IP and its options
 * @quoted_transport: the same, for the packet that an ICMP error quotes
 */
struct mplb_packet {
	struct mplb_query query;
	struct sk_buff *skb;
	const struct nf_hook_state *state;
	struct mplb_datapath *datapath;
	struct mplb_backend *backend;
	u32 transport;
	u32 quoted_transport;
};

/* Sets the members that mplb_parse() does not. */
static inline void mplb_packet_init(struct mplb_packet *packet, struct mplb_datapath *datapath,
				    struct sk_buff *skb, const struct nf_hook_state *state)
{
	packet->skb = skb;
	packet->state = state;
	packet->datapath = datapath;
	packet->backend = NULL;
}

static inline bool mplb_packet_is_ipv6(const struct mplb_packet *packet)
{
	return packet->query.flow.ipv6;
}

/* Whether the packet comes from a socket of this host. */
static inline bool mplb_packet_is_local(const struct mplb_packet *packet)
{
	return packet->state->hook == NF_INET_LOCAL_OUT;
}

/* False for a frame that only crosses a bridge, and for one that the output hook has seen. */
static inline bool mplb_is_for_us(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (state->hook == NF_INET_LOCAL_OUT)
		return true;
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	if (unlikely(nf_bridge_info_exists(skb)) && nf_bridge_info_get(skb)->pkt_otherhost)
		return false;
#endif
	return skb->pkt_type == PACKET_HOST && !(state->in->flags & IFF_LOOPBACK);
}

/* Whether br_netfilter runs the hook, before IP has got the packet. */
static inline bool mplb_is_in_bridge(const struct sk_buff *skb)
{
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	return nf_bridge_info_exists(skb);
#else
	return false;
#endif
}

/* Forgets the bridge and the VLAN that the packet came by, so that it is routed plainly. */
static inline void mplb_leave_link(struct sk_buff *skb)
{
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	skb_ext_del(skb, SKB_EXT_BRIDGE_NF);
#endif
	__vlan_hwaccel_clear_tag(skb);
}

#endif /* MPLB_PACKET_H */
