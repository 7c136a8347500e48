/* SPDX-License-Identifier: GPL-2.0 */
/* The route that a backend keeps between packets. packet/route.c looks it up. */
#ifndef MPLB_ROUTE_CACHE_H
#define MPLB_ROUTE_CACHE_H

#include <linux/rcupdate.h>
#include <mplb/address.h>

struct mplb_backend;

/* How packets get to a backend, in one word, so that they never read half of it. */
union mplb_encap {
	struct {
		u8 mode;
		u8 epoch;	/* moves on with the service's tunnel source */
		__be16 gue_port;
	};
	u32 word;
};

/* A cached route. The packet path makes it, and the backend owns it. */
struct mplb_route {
	struct dst_entry *dst;
	union mplb_addr source;
	union mplb_encap encap;	/* that it was made for */
	u32 cookie;
	u8 reach;		/* enum mplb_reach */
	bool ipv6;
	struct rcu_head rcu;
};

void mplb_backend_set_route(struct mplb_backend *backend, struct mplb_route *route);

#endif /* MPLB_ROUTE_CACHE_H */
