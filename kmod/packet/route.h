/* SPDX-License-Identifier: GPL-2.0 */
/* The route to a backend. All CPUs share one, and use it without a reference. */
#ifndef MPLB_ROUTE_H
#define MPLB_ROUTE_H

#include "datapath.h"
#include "fib.h"

/* What an operator is told about the route to a backend. */
struct mplb_route_report {
	enum mplb_reach reach;
	int ifindex;
	unsigned int mtu;
};

struct mplb_route *mplb_route_renew(const struct mplb_packet *packet);
struct mplb_route_report mplb_route_report(struct net *net, const struct mplb_backend *backend);

/* For multipath.c, which makes a route for each path. */
struct mplb_fib_key mplb_route_key(const struct mplb_backend *backend, union mplb_encap encap);
struct mplb_path *mplb_path_create(const struct mplb_packet *packet, struct mplb_fib_key *key,
				   union mplb_encap encap);

/* Under the balancer's lock. */
void mplb_routes_forget(struct mplb_balancer *balancer);
void mplb_routes_check_sources(struct mplb_balancer *balancer);

static inline bool mplb_destination_is_local(const struct mplb_packet *packet)
{
	return mplb_fib_is_local(packet->state->net, &packet->query.flow.destination,
				 mplb_packet_is_ipv6(packet));
}

/* The route to the packet's backend, or NULL once it has counted the packet as dropped. */
static inline struct mplb_route *mplb_route_get(const struct mplb_packet *packet)
{
	struct mplb_route *route = rcu_dereference(packet->backend->route);

	if (likely(route && route->encap.word == READ_ONCE(packet->backend->encap.word) &&
		   dst_check(route->dst, route->cookie)))
		return route;
	return mplb_route_renew(packet);
}

#endif /* MPLB_ROUTE_H */
