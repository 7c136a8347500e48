/* SPDX-License-Identifier: GPL-2.0 */
/* What a cached route holds for sending a packet. egress.c says how that stays true. */
#ifndef MPLB_EGRESS_H
#define MPLB_EGRESS_H

#include <linux/etherdevice.h>
#include <net/route.h>

#include "fib.h"

/* What changes without an event, such as a path MTU that expires, is noticed within this time. */
#define MPLB_EGRESS_LIFE (HZ / 10)

extern atomic_t mplb_egress_epoch;

unsigned int mplb_route_mtu(const struct mplb_route *route);
enum mplb_reach mplb_egress_look_up(struct net *net, const struct mplb_fib_key *key,
				    struct mplb_egress *egress);
void mplb_egress_fill(struct mplb_route *route, const union mplb_addr *backend);
bool mplb_egress_confirm(struct mplb_route *route, const union mplb_addr *backend);
/* Call this after anything has changed that an egress was made from. Works in any context. */
void mplb_egress_invalidate(void);

/* As dst_check(), without its indirect call for the commonest kind of route. */
static __always_inline bool mplb_dst_is_valid(const struct net *net, const struct mplb_route *route)
{
	const struct rtable *rt = container_of(route->dst, struct rtable, dst);

	if (likely(route->plain_ipv4))
		return READ_ONCE(rt->dst.obsolete) == DST_OBSOLETE_FORCE_CHK &&
		       rt->rt_genid == rt_genid_ipv4(net);
	return dst_check(route->dst, route->cookie);
}

/* Whether a packet for @backend may use the cached route and its egress. */
static __always_inline bool mplb_route_is_valid(const struct net *net, struct mplb_route *route,
						const union mplb_addr *backend)
{
	if (unlikely(!mplb_dst_is_valid(net, route)))
		return false;
	return likely(READ_ONCE(route->epoch) == atomic_read(&mplb_egress_epoch) &&
		      jiffies - READ_ONCE(route->confirmed) < MPLB_EGRESS_LIFE) ||
	       mplb_egress_confirm(route, backend);
}

/* Whether the next hop is the one with this address, which has two more bytes after it. */
static __always_inline bool mplb_egress_leads_to(const struct mplb_egress *egress, const u8 *mac)
{
	return ether_addr_equal_64bits(egress->header.h_dest, mac);
}

#endif /* MPLB_EGRESS_H */
