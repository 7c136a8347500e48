// SPDX-License-Identifier: GPL-2.0
#include "daemon/routes.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/rtnl.h"

struct routing {
	struct rtnl rtnl;
	struct route *present;
	size_t count;
	u32 table;
	bool table_checked[2];	/* for IPv4 and IPv6 */
	route_changed_fn *changed;
};

struct text format_route(const struct route *route)
{
	return format("%s/%u", format_address(&route->address).s, route->prefix_len);
}

static int compare_routes(const void *left, const void *right)
{
	const struct route *a = left, *b = right;

	if (a->table != b->table)
		return a->table < b->table ? -1 : 1;
	return a->ipv6 - b->ipv6 ?: a->prefix_len - b->prefix_len ?:
	       memcmp(&a->address, &b->address, sizeof(a->address));
}

/* The header of a rule has the same size, and its family in the same place. */
static struct rtmsg *begin_request(struct routing *routing, u16 type, u16 flags, bool ipv6)
{
	struct rtmsg *header = rtnl_begin(&routing->rtnl, type, flags, sizeof(*header));

	header->rtm_family = ipv6 ? AF_INET6 : AF_INET;
	return header;
}

static int on_route(const struct nlmsghdr *message, void *context)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(message);
	struct route route = { .prefix_len = header->rtm_dst_len };
	struct routing *routing = context;
	const struct nlattr *attr;

	if (header->rtm_protocol != ROUTES_PROTOCOL || header->rtm_type != RTN_BLACKHOLE)
		return MNL_CB_OK;
	route.ipv6 = header->rtm_family == AF_INET6;
	if (!route.ipv6)
		mplb_addr_set_ipv4(&route.address, 0);
	mnl_attr_for_each(attr, message, sizeof(*header)) {
		if (mnl_attr_get_type(attr) == RTA_TABLE)
			route.table = mnl_attr_get_u32(attr);
		else if (mnl_attr_get_type(attr) == RTA_DST)
			route.address = rtnl_get_address(attr);
	}
	routing->present = array_grow(routing->present, routing->count, sizeof(route));
	routing->present[routing->count++] = route;
	return MNL_CB_OK;
}

static int list_routes(struct routing *routing)
{
	/* For AF_UNSPEC the kernel goes through the families that it has. */
	struct rtmsg *header = begin_request(routing, RTM_GETROUTE, NLM_F_DUMP, false);
	int error;

	header->rtm_family = AF_UNSPEC;
	header->rtm_protocol = ROUTES_PROTOCOL;
	error = rtnl_exchange(&routing->rtnl, on_route, routing);
	if (error)
		return fail("cannot read the routes: %s", strerror(-error));
	array_sort(routing->present, routing->count, sizeof(struct route), compare_routes);
	return 0;
}

static int on_rule(const struct nlmsghdr *message, void *context)
{
	const struct routing *routing = context;
	const struct nlattr *attr;

	mnl_attr_for_each(attr, message, sizeof(struct fib_rule_hdr)) {
		if (mnl_attr_get_type(attr) == FRA_TABLE &&
		    mnl_attr_get_u32(attr) == routing->table) {
			errno = EADDRINUSE;
			return MNL_CB_ERROR;
		}
	}
	return MNL_CB_OK;
}

/*
 * Our routes are blackholes, which only a routing daemon is meant to read. So no
 * policy rule may send packets to their table.
 */
static int check_table(struct routing *routing, bool ipv6)
{
	int error;

	if (routing->table_checked[ipv6])
		return 0;
	begin_request(routing, RTM_GETRULE, NLM_F_DUMP, ipv6);
	error = rtnl_exchange(&routing->rtnl, on_rule, routing);
	if (error == -EADDRINUSE)
		return fail("a routing rule consults table %u; choose another with --table",
			    routing->table);
	if (error)
		return fail("cannot read the routing rules: %s", strerror(-error));
	routing->table_checked[ipv6] = true;
	return 0;
}

static int change_route(struct routing *routing, const struct route *route, bool add)
{
	struct rtmsg *header;
	int error;

	if (add && check_table(routing, route->ipv6))
		return -1;
	header = begin_request(routing, add ? RTM_NEWROUTE : RTM_DELROUTE,
			       NLM_F_ACK | (add ? NLM_F_CREATE : 0), route->ipv6);
	header->rtm_dst_len = route->prefix_len;
	header->rtm_protocol = ROUTES_PROTOCOL;
	header->rtm_type = RTN_BLACKHOLE;
	mnl_attr_put_u32(&routing->rtnl.request, RTA_TABLE, route->table);
	rtnl_put_address(&routing->rtnl, RTA_DST, &route->address);

	error = rtnl_exchange(&routing->rtnl, NULL, NULL);
	/* The daemon and "mplb withdraw" may both remove it. */
	if (error == -ESRCH && !add)
		return 0;
	if (error)
		return fail("cannot %s the route to %s: %s", add ? "add" : "remove",
			    format_route(route).s, strerror(-error));
	if (routing->changed)
		routing->changed(route, add);
	return 0;
}

/* Leaves one wish for each prefix, in order, and returns their number. */
static size_t merge_wishes(struct route *wishes, size_t count)
{
	size_t kept = 0;

	array_sort(wishes, count, sizeof(*wishes), compare_routes);
	for (size_t i = 0; i < count; i++) {
		if (!kept || compare_routes(&wishes[kept - 1], &wishes[i]))
			wishes[kept++] = wishes[i];
		else if (wishes[i].wish > wishes[kept - 1].wish)
			wishes[kept - 1].wish = wishes[i].wish;
	}
	return kept;
}

static const struct route *find_route(const struct route *route, const struct route *routes,
				      size_t count)
{
	return count ? bsearch(route, routes, count, sizeof(*route), compare_routes) : NULL;
}

/* Removes first, so that a route that cannot be added keeps none from going. */
static int reconcile(struct routing *routing, const struct route *wishes, size_t count)
{
	int standing = 0;

	for (size_t i = 0; i < routing->count; i++) {
		const struct route *wish = find_route(&routing->present[i], wishes, count);

		if (wish && wish->wish != ROUTE_UNWANTED)
			standing++;
		else if (change_route(routing, &routing->present[i], false))
			return -1;
	}
	for (size_t i = 0; i < count; i++) {
		if (wishes[i].wish != ROUTE_WANTED ||
		    find_route(&wishes[i], routing->present, routing->count))
			continue;
		routing->table = wishes[i].table;
		if (change_route(routing, &wishes[i], true))
			return -1;
		standing++;
	}
	return standing;
}

int routes_sync(struct route *wishes, size_t count, route_changed_fn *changed)
{
	struct routing routing = { .changed = changed };
	int result = rtnl_open(&routing.rtnl);

	if (result)
		return fail("cannot open a routing socket: %s", strerror(-result));
	result = list_routes(&routing) ?: reconcile(&routing, wishes, merge_wishes(wishes, count));
	free(routing.present);
	rtnl_close(&routing.rtnl);
	return result;
}
