// SPDX-License-Identifier: GPL-2.0
/*
 * An entry's tuples do not tell that it belongs to a firewall mark's service, and two
 * such services may well share their backends. So the packet's mark is copied to the
 * entry, as a rule with CONNMARK would. From then on the entry is counted, drained and
 * cut like any other. An entry that has a mark already keeps it.
 *
 * This hook follows the mangle table, so it also does for a mark what watch.c does
 * earlier for an address: it catches the packets that would stay untranslated.
 */
#include "nat.h"

static void mark_entry(struct nf_conn *ct, u32 mark)
{
#ifdef CONFIG_NF_CONNTRACK_MARK
	if (!READ_ONCE(ct->mark))
		WRITE_ONCE(ct->mark, mark);
#endif
}

/* The entry is older than the service or the rule. An established connection could not move. */
static bool is_in_the_way(const struct nf_conn *ct)
{
	unsigned long status = READ_ONCE(ct->status);

	return !ct->master && !(status & MPLB_CLAIMED) &&
	       (nf_ct_protonum(ct) == IPPROTO_UDP || !(status & IPS_ASSURED));
}

/* The packet has no entry: conntrack found it invalid, or was told @by_rule not to track it. */
static unsigned int catch_untracked(struct mplb_packet *packet, struct mplb_service *service,
				    bool by_rule)
{
	struct nf_conn *ct;
	bool reply;

	if (!by_rule && mplb_nat_adopt(packet, service))
		return NF_ACCEPT;
	/* A connection that is older than the service lives on, and must not be reset. */
	ct = by_rule ? NULL : mplb_entry_find(packet, &reply);
	if (ct) {
		nf_ct_put(ct);
		return mplb_drop(packet, MPLB_DROP_NAT);
	}
	if (by_rule || packet->query.flow.protocol == IPPROTO_UDP)
		return mplb_drop(packet, MPLB_DROP_NAT);
	return mplb_nat_refuse(packet);
}

/* Each packet of a connection that we translate ends at the first test. */
static bool needs_a_look(const struct nf_conn *ct, enum ip_conntrack_info direction)
{
	return !ct || (!(READ_ONCE(ct->status) & MPLB_CLAIMED) &&
		       CTINFO2DIR(direction) == IP_CT_DIR_ORIGINAL);
}

unsigned int mplb_marked_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	const struct mplb_table *table = mplb_datapath_table(priv);
	enum ip_conntrack_info direction;
	struct nf_conn *ct = nf_ct_get(skb, &direction);
	struct mplb_service *service;
	struct mplb_packet packet;
	unsigned int verdict;

	if (!skb->mark || !needs_a_look(ct, direction) || !mplb_is_for_us(skb, state))
		return NF_ACCEPT;
	mplb_packet_init(&packet, priv, skb, state);
	if (mplb_nat_parse(&packet) != MPLB_PARSED_FLOW)
		return NF_ACCEPT;
	service = mplb_nat_service_or_mark(table, &packet.query.flow, skb->mark);
	if (!mplb_is_tracked(service) || !service->match.mark)
		return NF_ACCEPT;
	if (!ct || nf_ct_is_template(ct))
		return catch_untracked(&packet, service, direction == IP_CT_UNTRACKED);

	/* One that is translated already is IPVS's or conntrackd's, and watch.c will claim it. */
	if (nf_ct_is_confirmed(ct) && !mplb_entry_is_translated(ct)) {
		if (!is_in_the_way(ct))
			return NF_ACCEPT;
		verdict = mplb_entry_track_anew(&packet, ct);
		ct = nf_ct_get(skb, &direction);
		if (verdict != NF_ACCEPT || !ct)
			return verdict;
	}
	mark_entry(ct, service->match.mark);
	return NF_ACCEPT;
}

/* As in the other modes, a packet loses its mark when it leaves: see forward_marked(). */
unsigned int mplb_unmark_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	const struct mplb_table *table = mplb_datapath_table(priv);
	enum ip_conntrack_info direction;
	const struct nf_conn *ct = nf_ct_get(skb, &direction);

	if (skb->mark && table && ct && mplb_entry_is_ours(ct) &&
	    mplb_nat_has_mark(table, skb->mark, state->pf == NFPROTO_IPV6))
		skb->mark = 0;
	return NF_ACCEPT;
}
