/* SPDX-License-Identifier: GPL-2.0 */
/* NAT without state. stateless.c has the way of requests, and replies.c that of replies. */
#ifndef MPLB_STATELESS_H
#define MPLB_STATELESS_H

#include <net/xfrm.h>

#include "rewrite.h"
#include "route.h"

unsigned int mplb_stateless_send(struct mplb_packet *packet, const struct mplb_route *route);
unsigned int mplb_stateless_deliver(struct mplb_packet *packet, const struct mplb_route *route);
unsigned int mplb_stateless_output(struct mplb_packet *packet, struct mplb_rewrite to,
				   struct dst_entry *dst);
unsigned int mplb_stateless_accept(struct mplb_packet *packet, struct mplb_rewrite to);
unsigned int mplb_exempt_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);

unsigned int mplb_reply_send(struct mplb_packet *packet, const struct mplb_served_range *range);
bool mplb_backend_is_behind(struct mplb_datapath *datapath, struct mplb_backend *backend,
			    const struct net_device *dev);

/* Whether some IPsec policy may apply to a packet, which then needs a lookup of its own. */
static inline bool mplb_has_ipsec_policies(const struct net *net)
{
#ifdef CONFIG_XFRM
	return READ_ONCE(net->xfrm.policy_count[XFRM_POLICY_OUT]) |
	       READ_ONCE(net->xfrm.policy_count[XFRM_POLICY_FWD]);
#else
	return false;
#endif
}

/* False for a destination that no client of a service has, and that a backend may yet send to. */
static inline bool mplb_may_be_reply(const struct mplb_flow *flow)
{
	const struct in6_addr *ipv6 = &flow->destination.in6;
	__be32 ipv4 = flow->destination.words[3];

	if (!flow->ipv6)
		return !ipv4_is_multicast(ipv4) && !ipv4_is_lbcast(ipv4) && !ipv4_is_zeronet(ipv4);
	/* A mapped address would be taken for one of IPv4. */
	return !ipv6_addr_is_multicast(ipv6) && !ipv6_addr_v4mapped(ipv6) &&
	       !mplb_addr_is_ipv4(&flow->source) &&
	       (ipv6->s6_addr16[0] & htons(0xffc0)) != htons(0xfe80);
}

/* The key that routes @flow once it has been rewritten. */
static __always_inline struct mplb_fib_key mplb_rewritten_key(const struct mplb_flow *flow,
							      struct mplb_rewrite to)
{
	struct mplb_flow rewritten = mplb_rewritten_flow(flow, to);

	return (struct mplb_fib_key){
		.destination = rewritten.destination,
		.source = rewritten.source,
		.source_port = rewritten.source_port,
		.destination_port = rewritten.destination_port,
		.protocol = flow->protocol,
		.flags = FLOWI_FLAG_ANYSRC,
	};
}

/* A request of the service is about to go to @backend, so its replies are the service's again. */
static __always_inline void mplb_end_exemption(struct mplb_datapath *datapath,
					       const struct mplb_flow *flow,
					       const struct mplb_backend *backend)
{
	struct mplb_flow request;

	if (likely(!mplb_exempt_count(&datapath->exempt)))
		return;
	request = mplb_rewritten_flow(flow, mplb_rewrite_of_request(backend));
	mplb_exempt_forget(&datapath->exempt, &request);
}

#endif /* MPLB_STATELESS_H */
