/* SPDX-License-Identifier: GPL-2.0 */
/* mplb_nat.ko: the modes nat and fullnat, built on conntrack and nf_nat. */
#ifndef MPLB_NAT_H
#define MPLB_NAT_H

#include <net/netfilter/nf_conntrack_zones.h>

#include "steer.h"

/* Netfilter hooks, whose private data is the namespace's datapath. */
unsigned int mplb_watch_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int mplb_marked_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int mplb_unmark_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int mplb_destination_hook(void *priv, struct sk_buff *skb,
				   const struct nf_hook_state *state);
unsigned int mplb_masquerade_hook(void *priv, struct sk_buff *skb,
				  const struct nf_hook_state *state);
unsigned int mplb_port_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);

/* The status bit of the entries that we have claimed. claim.c explains the choice. */
#define MPLB_CLAIMED IPS_NAT_CLASH

void mplb_entry_claim(struct nf_conn *ct);
void mplb_entry_assure(struct nf_conn *ct);
struct nf_conn *mplb_entry_find(const struct mplb_packet *packet, bool *reply);
unsigned int mplb_entry_track_anew(struct mplb_packet *packet, struct nf_conn *ct);

/* Whether a claimed entry has had a reply, and still waits for IPS_ASSURED. */
static inline bool mplb_status_is_unassured(unsigned long status)
{
	return (status & (MPLB_CLAIMED | IPS_SEEN_REPLY | IPS_ASSURED)) ==
	       (MPLB_CLAIMED | IPS_SEEN_REPLY);
}

static inline bool mplb_entry_is_ours(const struct nf_conn *ct)
{
	const unsigned long both = MPLB_CLAIMED | IPS_DST_NAT;

	return (READ_ONCE(ct->status) & both) == both;
}

static inline bool mplb_entry_has_default_zone(const struct nf_conn *ct)
{
	return nf_ct_zone(ct)->id == NF_CT_DEFAULT_ZONE_ID;
}

static inline const struct mplb_table *mplb_datapath_table(const struct mplb_datapath *datapath)
{
	return rcu_dereference(datapath->balancer.table);
}

#endif /* MPLB_NAT_H */
