/* SPDX-License-Identifier: GPL-2.0 */
/* mplb_nat: the modes nat and fullnat, on conntrack and nf_nat. */
#ifndef MPLB_NAT_H
#define MPLB_NAT_H

#include <net/netfilter/nf_conntrack.h>

#include "steer.h"

/* Netfilter hooks, whose private data is the namespace's datapath. */
unsigned int mplb_watch_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int mplb_destination_hook(void *priv, struct sk_buff *skb,
				   const struct nf_hook_state *state);
unsigned int mplb_source_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);

void mplb_entries_sweep(struct net *net, const struct mplb_table *table);
void mplb_entries_count(struct net *net, const struct mplb_table *table);

static inline void mplb_address_of(union mplb_addr *address, const union nf_inet_addr *tracked,
				   bool ipv6)
{
	if (ipv6)
		address->in6 = tracked->in6;
	else
		mplb_addr_set_ipv4(address, tracked->ip);
}

/* The service that an entry's client asked for, in whatever mode. Fills in all but the source. */
static __always_inline struct mplb_service *mplb_entry_service(const struct mplb_table *table,
							       const struct nf_conn *ct,
							       struct mplb_flow *flow)
{
	const struct nf_conntrack_tuple *tuple = &ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple;

	flow->ipv6 = nf_ct_l3num(ct) == NFPROTO_IPV6;
	mplb_address_of(&flow->destination, &tuple->dst.u3, flow->ipv6);
	flow->destination_port = tuple->dst.u.all;
	flow->protocol = tuple->dst.protonum;
	return mplb_nat_service(table, flow);
}

/* The backend that a translated entry leads to, or NULL. */
static __always_inline struct mplb_backend *mplb_entry_backend(struct mplb_service *service,
							       const struct nf_conn *ct,
							       const struct mplb_flow *flow)
{
	const struct nf_conntrack_tuple *reply = &ct->tuplehash[IP_CT_DIR_REPLY].tuple;
	union mplb_addr address;

	mplb_address_of(&address, &reply->src.u3, flow->ipv6);
	return mplb_nat_backend(service, flow, &address, reply->src.u.all);
}

#endif /* MPLB_NAT_H */
