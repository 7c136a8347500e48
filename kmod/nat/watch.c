// SPDX-License-Identifier: GPL-2.0
/*
 * Once a connection has an entry, conntrack and nf_nat forward it without asking
 * us. This hook sees each packet right after conntrack, to count it for its
 * backend, and to catch the two kinds that would go astray: those that conntrack
 * gave no entry, which nf_nat would leave untranslated, and those that it gave
 * an entry which no longer leads to the right place.
 */
#include <net/netfilter/nf_conntrack_core.h>

#include "nat.h"

/* Returns the packet's entry with a reference, and whether the packet is a @reply, or NULL. */
struct nf_conn *mplb_entry_find(const struct mplb_packet *packet, bool *reply)
{
	const struct nf_hook_state *state = packet->state;
	struct nf_conntrack_tuple_hash *found;
	struct nf_conntrack_tuple tuple;

	if (!nf_ct_get_tuplepr(packet->skb, 0, state->pf, state->net, &tuple))
		return NULL;
	found = nf_conntrack_find_get(state->net, &nf_ct_zone_dflt, &tuple);
	if (!found)
		return NULL;
	*reply = NF_CT_DIRECTION(found) == IP_CT_DIR_REPLY;
	return nf_ct_tuplehash_to_ctrack(found);
}

/*
 * Only the receiver can tell whether a segment that conntrack calls invalid is
 * of use. A helper would rewrite it, though, and so mend a bad checksum.
 */
static bool may_pass_invalid(const struct nf_conn *ct)
{
	return nf_ct_protonum(ct) == IPPROTO_TCP && test_bit(IPS_ASSURED_BIT, &ct->status) &&
	       !nf_ct_ext_exist(ct, NF_CT_EXT_HELPER);
}

/* Gives an invalid packet its entry, so that nf_nat translates it. The entry stays as it is. */
static unsigned int pass_invalid(struct mplb_packet *packet, struct nf_conn *ct, bool reply)
{
	nf_reset_ct(packet->skb);
	nf_conntrack_get(&ct->ct_general);
	nf_ct_set(packet->skb, ct, reply ? IP_CT_ESTABLISHED_REPLY : IP_CT_ESTABLISHED);
	if (packet->backend && !reply)
		mplb_nat_count(packet->backend, packet->skb, false);
	return NF_ACCEPT;
}

static bool is_for_nat_service(const struct mplb_packet *packet)
{
	const struct mplb_table *table = mplb_datapath_table(packet->datapath);

	return mplb_is_tracked(mplb_nat_service(table, &packet->query.flow));
}

/* Conntrack picks up no connection by a FIN or RST. If IPVS has it, IPVS can pass that on. */
static bool is_left_to_ipvs(const struct mplb_packet *packet)
{
	const struct mplb_table *table = mplb_datapath_table(packet->datapath);
	struct mplb_service *service = mplb_nat_service(table, &packet->query.flow);

	return service && mplb_nat_adopt(packet, service);
}

/* Untranslated, a stray packet in either direction would draw a reset that ends its connection. */
static unsigned int catch_invalid(struct mplb_packet *packet, bool malformed)
{
	unsigned int verdict = NF_ACCEPT;
	struct mplb_nat_owner owner;
	struct nf_conn *ct;
	bool reply;

	ct = mplb_entry_find(packet, &reply);
	if (!ct) {
		if (!is_for_nat_service(packet) || (!malformed && is_left_to_ipvs(packet)))
			return NF_ACCEPT;
		if (packet->query.flow.protocol == IPPROTO_UDP)
			return mplb_drop(packet, MPLB_DROP_NAT);
		/* The connection is gone, so tell the client. */
		return mplb_nat_refuse(packet);
	}

	owner = mplb_nat_owner(mplb_datapath_table(packet->datapath), ct);
	/* An entry of a mark's service has no owner if the host gave it another mark. */
	if (mplb_is_tracked(owner.service) || (!owner.service && mplb_entry_is_ours(ct))) {
		packet->backend = owner.backend;
		if (!malformed && may_pass_invalid(ct))
			verdict = pass_invalid(packet, ct, reply);
		else
			verdict = mplb_drop(packet, MPLB_DROP_NAT);
	} else if (is_for_nat_service(packet)) {
		verdict = mplb_drop(packet, MPLB_DROP_NAT);
	}
	nf_ct_put(ct);
	return verdict;
}

/* The packet has no entry: conntrack found it invalid, or was told @by_rule not to track it. */
static noinline unsigned int catch_untracked(struct mplb_datapath *datapath, struct sk_buff *skb,
					     const struct nf_hook_state *state, bool by_rule)
{
	struct mplb_packet packet;
	enum mplb_parsed parsed;

	if (!mplb_is_for_us(skb, state))
		return NF_ACCEPT;
	mplb_packet_init(&packet, datapath, skb, state);
	parsed = mplb_nat_parse(&packet);
	if (parsed != MPLB_PARSED_FLOW && parsed != MPLB_PARSED_MALFORMED)
		return NF_ACCEPT;
	if (!by_rule)
		return catch_invalid(&packet, parsed == MPLB_PARSED_MALFORMED);
	return is_for_nat_service(&packet) ? mplb_drop(&packet, MPLB_DROP_NAT) : NF_ACCEPT;
}

/* Conntrack sends a SYN or INIT from a reused port along the old entry, unless that has closed. */
static bool opens_anew(const struct mplb_packet *packet, const struct nf_conn *ct)
{
	if (packet->query.step != MPLB_STEP_OPEN)
		return false;
	if (nf_ct_protonum(ct) == IPPROTO_TCP)
		return READ_ONCE(ct->proto.tcp.state) >= TCP_CONNTRACK_ESTABLISHED;
	return test_bit(IPS_ASSURED_BIT, &ct->status);
}

/* Removes the packet's entry, and has conntrack take it for the first of a connection. */
unsigned int mplb_entry_track_anew(struct mplb_packet *packet, struct nf_conn *ct)
{
	struct sk_buff *skb = packet->skb;
	unsigned int verdict;

	nf_ct_kill(ct);
	/* The rule that chose the zone cannot be run again, so the client must resend. */
	if (!mplb_entry_has_default_zone(ct))
		return mplb_drop(packet, MPLB_DROP_NAT);
	nf_reset_ct(skb);
	verdict = nf_conntrack_in(skb, packet->state);
	if (verdict == NF_ACCEPT && !skb_nfct(skb))
		return catch_invalid(packet, false);
	return verdict;
}

/* The request's entry is not claimed yet, or leads to no backend that takes new connections. */
static noinline unsigned int check_request(struct mplb_datapath *datapath, struct sk_buff *skb,
					   const struct nf_hook_state *state,
					   struct mplb_backend *backend)
{
	struct nf_conn *ct = (struct nf_conn *)skb_nfct(skb);
	struct mplb_packet packet;

	if (!ct->master && (!backend || !READ_ONCE(backend->weights[MPLB_VIEW_CURRENT]))) {
		/* conntrackd can bring an entry for a backend that has lost its connections. */
		bool cut = backend && READ_ONCE(backend->flushed);

		mplb_packet_init(&packet, datapath, skb, state);
		if (mplb_nat_parse(&packet) == MPLB_PARSED_FLOW && (cut || opens_anew(&packet, ct)))
			return mplb_entry_track_anew(&packet, ct);
	}
	if (!backend)
		return NF_ACCEPT;
	/* Someone else made the entry: conntrackd, IPVS, or a DNAT rule that we replace. */
	if (!(READ_ONCE(ct->status) & MPLB_CLAIMED)) {
		mplb_nat_adopt_entry(ct, backend);
		mplb_entry_claim(ct);
	}
	mplb_nat_count(backend, skb, false);
	return NF_ACCEPT;
}

unsigned int mplb_watch_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	enum ip_conntrack_info direction;
	struct nf_conn *ct = nf_ct_get(skb, &direction);
	struct mplb_datapath *datapath = priv;
	struct mplb_nat_owner owner;
	unsigned long status;

	if (unlikely(!ct || nf_ct_is_template(ct)))
		return catch_untracked(datapath, skb, state, direction == IP_CT_UNTRACKED);
	status = READ_ONCE(ct->status);
	if (unlikely(mplb_status_is_unassured(status)))
		mplb_entry_assure(ct);
	/* Replies are not counted, and a first packet is counted when it is translated. */
	if ((direction != IP_CT_ESTABLISHED && direction != IP_CT_NEW) ||
	    !(status & IPS_CONFIRMED) || !mplb_is_for_us(skb, state))
		return NF_ACCEPT;

	owner = mplb_nat_owner(mplb_datapath_table(datapath), ct);
	if (!mplb_is_tracked(owner.service))
		return NF_ACCEPT;
	if (unlikely(!owner.backend || !READ_ONCE(owner.backend->weights[MPLB_VIEW_CURRENT]) ||
		     !(status & MPLB_CLAIMED)))
		return check_request(datapath, skb, state, owner.backend);
	mplb_nat_count(owner.backend, skb, false);
	return NF_ACCEPT;
}
