/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The decision about a packet: a flow goes in, and a backend or a reason to
 * drop it comes out. It needs no skb, so every way into the balancer can share
 * it, and KUnit can test it. Callers hold the RCU read lock.
 *
 * It comes in steps, because a caller may have reasons of its own to leave a
 * service's packet alone, and the last step pins connections.
 */
#ifndef MPLB_DECIDE_H
#define MPLB_DECIDE_H

#include <net/ipv6.h>

#include "services/table_slots.h"
#include "steering/steer.h"

/**
 * struct mplb_decision - what is to become of a packet
 * @service: the one that it is for
 * @snapshot: that service's settings, read once so that a change cannot fall between two uses
 * @backend: where it goes, or NULL if it is to be dropped
 * @reason: why it is dropped
 */
struct mplb_decision {
	struct mplb_service *service;
	const struct mplb_snapshot *snapshot;
	struct mplb_backend *backend;
	enum mplb_drop reason;
};

/* Input routing would refuse these source addresses, but a balanced packet never gets there. */
static __always_inline bool mplb_is_martian(const struct mplb_flow *flow, bool is_ipv6)
{
	const struct in6_addr *ipv6 = &flow->source.in6;
	__be32 ipv4 = flow->source.words[3];
	u8 first = flow->source.bytes[is_ipv6 ? 0 : 12];

	/* The first byte and the last word are enough to clear nearly every client. */
	if (likely(first && first < 0xe0 && first != 127 && ipv4 != flow->destination.words[3]))
		return false;
	if (!is_ipv6)
		return ipv4_is_multicast(ipv4) || ipv4_is_lbcast(ipv4) || ipv4_is_zeronet(ipv4) ||
		       ipv4_is_loopback(ipv4) || ipv4 == flow->destination.words[3];
	return ipv6_addr_is_multicast(ipv6) || ipv6_addr_any(ipv6) || ipv6_addr_loopback(ipv6) ||
	       ipv6_addr_v4mapped(ipv6) || (ipv6->s6_addr16[0] & htons(0xffc0)) == htons(0xfe80) ||
	       mplb_addr_equal(&flow->source, &flow->destination);
}

/* Returns false if the flow is for no service. */
static __always_inline bool mplb_decide_service(struct mplb_decision *decision,
						const struct mplb_table *table,
						const struct mplb_flow *flow)
{
	decision->service = mplb_table_find_inline(table, flow);
	if (!decision->service)
		return false;
	decision->snapshot = rcu_dereference(decision->service->snapshot);
	return true;
}

/* The same for a packet's firewall mark. */
static inline bool mplb_decide_mark(struct mplb_decision *decision, const struct mplb_table *table,
				    u32 mark, bool ipv6)
{
	decision->service = mplb_table_find_mark(table, mark, ipv6);
	if (!decision->service)
		return false;
	decision->snapshot = rcu_dereference(decision->service->snapshot);
	return true;
}

/* Whether the service denies the flow's client, which holds in every mode. */
static __always_inline bool mplb_decide_denied(const struct mplb_decision *decision,
					       const struct mplb_flow *flow)
{
	const struct mplb_deny_list *denied = rcu_dereference(decision->service->denied);

	return unlikely(denied) && mplb_deny_list_covers(denied, &flow->source);
}

/* Whether conntrack holds the service's connections, so that mplb_nat chooses their backends. */
static __always_inline bool mplb_decide_conntrack(const struct mplb_decision *decision)
{
	return mplb_mode_uses_conntrack(decision->snapshot->settings.mode);
}

/* Returns false if the packet is to be dropped. A @local one comes from a socket of this host. */
static __always_inline bool mplb_decide_backend(struct mplb_decision *decision,
						struct mplb_query *query, bool ipv6, bool local)
{
	if (!local && unlikely(mplb_is_martian(&query->flow, ipv6)) &&
	    query->step != MPLB_STEP_ERROR) {
		decision->backend = NULL;
		decision->reason = MPLB_DROP_MARTIAN;
		return false;
	}
	decision->backend = mplb_steer(decision->service, query);
	decision->reason = MPLB_DROP_NO_BACKEND;
	return likely(decision->backend);
}

#endif /* MPLB_DECIDE_H */
