// SPDX-License-Identifier: GPL-2.0
/* A packet's way: parse it, find its service, choose a backend, send it. */
#include "decide.h"
#include "defrag.h"
#include "direct.h"
#include "forward.h"
#include "hook.h"
#include "parse.h"
#include "peer.h"
#include "route.h"
#include "trace.h"
#include "tunnel.h"

unsigned int mplb_when_empty(const struct mplb_packet *packet, const struct mplb_snapshot *snapshot)
{
	if (snapshot->settings.when_empty == MPLB_WHEN_EMPTY_REJECT)
		return mplb_refuse(packet, MPLB_DROP_NO_BACKEND);
	return mplb_drop(packet, MPLB_DROP_NO_BACKEND);
}

static noinline unsigned int check_merged(const struct mplb_packet *packet)
{
	struct sk_buff *skb = packet->skb;

	if (skb_warn_if_lro(skb))
		return mplb_drop(packet, MPLB_DROP_LRO);
	/* Whoever measures or cuts its segments reads the transport header in place. */
	if (skb_is_gso(skb) &&
	    !pskb_may_pull(skb, min_t(u32, skb->len, packet->transport + sizeof(struct tcphdr))))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	return NF_ACCEPT;
}

static __always_inline unsigned int forward(struct mplb_packet *packet)
{
	const struct mplb_route *route = mplb_route_get(packet);

	if (unlikely(!route))
		return NF_DROP;
	if (unlikely(route->reach != MPLB_REACH_OK)) {
		if (route->reach == MPLB_REACH_GATEWAY)
			return mplb_drop(packet, MPLB_DROP_NOT_ON_LINK);
		mplb_account(packet, packet->skb->len, NET_XMIT_SUCCESS);
		return NF_ACCEPT;
	}
	if (skb_is_nonlinear(packet->skb) && check_merged(packet) != NF_ACCEPT)
		return NF_DROP;

	if (route->encap.mode == MPLB_MODE_DIRECT)
		return mplb_direct_send(packet, route);
	/* Else the service is just now becoming a NAT one. */
	return mplb_mode_is_tunnel(route->encap.mode) ? mplb_tunnel_send(packet, route) : NF_ACCEPT;
}

/* Whether a service's packet is this host's own to receive. */
static __always_inline bool stays_here(const struct mplb_packet *packet)
{
	/* This host has the service's address, so it would refuse a backend's replies. */
	if (mplb_packet_is_local(packet))
		return (packet->state->out->flags & IFF_LOOPBACK) &&
		       packet->query.step != MPLB_STEP_ERROR;
	return unlikely(packet->state->in->type != ARPHRD_ETHER) && mplb_peer_tunnelled(packet);
}

static __always_inline unsigned int balance(struct mplb_packet *packet,
					    struct mplb_decision *decision)
{
	if (stays_here(packet))
		return NF_ACCEPT;
	if (!mplb_decide_backend(decision, &packet->query, mplb_packet_is_local(packet))) {
		if (decision->reason == MPLB_DROP_NO_BACKEND)
			return mplb_when_empty(packet, decision->snapshot);
		return mplb_drop(packet, decision->reason);
	}
	packet->backend = decision->backend;
	trace_mplb_steer(packet->datapath, &packet->query, decision->snapshot, packet->backend);
	return forward(packet);
}

static noinline unsigned int handle_unusual(struct mplb_packet *packet,
					    const struct mplb_table *table, enum mplb_parsed parsed)
{
	const struct mplb_flow *flow = &packet->query.flow;
	struct mplb_decision decision __uninitialized;

	if (parsed == MPLB_PARSED_FRAGMENT) {
		unsigned int verdict;

		/* Only a raw socket sends fragments through the output hook. */
		if (mplb_packet_is_local(packet) || !mplb_table_has_address(table, flow))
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
			return balance(packet, &decision);
		if (!decision.service && parsed == MPLB_PARSED_ERROR &&
		    !mplb_packet_is_local(packet) && mplb_tunnel_is_quoted(packet))
			mplb_icmp_learn_mtu(packet);
		return NF_ACCEPT;
	}
}

unsigned int mplb_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct mplb_datapath *datapath = priv;
	const struct mplb_table *table = rcu_dereference(datapath->balancer.table);
	struct mplb_packet packet __uninitialized;
	struct mplb_decision decision __uninitialized;
	enum mplb_parsed parsed;

	if (unlikely(!table || !mplb_is_for_us(skb, state)))
		return NF_ACCEPT;
	mplb_packet_init(&packet, datapath, skb, state);
	parsed = mplb_parse(&packet, state->pf == NFPROTO_IPV6);
	if (unlikely(parsed != MPLB_PARSED_FLOW))
		return handle_unusual(&packet, table, parsed);
	if (!mplb_decide_service(&decision, table, &packet.query.flow))
		return NF_ACCEPT;
	return balance(&packet, &decision);
}
