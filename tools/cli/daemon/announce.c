// SPDX-License-Identifier: GPL-2.0
#include "daemon/announce.h"

#include <stdlib.h>

#include "base/memory.h"
#include "daemon/routes.h"

/* A draining backend still serves its connections, so it keeps a route, but it adds none. */
static enum route_wish wish_for(const struct config_status *status, const struct pool *pool)
{
	/* A usable backend may be among those that no dump has reached. */
	enum route_wish wish = pool->short_dumps ? ROUTE_KEEP : ROUTE_UNWANTED;
	const struct member *member;

	if (status->withdrawn ||
	    (status->nat_missing && mplb_mode_uses_conntrack(pool->service.mode)))
		return ROUTE_UNWANTED;
	if (!pool->dumped)
		return ROUTE_UNDECIDED;
	TAILQ_FOREACH(member, &pool->members, link) {
		const struct backend *backend = &member->backend;

		if (backend_live_weight(backend))
			return pool->first_pass_done ? ROUTE_WANTED : ROUTE_UNDECIDED;
		if (backend->status.state <= MPLB_STATE_DRAINING &&
		    backend->health != MPLB_HEALTH_DOWN)
			wish = ROUTE_KEEP;
	}
	return wish;
}

/* A balancer that lacks the fleet's views or pins would break the connections that it attracts. */
static enum route_wish wish_in_fleet(const struct announcer *announcer, const struct mirror *mirror,
				     const struct pool *pool)
{
	enum route_wish wish = wish_for(&mirror->status, pool);

	if (wish != ROUTE_UNWANTED && mirror->has_peers && !peers_in_step(announcer->peers, pool))
		return ROUTE_UNDECIDED;
	return wish;
}

static void log_route(const struct route *route, bool added)
{
	log_line("route %s %s table %u", format_route(route).s, added ? "added to" : "removed from",
		 route->table);
}

void announce(struct announcer *announcer, const struct mirror *mirror)
{
	struct route *wishes = xcalloc(mirror->pool_count, sizeof(*wishes));
	const struct pool *pool;
	size_t count = 0;
	int standing;

	TAILQ_FOREACH(pool, &mirror->pools, link) {
		/* Only the firewall knows the addresses behind a mark. */
		if (pool->service.match.mark)
			continue;
		wishes[count++] = (struct route){
			.address = pool->service.match.address,
			.prefix_len = pool->service.match.prefix_len,
			.ipv6 = pool->service.match.ipv6,
			.wish = wish_in_fleet(announcer, mirror, pool),
			.table = announcer->table,
		};
	}
	standing = routes_sync(wishes, count, log_route);
	free(wishes);
	if (standing >= 0)
		announcer->routes = standing;
	else if (log_allowed(&announcer->next_log))
		warning("%s", failure());
}
