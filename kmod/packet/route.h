/* SPDX-License-Identifier: GPL-2.0 */
/* The route to a backend. All CPUs share one, and use it without a reference. */
#ifndef MPLB_ROUTE_H
#define MPLB_ROUTE_H

#include <net/dst.h>

#include "datapath.h"

/* What an operator is told about the way to a backend. */
struct mplb_route_report {
	enum mplb_reach reach;
	int ifindex;
	unsigned int mtu;
};

const struct mplb_route *mplb_route_renew(const struct mplb_packet *packet);
struct mplb_route_report mplb_route_report(struct net *net, const struct mplb_backend *backend);
bool mplb_destination_is_local(const struct mplb_packet *packet);
void mplb_routes_forget(struct mplb_balancer *balancer);

/* The route to the packet's backend, or NULL once it has counted the packet as dropped. */
static inline const struct mplb_route *mplb_route_get(const struct mplb_packet *packet)
{
	const struct mplb_route *route = rcu_dereference(packet->backend->route);

	if (likely(route && route->encap.word == READ_ONCE(packet->backend->encap.word) &&
		   dst_check(route->dst, route->cookie)))
		return route;
	return mplb_route_renew(packet);
}

#endif /* MPLB_ROUTE_H */
