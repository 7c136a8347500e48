// SPDX-License-Identifier: GPL-2.0
/* A packet's way: parse it, find its service, choose a backend, send it. */
#include <net/ipv6_frag.h>
#include <net/netfilter/ipv6/nf_defrag_ipv6.h>

#include "direct.h"
#include "forward.h"
#include "hook.h"
#include "parse.h"
#include "peer.h"
#include "route.h"
#include "services/table.h"
#include "trace.h"
#include "tunnel.h"

/* After defragmentation and the raw table, before conntrack. */
#define HOOK_PRIORITY (-250)

/* Input routing would refuse these, but the packet will not get there. */
static __always_inline bool is_martian(const struct mplb_flow *flow)
{
	const struct in6_addr *ipv6 = &flow->source.in6;
	__be32 ipv4 = flow->source.words[3];

	if (!flow->ipv6)
		return ipv4_is_multicast(ipv4) || ipv4_is_lbcast(ipv4) || ipv4_is_zeronet(ipv4) ||
		       ipv4_is_loopback(ipv4) || ipv4 == flow->destination.words[3];
	return ipv6_addr_is_multicast(ipv6) || ipv6_addr_any(ipv6) || ipv6_addr_loopback(ipv6) ||
	       ipv6_addr_v4mapped(ipv6) || (ipv6->s6_addr16[0] & htons(0xffc0)) == htons(0xfe80) ||
	       mplb_addr_equal(&flow->source, &flow->destination);
}

unsigned int mplb_when_empty(const struct mplb_packet *packet, const struct mplb_settings *settings)
{
	if (settings->options.when_empty == MPLB_WHEN_EMPTY_REJECT)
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

	if (route->way.mode == MPLB_MODE_DIRECT)
		return mplb_direct_send(packet, route);
	/* Else the service is just now becoming a NAT one. */
	return mplb_mode_is_tunnel(route->way.mode) ? mplb_tunnel_send(packet, route) : NF_ACCEPT;
}

static __always_inline unsigned int balance(struct mplb_packet *packet,
					    struct mplb_service *service)
{
	const struct mplb_settings *settings = rcu_dereference(service->settings);
	const struct mplb_flow *flow = &packet->query.flow;

	if (mplb_mode_is_nat(settings->options.mode))
		return NF_ACCEPT;
	if (mplb_packet_is_local(packet)) {
		/* This host has the service's address, so it would refuse a backend's replies. */
		if ((packet->state->out->flags & IFF_LOOPBACK) &&
		    packet->query.step != MPLB_STEP_ERROR)
			return NF_ACCEPT;
	} else if (unlikely(packet->state->in->type != ARPHRD_ETHER) &&
		   mplb_peer_tunnelled(packet)) {
		return NF_ACCEPT;
	} else if (unlikely(is_martian(flow)) && packet->query.step != MPLB_STEP_ERROR) {
		return mplb_drop(packet, MPLB_DROP_MARTIAN);
	}

	packet->backend = mplb_steer(service, settings, &packet->query);
	if (unlikely(!packet->backend))
		return mplb_when_empty(packet, settings);
	trace_mplb_steer(packet, settings);
	return forward(packet);
}

/* NF_ACCEPT means that the buffer now holds a whole datagram, or one beyond reassembly. */
static unsigned int reassemble(struct mplb_packet *packet)
{
	struct net *net = packet->state->net;
	struct sk_buff *skb = packet->skb;
	int err;

	if (mplb_packet_is_ipv6(packet)) {
		err = nf_ct_frag6_gather(net, skb, IP6_DEFRAG_CONNTRACK_IN);
		if (err == -EINPROGRESS)
			return NF_STOLEN;
		return err ? mplb_drop(packet, MPLB_DROP_FRAGMENT) : NF_ACCEPT;
	}

	local_bh_disable();
	err = ip_defrag(net, skb, IP_DEFRAG_CONNTRACK_IN);
	local_bh_enable();
	if (!err) {
		skb->ignore_df = 1;
		return NF_ACCEPT;
	}
	if (err != -EINPROGRESS)
		mplb_drop(packet, MPLB_DROP_FRAGMENT);
	return NF_STOLEN;
}

static noinline unsigned int handle_unusual(struct mplb_packet *packet,
					    const struct mplb_table *table, enum mplb_parsed parsed)
{
	const struct mplb_flow *flow = &packet->query.flow;
	struct mplb_service *service;

	if (parsed == MPLB_PARSED_FRAGMENT) {
		unsigned int verdict;

		/* Only a raw socket sends fragments through the output hook. */
		if (mplb_packet_is_local(packet) || !mplb_table_has_address(table, flow))
			return NF_ACCEPT;
		verdict = reassemble(packet);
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
		service = mplb_table_find(table, flow);
		if (service)
			return balance(packet, service);
		if (parsed == MPLB_PARSED_ERROR && !mplb_packet_is_local(packet) &&
		    mplb_tunnel_is_quoted(packet))
			mplb_icmp_learn_mtu(packet);
		return NF_ACCEPT;
	}
}

static unsigned int hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct mplb_datapath *datapath = priv;
	const struct mplb_table *table = rcu_dereference(datapath->balancer.table);
	struct mplb_packet packet __uninitialized;
	struct mplb_service *service;
	enum mplb_parsed parsed;

	if (unlikely(!table || !mplb_is_for_us(skb, state)))
		return NF_ACCEPT;
	mplb_packet_init(&packet, datapath, skb, state);
	parsed = mplb_parse(&packet, state->pf == NFPROTO_IPV6);
	if (unlikely(parsed != MPLB_PARSED_FLOW))
		return handle_unusual(&packet, table, parsed);
	service = mplb_table_find(table, &packet.query.flow);
	return service ? balance(&packet, service) : NF_ACCEPT;
}

/* Both families, since a tunnel's errors come in the backend's. IPv4's hooks are the first. */
static unsigned int hook_count(const struct mplb_datapath *datapath)
{
	return ARRAY_SIZE(datapath->hooks) / (ipv6_mod_enabled() ? 1 : 2);
}

int mplb_hooks_register(struct mplb_datapath *datapath)
{
	int i, err;

	lockdep_assert_held(&datapath->balancer.lock);
	if (datapath->hooked)
		return 0;
	for (i = 0; i < ARRAY_SIZE(datapath->hooks); i++)
		datapath->hooks[i] = (struct nf_hook_ops){
			.hook = hook,
			.priv = datapath,
			.pf = i / 2 ? NFPROTO_IPV6 : NFPROTO_IPV4,
			.hooknum = i % 2 ? NF_INET_LOCAL_OUT : NF_INET_PRE_ROUTING,
			.priority = HOOK_PRIORITY,
		};
	err = nf_register_net_hooks(datapath->net, datapath->hooks, hook_count(datapath));
	datapath->hooked = !err;
	return err;
}

/* Does not wait for the packets that are in them. */
void mplb_hooks_unregister(struct mplb_datapath *datapath)
{
	lockdep_assert_held(&datapath->balancer.lock);
	if (datapath->hooked)
		nf_unregister_net_hooks(datapath->net, datapath->hooks, hook_count(datapath));
	datapath->hooked = false;
}
