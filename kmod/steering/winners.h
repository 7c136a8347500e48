/* SPDX-License-Identifier: GPL-2.0 */
/* Asks all three views about a flow. Under the RCU read lock. */
#ifndef MPLB_WINNERS_H
#define MPLB_WINNERS_H

#include "services/backend.h"

/* Sets where each view sends the flow, or NULL. Returns the flow's hash in the settled view. */
u64 mplb_views_winners(struct mplb_service *service, const struct mplb_flow *flow,
		       struct mplb_member *winners[MPLB_VIEWS]);

/*
 * A change leaves most flows alone, and the ring can show that without asking each view.
 * Returns their winner if so. Otherwise NULL, and *@hash may not be set.
 */
static __always_inline struct mplb_member *
mplb_views_agreed(struct mplb_service *service, const struct mplb_flow *flow, u64 *hash)
{
	const struct mplb_rings *rings = mplb_service_rings(service);

	if (unlikely(!mplb_rings_are_one(rings) || rings->mappings[MPLB_VIEW_SETTLED].ipvs))
		return NULL;
	return mplb_ring_map_agreed(rings->of[MPLB_VIEW_SETTLED], flow, hash);
}

static inline bool mplb_winners_agree(struct mplb_member *const winners[MPLB_VIEWS])
{
	return winners[MPLB_VIEW_SETTLED] == winners[MPLB_VIEW_NEXT] &&
	       winners[MPLB_VIEW_SETTLED] == winners[MPLB_VIEW_CURRENT];
}

#endif /* MPLB_WINNERS_H */
