// SPDX-License-Identifier: GPL-2.0
/* nf_nat shows these hooks the first packet of a connection, and translates the rest itself. */
#include <linux/inetdevice.h>
#include <net/netfilter/nf_nat.h>
#include <net/netfilter/nf_nat_masquerade.h>
#include <net/route.h>

#include "nat.h"

/* Fills in the packet, and returns its service if that is in a NAT mode. */
static struct mplb_service *tracked_service(struct mplb_packet *packet, const struct nf_conn *ct)
{
	const struct nf_conntrack_man *source = &ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple.src;
	const struct mplb_table *table = rcu_dereference(packet->datapath->balancer.table);
	struct mplb_flow *flow = &packet->query.flow;
	struct mplb_service *service = mplb_entry_service(table, ct, flow);

	mplb_address_of(&flow->source, &source->u3, flow->ipv6);
	flow->source_port = source->u.all;
	packet->query.step = MPLB_STEP_MIDDLE;
	return service && mplb_service_uses_conntrack(service) ? service : NULL;
}

static struct nf_nat_range2 range_of(const struct mplb_member *backend, bool ipv6)
{
	struct nf_nat_range2 range = { .flags = NF_NAT_RANGE_MAP_IPS };

	if (ipv6)
		range.min_addr.in6 = backend->address.in6;
	else
		range.min_addr.ip = backend->address.words[3];
	range.max_addr = range.min_addr;
	/* Left free, the port would be changed to resolve a clash, where the source's should be. */
	range.flags |= NF_NAT_RANGE_PROTO_SPECIFIED;
	range.min_proto.all = backend->port;
	range.max_proto.all = backend->port;
	return range;
}

static bool is_opening(const struct nf_conn *ct)
{
	if (nf_ct_protonum(ct) == IPPROTO_TCP)
		return ct->proto.tcp.state == TCP_CONNTRACK_SYN_SENT;
#ifdef CONFIG_NF_CT_PROTO_SCTP
	if (nf_ct_protonum(ct) == IPPROTO_SCTP)
		return ct->proto.sctp.state == SCTP_CONNTRACK_CLOSED;
#endif
	return false;
}

unsigned int mplb_destination_hook(void *priv, struct sk_buff *skb,
				   const struct nf_hook_state *state)
{
	enum ip_conntrack_info direction;
	struct nf_conn *ct = nf_ct_get(skb, &direction);
	struct mplb_service *service;
	struct nf_nat_range2 range;
	struct mplb_packet packet;
	struct mplb_member target;
	unsigned int verdict;

	/* The reset that refuses a connection comes by here too, with that connection's entry. */
	if (CTINFO2DIR(direction) != IP_CT_DIR_ORIGINAL || !mplb_is_for_us(skb, state))
		return NF_ACCEPT;
	mplb_packet_init(&packet, priv, skb, state);
	service = tracked_service(&packet, ct);
	if (!service)
		return NF_ACCEPT;
	verdict = mplb_nat_choose(&packet, service);
	if (verdict != NF_ACCEPT)
		return verdict;

	target = packet.backend->member;
	target.port = target.port ?: packet.query.flow.destination_port;
	range = range_of(&target, service->match.ipv6);
	if (nf_nat_setup_info(ct, &range, NF_NAT_MANIP_DST) != NF_ACCEPT)
		return mplb_drop(&packet, MPLB_DROP_NAT);
	mplb_nat_count(packet.backend, skb, is_opening(ct));
	return NF_ACCEPT;
}

static unsigned int masquerade_ipv4(struct sk_buff *skb, const struct nf_hook_state *state,
				    const struct nf_nat_range2 *range)
{
	__be32 next_hop = rt_nexthop(skb_rtable(skb), ip_hdr(skb)->daddr);

	/* Without an address, masquerading would log for each packet. */
	if (!inet_select_addr(state->out, next_hop, RT_SCOPE_UNIVERSE))
		return NF_DROP;
	return nf_nat_masquerade_ipv4(skb, state->hook, range, state->out);
}

unsigned int mplb_source_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	static const struct nf_nat_range2 any_port;
	enum ip_conntrack_info direction;
	struct nf_conn *ct = nf_ct_get(skb, &direction);
	struct mplb_service *service;
	struct mplb_packet packet;
	unsigned int verdict;

	if (CTINFO2DIR(direction) != IP_CT_DIR_ORIGINAL || !(ct->status & IPS_DST_NAT) ||
	    (state->out->flags & IFF_LOOPBACK))
		return NF_ACCEPT;
	mplb_packet_init(&packet, priv, skb, state);
	service = tracked_service(&packet, ct);
	if (!service || mplb_service_snapshot(service)->settings.mode != MPLB_MODE_FULLNAT)
		return NF_ACCEPT;

	if (service->match.ipv6)
		verdict = nf_nat_masquerade_ipv6(skb, &any_port, state->out);
	else
		verdict = masquerade_ipv4(skb, state, &any_port);
	if (verdict == NF_ACCEPT)
		return NF_ACCEPT;
	packet.backend = mplb_entry_backend(service, ct, &packet.query.flow);
	return mplb_drop(&packet, MPLB_DROP_NAT);
}
