/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The rings of a service's views. Views with one mapping share a ring, which holds
 * the weights of them all, so there is normally one ring. A new key, probes, points
 * or hash needs a second for as long as its change takes, and at most a third.
 */
#ifndef MPLB_RINGS_H
#define MPLB_RINGS_H

#include <linux/workqueue.h>

#include "balancer.h"
#include "ring/ring.h"

/* Weights are edited in place. When a view's mapping changes, all of this is replaced. */
struct mplb_rings {
	struct mplb_ring *of[MPLB_VIEWS];
	struct mplb_mapping mappings[MPLB_VIEWS];
	struct rcu_work reclaim;
};

struct mplb_rings *mplb_rings_create(struct mplb_balancer *balancer, bool ipv6,
				     const struct mplb_mapping mappings[MPLB_VIEWS]);
/* Both take NULL too. The second waits for packets that may still be reading. */
void mplb_rings_free(struct mplb_rings *rings);
void mplb_rings_retire(struct mplb_rings *rings);

/* The first view that has the same ring as @view. */
static inline enum mplb_view mplb_rings_first(const struct mplb_rings *rings, enum mplb_view view)
{
	enum mplb_view first = MPLB_VIEW_SETTLED;

	while (rings->of[first] != rings->of[view])
		first++;
	return first;
}

static inline bool mplb_rings_are_one(const struct mplb_rings *rings)
{
	return rings->of[MPLB_VIEW_SETTLED] == rings->of[MPLB_VIEW_NEXT] &&
	       rings->of[MPLB_VIEW_SETTLED] == rings->of[MPLB_VIEW_CURRENT];
}

#endif /* MPLB_RINGS_H */
