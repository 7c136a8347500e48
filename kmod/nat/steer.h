/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What mplb.ko knows about the connections of the conntrack modes: which service and
 * backend a conntrack entry belongs to, and which backend a new one should get.
 * mplb_nat asks here, and does the rest with conntrack. All under RCU.
 */
#ifndef MPLB_NAT_STEER_H
#define MPLB_NAT_STEER_H

#include <net/netfilter/nf_conntrack.h>

#include "packet/datapath.h"
#include "packet/parse.h"

struct mplb_table;

/**
 * struct mplb_nat_owner - whom a conntrack entry belongs to
 * @service: the one that its client asked for, in whatever mode, or NULL
 * @backend: the backend of that service that it leads to, or NULL
 */
struct mplb_nat_owner {
	struct mplb_service *service;
	struct mplb_backend *backend;
};

struct mplb_service *mplb_nat_service(const struct mplb_table *table, const struct mplb_flow *flow);
struct mplb_service *mplb_nat_service_or_mark(const struct mplb_table *table,
					      const struct mplb_flow *flow, u32 mark);
bool mplb_nat_has_mark(const struct mplb_table *table, u32 mark, bool ipv6);
struct mplb_nat_owner mplb_nat_owner(const struct mplb_table *table, const struct nf_conn *ct);
unsigned int mplb_nat_choose(struct mplb_packet *packet, struct mplb_service *service,
			     const struct mplb_snapshot *snapshot, bool opens);
void mplb_nat_count(struct mplb_backend *backend, const struct sk_buff *skb, bool opens);
enum mplb_parsed mplb_nat_parse(struct mplb_packet *packet);
unsigned int mplb_nat_refuse(const struct mplb_packet *packet);

/* takeover.c */
struct mplb_backend *mplb_nat_adopt(const struct mplb_packet *packet, struct mplb_service *service);
void mplb_nat_adopt_entry(struct nf_conn *ct, struct mplb_backend *backend);
void mplb_nat_spare_reply(const struct mplb_packet *packet);

static inline bool mplb_is_tracked(const struct mplb_service *service)
{
	return service && mplb_service_uses_conntrack(service);
}

/* Whether the entry's replies come from another address than the one that its client asked for. */
static inline bool mplb_entry_is_translated(const struct nf_conn *ct)
{
	return !nf_inet_addr_cmp(&ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple.dst.u3,
				 &ct->tuplehash[IP_CT_DIR_REPLY].tuple.src.u3);
}

static inline u32 mplb_entry_mark(const struct nf_conn *ct)
{
#ifdef CONFIG_NF_CONNTRACK_MARK
	return READ_ONCE(ct->mark);
#else
	return 0;
#endif
}

static inline void mplb_address_of(union mplb_addr *address, const union nf_inet_addr *tracked,
				   bool ipv6)
{
	if (ipv6)
		address->in6 = tracked->in6;
	else
		mplb_addr_set_ipv4(address, tracked->ip);
}

/* Fills in as much of a flow as it takes to find its service. */
static inline void mplb_flow_set_destination(struct mplb_flow *flow,
					     const struct nf_conntrack_tuple *tuple)
{
	flow->ipv6 = tuple->src.l3num == NFPROTO_IPV6;
	mplb_address_of(&flow->destination, &tuple->dst.u3, flow->ipv6);
	flow->destination_port = tuple->dst.u.all;
	flow->protocol = tuple->dst.protonum;
}

static inline void mplb_flow_of(struct mplb_flow *flow, const struct nf_conntrack_tuple *tuple)
{
	mplb_flow_set_destination(flow, tuple);
	mplb_address_of(&flow->source, &tuple->src.u3, flow->ipv6);
	flow->source_port = tuple->src.u.all;
}

#endif /* MPLB_NAT_STEER_H */
