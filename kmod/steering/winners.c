// SPDX-License-Identifier: GPL-2.0
#include "ipvs.h"
#include "winners.h"

/* While the mapping changes: asks each of the other rings, for the views that it has. */
static noinline void ask_other_rings(const struct mplb_rings *rings, const struct mplb_flow *flow,
				     struct mplb_member *winners[MPLB_VIEWS])
{
	struct mplb_member *theirs[MPLB_VIEWS];
	enum mplb_view view;

	for (view = MPLB_VIEW_NEXT; view < MPLB_VIEWS; view++) {
		struct mplb_ring *ring = rings->of[view];

		if (ring == rings->of[MPLB_VIEW_SETTLED])
			continue;
		if (ring != rings->of[view - 1])
			mplb_ring_lookup_views(ring, mplb_ring_hash(ring, flow), theirs);
		winners[view] = theirs[view];
	}
}

/* A flow whose server is gone has no winner there, so it is pinned to its new backend. */
static noinline void ask_ipvs(struct mplb_service *service, const struct mplb_flow *flow,
			      struct mplb_member **winner)
{
	struct mplb_backend *backend;

	if (mplb_ipvs_find(service, flow, &backend))
		*winner = backend ? &backend->member : NULL;
}

u64 mplb_views_winners(struct mplb_service *service, const struct mplb_flow *flow,
		       struct mplb_member *winners[MPLB_VIEWS])
{
	const struct mplb_rings *rings = mplb_service_rings(service);
	u64 hash = mplb_ring_hash(rings->of[MPLB_VIEW_SETTLED], flow);

	mplb_ring_lookup_views(rings->of[MPLB_VIEW_SETTLED], hash, winners);
	if (unlikely(!mplb_rings_are_one(rings)))
		ask_other_rings(rings, flow, winners);
	if (unlikely(rings->mappings[MPLB_VIEW_SETTLED].ipvs))
		ask_ipvs(service, flow, &winners[MPLB_VIEW_SETTLED]);
	return hash;
}
