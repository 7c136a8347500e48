// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <net/dst.h>

#include "backend.h"
#include "route_cache.h"

/* Any context. Readers may go on using the old dst, which RCU frees too. */
void mplb_backend_set_route(struct mplb_backend *backend, struct mplb_route *route)
{
	struct mplb_route *old = unrcu_pointer(xchg(&backend->route, RCU_INITIALIZER(route)));

	if (!old)
		return;
	dst_release(old->dst);
	kfree_rcu(old, rcu);
}
