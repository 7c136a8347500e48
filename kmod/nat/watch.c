// SPDX-License-Identifier: GPL-2.0
/* Sees each packet right after conntrack: counts it, or catches what would go astray. */
#include <net/netfilter/nf_conntrack_core.h>
#include <net/netfilter/nf_conntrack_zones.h>

#include "nat.h"

static bool has_entry(const struct mplb_packet *packet)
{
	const struct nf_hook_state *state = packet->state;
	struct nf_conntrack_tuple_hash *found;
	struct nf_conntrack_tuple tuple;

	if (!nf_ct_get_tuplepr(packet->skb, 0, state->pf, state->net, &tuple))
		return false;
	found = nf_conntrack_find_get(state->net, &nf_ct_zone_dflt, &tuple);
	if (found)
		nf_ct_put(nf_ct_tuplehash_to_ctrack(found));
	return found;
}

/*
 * Conntrack found the packet invalid, or was told not to track it, so it would
 * go on untranslated. If its connection is gone, the client is told. A stray
 * packet of a living connection must not end that.
 */
static noinline unsigned int catch_untracked(struct mplb_datapath *datapath, struct sk_buff *skb,
					     const struct nf_hook_state *state, bool by_rule)
{
	const struct mplb_table *table = rcu_dereference(datapath->balancer.table);
	struct mplb_service *service;
	struct mplb_packet packet;

	mplb_packet_init(&packet, datapath, skb, state);
	if (!mplb_is_for_us(skb, state) || !mplb_nat_parse(&packet))
		return NF_ACCEPT;
	service = mplb_nat_service(table, &packet.query.flow);
	if (!service || !mplb_service_uses_conntrack(service))
		return NF_ACCEPT;
	if (by_rule || packet.query.flow.protocol == IPPROTO_UDP || has_entry(&packet))
		return mplb_drop(&packet, MPLB_DROP_NAT);
	return mplb_nat_refuse(&packet);
}

/* Conntrack sends a SYN on a reused port along the old entry, unless it saw that close. */
static noinline bool reopens(struct sk_buff *skb, const struct nf_hook_state *state,
			     const struct nf_conn *ct)
{
	struct mplb_packet packet = { .skb = skb, .state = state };

	return nf_ct_protonum(ct) == IPPROTO_TCP &&
	       READ_ONCE(ct->proto.tcp.state) >= TCP_CONNTRACK_ESTABLISHED &&
	       nf_ct_zone(ct)->id == NF_CT_DEFAULT_ZONE_ID && mplb_nat_parse(&packet) &&
	       packet.query.step == MPLB_STEP_OPEN;
}

unsigned int mplb_watch_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	enum ip_conntrack_info direction;
	struct nf_conn *ct = nf_ct_get(skb, &direction);
	struct mplb_datapath *datapath = priv;
	struct mplb_flow flow __uninitialized;
	struct mplb_backend *backend;
	struct mplb_service *service;

	if (unlikely(!ct || nf_ct_is_template(ct)))
		return catch_untracked(datapath, skb, state, direction == IP_CT_UNTRACKED);
	/* A first packet is counted when it is translated. */
	if ((direction != IP_CT_ESTABLISHED && direction != IP_CT_NEW) || !nf_ct_is_confirmed(ct) ||
	    !mplb_is_for_us(skb, state))
		return NF_ACCEPT;

	service = mplb_entry_service(rcu_dereference(datapath->balancer.table), ct, &flow);
	if (!service || !mplb_service_uses_conntrack(service))
		return NF_ACCEPT;
	backend = mplb_entry_backend(service, ct, &flow);
	if (!backend)
		return NF_ACCEPT;
	if (unlikely(!READ_ONCE(backend->weights[MPLB_VIEW_CURRENT])) && reopens(skb, state, ct)) {
		nf_ct_kill(ct);
		nf_reset_ct(skb);
		return nf_conntrack_in(skb, state);
	}
	mplb_nat_count(backend, skb, false);
	return NF_ACCEPT;
}
