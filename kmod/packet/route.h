/* SPDX-License-Identifier: GPL-2.0 */
/* The route to a backend. All CPUs share one, and use it without a reference. */
#ifndef MPLB_ROUTE_H
#define MPLB_ROUTE_H

#include "datapath.h"
#include "egress.h"
#include "fib.h"

/* What an operator is told about the route to a backend. */
struct mplb_route_report {
	enum mplb_reach reach;
	int ifindex;
	unsigned int mtu;
};

struct mplb_route *mplb_route_renew(struct mplb_datapath *datapath, struct mplb_backend *backend);
struct mplb_route_report mplb_route_report(struct net *net, const struct mplb_backend *backend);

/* For multipath.c, which makes a route for each path. */
struct mplb_fib_key mplb_route_key(const struct mplb_backend *backend, union mplb_encap encap);
struct mplb_path *mplb_path_create(struct mplb_datapath *datapath,
				   const struct mplb_backend *backend, struct mplb_fib_key *key,
				   union mplb_encap encap);

/* Under the balancer's lock. */
void mplb_routes_forget(struct mplb_balancer *balancer);
void mplb_routes_check_sources(struct mplb_balancer *balancer);

static inline bool mplb_destination_is_local(const struct mplb_packet *packet)
{
	return mplb_fib_is_local(packet->state->net, &packet->query.flow.destination,
				 mplb_packet_is_ipv6(packet));
}

/* The route to @backend, or an ERR_PTR if there is none or no memory for it. */
static __always_inline struct mplb_route *mplb_route_find(struct mplb_datapath *datapath,
							  struct mplb_backend *backend)
{
	struct mplb_route *route = rcu_dereference(backend->route);

	if (likely(route && route->encap.word == READ_ONCE(backend->encap.word) &&
		   mplb_route_is_valid(datapath->net, route, &backend->member.address)))
		return route;
	return mplb_route_renew(datapath, backend);
}

/* Counts a packet for which finding a route gave the ERR_PTR @error. Returns NF_DROP. */
static inline unsigned int mplb_drop_unrouted(const struct mplb_packet *packet, const void *error)
{
	return mplb_drop(packet, PTR_ERR(error) == -ENOMEM ? MPLB_DROP_NO_MEMORY :
							     MPLB_DROP_NO_ROUTE);
}

#endif /* MPLB_ROUTE_H */
