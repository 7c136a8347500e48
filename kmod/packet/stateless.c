// SPDX-License-Identifier: GPL-2.0
/*
 * A request is steered as in direct mode, gets its backend's address and port, and
 * leaves past conntrack and the forward and postrouting chains, as its replies do.
 *
 * So a packet for a served port that does reach postrouting or input is none of the
 * service's. Its client wants the backend itself, which the last hook here notes.
 */
#include "forward.h"
#include "parse.h"
#include "stateless.h"

static unsigned int drop_unnoted(const struct mplb_packet *packet, int err)
{
	return mplb_drop(packet, err == -ENOSPC ? MPLB_DROP_EXEMPT_FULL : MPLB_DROP_NO_MEMORY);
}

/* Rewrites a packet and sends it by IP, with the caller's reference to @dst. */
unsigned int mplb_stateless_output(struct mplb_packet *packet, struct mplb_rewrite to,
				   struct dst_entry *dst)
{
	struct net *net = packet->state->net;
	struct sk_buff *skb = packet->skb;
	unsigned int len = skb->len, verdict;
	int result;

	if (unlikely(mplb_has_ipsec_policies(net))) {
		struct mplb_fib_key key = mplb_rewritten_key(&packet->query.flow, to);

		dst = mplb_fib_apply_ipsec(net, &key, dst);
		if (!dst)
			return mplb_drop(packet, MPLB_DROP_NO_ROUTE);
	}
	/* Errors must quote the packet as its sender knows it, so they come first. */
	verdict = mplb_check_hop(packet, dst_mtu(dst));
	if (verdict == NF_ACCEPT && (mplb_rewrite(packet, to) || mplb_take_hop(packet)))
		verdict = mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	if (unlikely(verdict != NF_ACCEPT)) {
		dst_release(dst);
		return verdict;
	}
	mplb_skip_postrouting(skb, mplb_packet_is_ipv6(packet));
	mplb_untrack(skb);
	skb_dst_drop(skb);
	skb_dst_set(skb, dst);
	result = dst_output(net, packet->state->sk, skb);
	if (!to.reply)
		return mplb_account(packet, len, result);
	if (unlikely(net_xmit_eval(result)))
		mplb_drop(packet, MPLB_DROP_TRANSMIT);
	return NF_STOLEN;
}

/* Rewrites a packet that stays with the stack. Conntrack sees only this half, so it must not. */
unsigned int mplb_stateless_accept(struct mplb_packet *packet, struct mplb_rewrite to)
{
	if (mplb_rewrite(packet, to))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	mplb_untrack(packet->skb);
	return NF_ACCEPT;
}

/* A reply to this host is translated only for a known client. TCP's are known by their sockets. */
static unsigned int note_own_client(const struct mplb_packet *packet, struct mplb_rewrite to)
{
	struct mplb_flow request = mplb_rewritten_flow(&packet->query.flow, to);
	int err;

	if (request.protocol == IPPROTO_TCP || packet->query.step == MPLB_STEP_ERROR)
		return NF_ACCEPT;
	err = mplb_exempt_note(&packet->datapath->exempt, &request, packet->query.step,
			       MPLB_EXEMPT_OWN);
	return err ? drop_unnoted(packet, err) : NF_ACCEPT;
}

static bool is_from_loopback(const struct mplb_flow *flow)
{
	return flow->ipv6 ? ipv6_addr_loopback(&flow->source.in6) :
			    ipv4_is_loopback(flow->source.words[3]);
}

static noinline unsigned int send_by_ip(struct mplb_packet *packet, const struct mplb_route *route)
{
	struct mplb_rewrite to = mplb_rewrite_of_request(packet->backend);

	if (!mplb_packet_is_local(packet))
		mplb_end_exemption(packet->datapath, &packet->query.flow, packet->backend);
	else if (route->reach != MPLB_REACH_LOCAL && is_from_loopback(&packet->query.flow))
		return mplb_drop(packet, MPLB_DROP_MARTIAN);
	else if (note_own_client(packet, to) != NF_ACCEPT)
		return NF_DROP;
	/* The route may have been replaced just now, and have lost its last reference. */
	if (!dst_hold_safe(route->dst))
		return mplb_drop(packet, MPLB_DROP_NO_ROUTE);
	return mplb_stateless_output(packet, to, route->dst);
}

unsigned int mplb_stateless_send(struct mplb_packet *packet, const struct mplb_route *route)
{
	struct sk_buff *skb = packet->skb;
	unsigned int len = skb->len;

	if (unlikely(!mplb_suits_link(packet, &route->egress) || mplb_packet_is_local(packet) ||
		     mplb_has_ipsec_policies(packet->state->net)))
		return send_by_ip(packet, route);
	mplb_end_exemption(packet->datapath, &packet->query.flow, packet->backend);
	if (unlikely(mplb_rewrite(packet, mplb_rewrite_of_request(packet->backend)) ||
		     mplb_take_hop(packet)))
		return mplb_drop(packet, MPLB_DROP_NO_MEMORY);
	mplb_set_route(skb, route);
	return mplb_account(packet, len, mplb_link_send(skb, route));
}

/* For a backend that is this host. */
unsigned int mplb_stateless_deliver(struct mplb_packet *packet, const struct mplb_route *route)
{
	if (mplb_packet_is_local(packet))
		return send_by_ip(packet, route);
	mplb_end_exemption(packet->datapath, &packet->query.flow, packet->backend);
	if (mplb_stateless_accept(packet, mplb_rewrite_of_request(packet->backend)) != NF_ACCEPT)
		return NF_DROP;
	/* Input has no use for this flag, so it can tell mplb_exempt_hook() whose packet it is. */
	mplb_skip_postrouting(packet->skb, mplb_packet_is_ipv6(packet));
	mplb_account(packet, packet->skb->len, NET_XMIT_SUCCESS);
	return NF_ACCEPT;
}

/* False for what we have translated, what postrouting has seen, and what only crosses a bridge. */
static bool may_be_direct(const struct sk_buff *skb, const struct nf_hook_state *state)
{
	if (state->hook == NF_INET_POST_ROUTING)
		return skb_dst(skb) && !(skb_dst(skb)->flags & DST_FAKE_RTABLE);
	if (state->in->flags & IFF_LOOPBACK)
		return false;
	/* After br_netfilter, IP clears the flag. What we have translated is still untracked. */
	if (netif_is_bridge_master(state->in) && skb_get_nfct(skb) == IP_CT_UNTRACKED)
		return false;
	return state->pf == NFPROTO_IPV6 ? !(IP6CB(skb)->flags & IP6SKB_REROUTED) :
					   !(IPCB(skb)->flags & IPSKB_REROUTED);
}

static noinline unsigned int note_direct(struct mplb_datapath *datapath, struct sk_buff *skb,
					 const struct nf_hook_state *state)
{
	struct mplb_packet packet __uninitialized;
	const struct mplb_flow *flow = &packet.query.flow;
	int err;

	mplb_packet_init(&packet, datapath, skb, state);
	if (!may_be_direct(skb, state) || !mplb_parse_ports(&packet, state->pf == NFPROTO_IPV6) ||
	    !mplb_served_find(&datapath->balancer, &flow->destination, flow->protocol,
			      flow->destination_port))
		return NF_ACCEPT;
	/* Replies to this host are left alone anyway. So health checks need no entry. */
	if (mplb_fib_is_local(state->net, &flow->source, flow->ipv6)) {
		if (mplb_exempt_count(&datapath->exempt))
			mplb_exempt_forget(&datapath->exempt, flow);
		return NF_ACCEPT;
	}
	err = mplb_exempt_note(&datapath->exempt, flow, packet.query.step, MPLB_EXEMPT_DIRECT);
	return err ? drop_unnoted(&packet, err) : NF_ACCEPT;
}

/* This runs last, so it sees only what the firewall lets pass, as the host's NAT has left it. */
unsigned int mplb_exempt_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct mplb_datapath *datapath = priv;
	union mplb_addr destination;

	if (state->pf == NFPROTO_IPV6)
		destination.in6 = ipv6_hdr(skb)->daddr;
	else
		mplb_addr_set_ipv4(&destination, ip_hdr(skb)->daddr);
	if (likely(!mplb_served_find(&datapath->balancer, &destination, 0, 0)))
		return NF_ACCEPT;
	return note_direct(datapath, skb, state);
}
