// SPDX-License-Identifier: GPL-2.0
/*
 * nf_nat shows these hooks the first packet of a connection. They write the
 * translation into its conntrack entry, and nf_nat applies it from then on.
 */
#include <linux/inetdevice.h>
#include <linux/random.h>
#include <net/addrconf.h>
#include <net/netfilter/nf_nat.h>
#include <net/route.h>

#include "nat.h"
#include "packet/source.h"

#define FIRST_HIGH_PORT	1024
#define HIGH_PORTS	(U16_MAX + 1 - FIRST_HIGH_PORT)
/* This finds a free port 99 times in 100 while a thirtieth of them are free. */
#define PORT_ATTEMPTS	140

/* Fills in the packet from its entry, and returns its service, in whatever mode, or NULL. */
static struct mplb_service *describe(struct mplb_packet *packet, const struct nf_conn *ct)
{
	struct mplb_flow *flow = &packet->query.flow;

	mplb_flow_of(flow, &ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple);
	packet->query.step = MPLB_STEP_MIDDLE;
	return mplb_nat_service_or_mark(mplb_datapath_table(packet->datapath), flow,
					packet->skb->mark);
}

static struct nf_nat_range2 range_of(const union mplb_addr *address, bool ipv6)
{
	struct nf_nat_range2 range = { .flags = NF_NAT_RANGE_MAP_IPS };

	if (ipv6)
		range.min_addr.in6 = address->in6;
	else
		range.min_addr.ip = address->words[3];
	range.max_addr = range.min_addr;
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

static bool translate_destination(const struct mplb_packet *packet, struct nf_conn *ct)
{
	const struct mplb_member *backend = &packet->backend->member;
	struct nf_nat_range2 range = range_of(&backend->address, mplb_packet_is_ipv6(packet));

	/* Fix the port too, so that nf_nat resolves a clash by changing the source port. */
	range.flags |= NF_NAT_RANGE_PROTO_SPECIFIED;
	range.min_proto.all = backend->port ?: packet->query.flow.destination_port;
	range.max_proto = range.min_proto;
	return nf_nat_setup_info(ct, &range, NF_NAT_MANIP_DST) == NF_ACCEPT;
}

/* Sends a new connection of a NAT service to a backend (DNAT). */
unsigned int mplb_destination_hook(void *priv, struct sk_buff *skb,
				   const struct nf_hook_state *state)
{
	enum ip_conntrack_info direction;
	struct nf_conn *ct = nf_ct_get(skb, &direction);
	const struct mplb_snapshot *snapshot;
	struct mplb_service *service;
	struct mplb_packet packet;
	unsigned int verdict;

	/* The reset that refuses a connection comes by here too, with that connection's entry. */
	if (CTINFO2DIR(direction) != IP_CT_DIR_ORIGINAL || !mplb_is_for_us(skb, state))
		return NF_ACCEPT;
	mplb_packet_init(&packet, priv, skb, state);
	service = describe(&packet, ct);
	if (!service) {
		if (unlikely(READ_ONCE(packet.datapath->balancer.ipvs.attached)))
			mplb_nat_spare_reply(&packet);
		return NF_ACCEPT;
	}
	snapshot = rcu_dereference(service->snapshot);
	if (!mplb_mode_uses_conntrack(snapshot->settings.mode))
		return NF_ACCEPT;

	verdict = mplb_nat_choose(&packet, service, snapshot, is_opening(ct));
	if (verdict != NF_ACCEPT)
		return verdict;
	if (!translate_destination(&packet, ct))
		return mplb_drop(&packet, MPLB_DROP_NAT);
	mplb_entry_claim(ct);
	mplb_nat_count(packet.backend, skb, is_opening(ct));
	return NF_ACCEPT;
}

static unsigned int drop_untranslated(struct mplb_packet *packet, const struct nf_conn *ct)
{
	packet->backend = mplb_nat_owner(mplb_datapath_table(packet->datapath), ct).backend;
	return mplb_drop(packet, MPLB_DROP_NAT);
}

/*
 * nf_nat replaces a source port only by one of its own class, and there are a
 * mere 511 below 512. If it finds none, it still reports success, and conntrack
 * later drops the packet for its clash. So look at the outcome, and move a low
 * port to the high ones. Returns false if there is no free port.
 */
static bool ensure_free_port(struct nf_conn *ct)
{
	struct nf_conntrack_tuple *reply = &ct->tuplehash[IP_CT_DIR_REPLY].tuple;
	int attempts = PORT_ATTEMPTS;

	if (ntohs(reply->dst.u.all) >= FIRST_HIGH_PORT)
		return !nf_conntrack_tuple_taken(reply, ct);
	/* The entry is unconfirmed, so nothing has hashed its reply tuple yet. */
	while (nf_conntrack_tuple_taken(reply, ct)) {
		if (!attempts--)
			return false;
		reply->dst.u.all = htons(FIRST_HIGH_PORT +
					 reciprocal_scale(get_random_u32(), HIGH_PORTS));
		ct->status |= IPS_SRC_NAT;
	}
	return true;
}

/* Finds this host's address towards the backend. */
static bool choose_source(const struct mplb_packet *packet, const struct mplb_service *service,
			  union mplb_addr *source)
{
	const struct net_device *out = packet->state->out;
	struct sk_buff *skb = packet->skb;
	union mplb_addr peer;

	if (mplb_packet_is_ipv6(packet)) {
		peer.in6 = ipv6_hdr(skb)->daddr;
		if (ipv6_dev_get_saddr(packet->state->net, out, &peer.in6, 0, &source->in6))
			return false;
	} else {
		mplb_addr_set_ipv4(&peer, rt_nexthop(skb_rtable(skb), ip_hdr(skb)->daddr));
		mplb_addr_set_ipv4(source, inet_select_addr(out, peer.words[3], RT_SCOPE_UNIVERSE));
		if (!source->words[3])
			return false;
	}
	/* Other balancers may hold a service's address too, and would get the replies. */
	mplb_source_avoid_services(service, out, &peer, source);
	return true;
}

static bool masquerade(const struct mplb_packet *packet, const struct mplb_service *service,
		       struct nf_conn *ct)
{
	struct nf_conn_nat *nat = nf_ct_nat_ext_add(ct);
	struct nf_nat_range2 range;
	union mplb_addr source;

	if (!nat || !choose_source(packet, service, &source))
		return false;
	/* nf_nat then removes the entry if the device or the address goes. */
	nat->masq_index = packet->state->out->ifindex;
	range = range_of(&source, mplb_packet_is_ipv6(packet));
	return nf_nat_setup_info(ct, &range, NF_NAT_MANIP_SRC) == NF_ACCEPT && ensure_free_port(ct);
}

static bool is_translated_request(const struct nf_conn *ct, enum ip_conntrack_info direction)
{
	return CTINFO2DIR(direction) == IP_CT_DIR_ORIGINAL && mplb_entry_is_ours(ct);
}

/* Gives a new connection of a fullnat service this host's address as its source (SNAT). */
unsigned int mplb_masquerade_hook(void *priv, struct sk_buff *skb,
				  const struct nf_hook_state *state)
{
	enum ip_conntrack_info direction;
	struct nf_conn *ct = nf_ct_get(skb, &direction);
	struct mplb_service *service;
	struct mplb_packet packet;

	if (!is_translated_request(ct, direction) || (state->out->flags & IFF_LOOPBACK))
		return NF_ACCEPT;
	mplb_packet_init(&packet, priv, skb, state);
	/* A later rule may have changed the packet's mark. */
	service = describe(&packet, ct);
	if (unlikely(!service || service->match.mark))
		service = mplb_nat_owner(mplb_datapath_table(priv), ct).service ?: service;
	if (!service || mplb_service_snapshot(service)->settings.mode != MPLB_MODE_FULLNAT)
		return NF_ACCEPT;
	/* The backend of a connection from IPVS knows the client by its own address. */
	if (unlikely(mplb_service_takes_over(service)) && !is_opening(ct) &&
	    mplb_nat_adopt(&packet, service))
		return NF_ACCEPT;
	return masquerade(&packet, service, ct) ? NF_ACCEPT : drop_untranslated(&packet, ct);
}

/* This is the usual case. nf_nat has found the port free, which saves us a second lookup. */
static bool has_kept_high_port(const struct nf_conn *ct)
{
	return !(ct->status & IPS_SRC_NAT) &&
	       ntohs(ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple.src.u.all) >= FIRST_HIGH_PORT;
}

/*
 * Runs last, if nothing has translated the source. A client's connections to
 * several addresses or ports can still meet at one backend, and then need
 * different source ports. This does what nf_nat would do next, and checks it.
 */
unsigned int mplb_port_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	enum ip_conntrack_info direction;
	struct nf_conn *ct = nf_ct_get(skb, &direction);
	struct mplb_packet packet;

	if (!is_translated_request(ct, direction))
		return NF_ACCEPT;
	if (nf_nat_alloc_null_binding(ct, state->hook) == NF_ACCEPT &&
	    (has_kept_high_port(ct) || ensure_free_port(ct)))
		return NF_ACCEPT;
	mplb_packet_init(&packet, priv, skb, state);
	describe(&packet, ct);
	return drop_untranslated(&packet, ct);
}
