// SPDX-License-Identifier: GPL-2.0
/*
 * Packets on any CPU replace a backend's route and add paths to it, and they
 * take no lock. Whoever takes a route out of its backend frees it, with its
 * paths. It closes the list of paths first, so that a packet that still uses
 * the route cannot add one that nobody would free.
 *
 * Routes, paths and dsts are all freed by RCU. A packet may therefore go on
 * using any of them until it leaves the read-side section.
 */
#include <linux/slab.h>
#include <net/dst.h>

#include "backend.h"
#include "route_cache.h"

#define LIST_CLOSED ((struct mplb_path *)ERR_PTR(-ESTALE))

void mplb_path_retire(struct mplb_path *path)
{
	dst_release(path->route.dst);
	kfree_rcu(path, route.rcu);
}

/*
 * Takes over @path, whose next member is the first path that the caller saw in
 * the list. If the list has changed since, the path serves only this packet.
 */
void mplb_route_add_path(struct mplb_route *route, struct mplb_path *path)
{
	struct mplb_path *first = path->next;

	if (unrcu_pointer(cmpxchg(&route->paths, RCU_INITIALIZER(first), RCU_INITIALIZER(path))) !=
	    first)
		mplb_path_retire(path);
}

/* Works in any context, and is a full memory barrier. @route may be NULL. */
void mplb_backend_set_route(struct mplb_backend *backend, struct mplb_route *route)
{
	struct mplb_route *old = unrcu_pointer(xchg(&backend->route, RCU_INITIALIZER(route)));
	struct mplb_path *path, *next;

	if (!old)
		return;
	path = unrcu_pointer(xchg(&old->paths, RCU_INITIALIZER(LIST_CLOSED)));
	for (; path; path = next) {
		next = path->next;
		mplb_path_retire(path);
	}
	dst_release(old->dst);
	kfree_rcu(old, rcu);
}
