/* SPDX-License-Identifier: GPL-2.0 */
/* The routes that tell a routing daemon which service addresses to announce. */
#ifndef MPLB_DAEMON_ROUTES_H
#define MPLB_DAEMON_ROUTES_H

#include "model/format.h"

#define ROUTES_DEFAULT_TABLE 6752
/* Tells our routes from all others. */
#define ROUTES_PROTOCOL 109

/* What one service wants of its route. Where several share a prefix, the highest value wins. */
enum route_wish {
	ROUTE_UNWANTED,
	ROUTE_KEEP,		/* leave it if it is there */
	ROUTE_WANTED,
	ROUTE_UNDECIDED,	/* as ROUTE_KEEP, and no other service may add it yet */
};

struct route {
	union mplb_addr address;
	u8 prefix_len;
	bool ipv6;
	u8 wish;
	u32 table;
};

typedef void route_changed_fn(const struct route *route, bool added);

struct text format_route(const struct route *route);

/*
 * Makes our routes, in all tables, match @wishes, which are for one table and
 * which it overwrites. Returns how many routes stand, or fails. @changed may be NULL.
 */
int routes_sync(struct route *wishes, size_t count, route_changed_fn *changed);

#endif /* MPLB_DAEMON_ROUTES_H */
