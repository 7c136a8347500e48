// SPDX-License-Identifier: GPL-2.0
/* The netfilter hooks: parse a packet, find its service, choose a backend and send it. */
#include "checks.h"
#include "decide.h"
#include "defrag.h"
#include "direct.h"
#include "forward.h"
#include "handoff.h"
#include "hook.h"
#include "multipath.h"
#include "parse.h"
#include "pmtu.h"
#include "route.h"
#include "stateless.h"
#include "trace.h"
#include "tunnel.h"

unsigned int mplb_when_empty(const struct mplb_packet *packet, const struct mplb_snapshot *snapshot)
{
	if (snapshot->settings.when_empty == MPLB_WHEN_EMPTY_REJECT)
		return mplb_refuse(packet, MPLB_DROP_NO_BACKEND);
	return mplb_drop(packet, MPLB_DROP_NO_BACKEND);
}

static __always_inline unsigned int transmit(struct mplb_packet *packet,
					     const struct mplb_route *route)
{
	if (skb_is_nonlinear(packet->skb) && mplb_check_offloads(packet) != NF_ACCEPT)
		return NF_DROP;
	if (route->encap.mode == MPLB_MODE_DIRECT)
		return mplb_direct_send(packet, route);
	if (mplb_mode_is_tunnel(route->encap.mode))
		return mplb_tunnel_send(packet, route);
	/* The route has conntrack's mode if the service was switched after we looked at it. */
	return route->encap.mode == MPLB_MODE_NAT_STATELESS ? mplb_stateless_send(packet, route) :
							      NF_ACCEPT;
}

static noinline unsigned int forward_unusual(struct mplb_packet *packet, struct mplb_route *route)
{
	const struct mplb_route *path = route;

	if (route->multipath)
		path = mplb_multipath_select(packet->datapath, packet->backend, &packet->query,
					     route);
	if (IS_ERR(path))
		return mplb_drop_unrouted(packet, path);
	if (path->reach == MPLB_REACH_OK)
		return transmit(packet, path);
	if (path->reach == MPLB_REACH_GATEWAY)
		return mplb_drop(packet, MPLB_DROP_NOT_ON_LINK);
	/* The backend is this host. */
	if (path->encap.mode == MPLB_MODE_NAT_STATELESS)
		return mplb_stateless_deliver(packet, path);
	mplb_account(packet, packet->skb->len, NET_XMIT_SUCCESS);
	return NF_ACCEPT;
}

static __always_inline unsigned int forward(struct mplb_packet *packet)
{
	struct mplb_route *route = mplb_route_find(packet->datapath, packet->backend);

	if (IS_ERR(route))
		return mplb_drop_unrouted(packet, route);
	return likely(route->ready) ? transmit(packet, route) : forward_unusual(packet, route);
}

unsigned int mplb_forward(struct mplb_packet *packet)
{
	return forward(packet);
}

/* Whether a service's packet is this host's own to receive, or a check's to send. */
static __always_inline bool stays_here(const struct mplb_packet *packet,
				       const struct mplb_decision *decision)
{
	if (!mplb_packet_is_local(packet))
		return mplb_is_handoff(packet, decision->service);
	if (decision->snapshot->settings.mode == MPLB_MODE_NAT_STATELESS)
		return false;
	/* A host that holds the service's address would discard a backend's replies to it. */
	return ((packet->state->out->flags & IFF_LOOPBACK) &&
		packet->query.step != MPLB_STEP_ERROR) || mplb_checks_own(packet);
}

/*
 * A device such as VXLAN sends its outer packets through the output hook, with the mark of the
 * inner one. So a packet loses its mark when it leaves, or we would balance those too.
 */
static unsigned int forward_marked(struct mplb_packet *packet)
{
	u32 mark = packet->skb->mark;
	unsigned int verdict;

	packet->skb->mark = 0;
	verdict = mplb_forward(packet);
	if (verdict == NF_ACCEPT)
		packet->skb->mark = mark;
	return verdict;
}

static __always_inline unsigned int balance(struct mplb_packet *packet,
					    struct mplb_decision *decision, bool marked)
{
	if (mplb_decide_denied(decision, &packet->query.flow))
		return mplb_is_check(packet) ? NF_ACCEPT : mplb_drop(packet, MPLB_DROP_DENIED);
	if (mplb_decide_conntrack(decision) || stays_here(packet, decision))
		return NF_ACCEPT;
	if (!mplb_decide_backend(decision, &packet->query, mplb_packet_is_ipv6(packet),
				 mplb_packet_is_local(packet))) {
		if (decision->reason == MPLB_DROP_NO_BACKEND)
			return mplb_when_empty(packet, decision->snapshot);
		return mplb_drop(packet, decision->reason);
	}
	packet->backend = decision->backend;
	trace_mplb_steer(packet->datapath, &packet->query, decision->snapshot, packet->backend);
	return marked ? forward_marked(packet) : forward(packet);
}

static noinline unsigned int balance_out_of_line(struct mplb_packet *packet,
						 struct mplb_decision *decision)
{
	return balance(packet, decision, decision->service->match.mark);
}

/* Any fragment may be for a mark's service, and a rule can see the ports only once it is whole. */
static bool wants_fragment(const struct mplb_packet *packet, const struct mplb_table *table)
{
	const struct mplb_flow *flow = &packet->query.flow;

	/* Only a raw socket sends fragments through the output hook. */
	return !mplb_packet_is_local(packet) &&
	       (table->marks || mplb_table_has_address(table, flow) ||
		mplb_served_find(&packet->datapath->balancer, &flow->source, 0, 0));
}

static noinline unsigned int handle_unusual(struct mplb_packet *packet,
					    const struct mplb_table *table, enum mplb_parsed parsed)
{
	const struct mplb_flow *flow = &packet->query.flow;
	struct mplb_decision decision __uninitialized;
	const struct mplb_served_range *range;

	if (parsed == MPLB_PARSED_FRAGMENT) {
		unsigned int verdict;

		if (!wants_fragment(packet, table))
			return NF_ACCEPT;
		verdict = mplb_reassemble(packet);
		if (verdict != NF_ACCEPT)
			return verdict;
		parsed = mplb_parse(packet, flow->ipv6);
	}

	switch (parsed) {
	case MPLB_PARSED_OTHER:
		return NF_ACCEPT;
	case MPLB_PARSED_FRAGMENT:
		if (!mplb_table_has_address(table, flow))
			return NF_ACCEPT;
		return mplb_drop(packet, MPLB_DROP_FRAGMENT);
	case MPLB_PARSED_UNREADABLE:
		if (!mplb_table_has_address(table, flow))
			return NF_ACCEPT;
		return mplb_drop(packet, MPLB_DROP_MALFORMED);
	case MPLB_PARSED_MALFORMED:
		if (!mplb_table_find(table, flow))
			return NF_ACCEPT;
		return mplb_drop(packet, MPLB_DROP_MALFORMED);
	default:
		if (mplb_decide_service(&decision, table, flow))
			return balance_out_of_line(packet, &decision);
		range = mplb_served_find_source(&packet->datapath->balancer, flow);
		if (range && mplb_protocol_has_ports(flow->protocol))
			return mplb_reply_send(packet, range);
		if (parsed == MPLB_PARSED_ERROR && !mplb_packet_is_local(packet))
			mplb_pmtu_learn(packet);
		return NF_ACCEPT;
	}
}

unsigned int mplb_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct mplb_datapath *datapath = priv;
	const struct mplb_table *table = rcu_dereference(datapath->balancer.table);
	struct mplb_packet packet __uninitialized;
	struct mplb_decision decision __uninitialized;
	const struct mplb_served_range *range;
	enum mplb_parsed parsed;

	if (unlikely(!table || !mplb_is_for_us(skb, state)))
		return NF_ACCEPT;
	mplb_packet_init(&packet, datapath, skb, state);
	parsed = mplb_parse(&packet, state->pf == NFPROTO_IPV6);
	if (unlikely(parsed != MPLB_PARSED_FLOW))
		return handle_unusual(&packet, table, parsed);
	if (likely(mplb_decide_service(&decision, table, &packet.query.flow)))
		return balance(&packet, &decision, false);
	range = mplb_served_find_source(&datapath->balancer, &packet.query.flow);
	return range ? mplb_reply_send(&packet, range) : NF_ACCEPT;
}

/* A service of the packet's address and port comes first, and the other hook has seen to that. */
unsigned int mplb_mark_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct mplb_datapath *datapath = priv;
	const struct mplb_table *table = rcu_dereference(datapath->balancer.table);
	struct mplb_packet packet __uninitialized;
	struct mplb_decision decision __uninitialized;
	enum mplb_parsed parsed;

	if (!skb->mark || !table || !mplb_is_for_us(skb, state) ||
	    !mplb_decide_mark(&decision, table, skb->mark, state->pf == NFPROTO_IPV6))
		return NF_ACCEPT;
	mplb_packet_init(&packet, datapath, skb, state);
	parsed = mplb_parse(&packet, state->pf == NFPROTO_IPV6);
	switch (parsed) {
	case MPLB_PARSED_FLOW:
	case MPLB_PARSED_ERROR:
		if (!mplb_protocol_has_ports(packet.query.flow.protocol) ||
		    mplb_table_find(table, &packet.query.flow))
			return NF_ACCEPT;
		return balance_out_of_line(&packet, &decision);
	case MPLB_PARSED_OTHER:
		return NF_ACCEPT;
	case MPLB_PARSED_FRAGMENT:
		return mplb_drop(&packet, MPLB_DROP_FRAGMENT);
	default:
		return mplb_drop(&packet, MPLB_DROP_MALFORMED);
	}
}
