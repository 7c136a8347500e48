// SPDX-License-Identifier: GPL-2.0
#include "pins.h"
#include "steer.h"

/* This connection would move when the round ends, so it gets another whole round. */
static void restart_round(struct mplb_views *views)
{
	if (READ_ONCE(views->round_start) != mplb_now())
		WRITE_ONCE(views->round_start, mplb_now());
	if (!READ_ONCE(views->delayed))
		WRITE_ONCE(views->delayed, true);
}

static struct mplb_backend *steer_by_views(struct mplb_service *service,
					   struct mplb_ring *ring, struct mplb_query *query)
{
	bool opens = query->step == MPLB_STEP_OPEN;
	struct mplb_member *winners[MPLB_VIEWS], *settled;
	struct mplb_backend *backend;

	mplb_ring_lookup_views(ring, query->hash, winners);
	settled = winners[MPLB_VIEW_SETTLED];
	if (settled == winners[MPLB_VIEW_NEXT] && settled == winners[MPLB_VIEW_CURRENT])
		return mplb_backend_of(settled);

	query->cause = opens ? MPLB_CAUSE_CURRENT : MPLB_CAUSE_SETTLED;
	backend = mplb_backend_of(opens ? winners[MPLB_VIEW_CURRENT] : settled);
	if (!backend || query->step == MPLB_STEP_ERROR)
		return backend;
	backend = mplb_pin_add(backend, query);
	if (backend)
		return backend;

	query->cause = MPLB_CAUSE_NO_ROOM;
	if (settled != winners[MPLB_VIEW_NEXT])
		restart_round(&service->views);
	return mplb_backend_of(settled);
}

struct mplb_backend *mplb_steer_changing(struct mplb_service *service,
					 struct mplb_ring *ring, struct mplb_query *query,
					 enum mplb_phase phase)
{
	struct mplb_backend *backend = mplb_pin_follow(service, query);

	if (backend) {
		query->cause = MPLB_CAUSE_PIN;
		return backend;
	}
	if (phase == MPLB_PHASE_CHANGING)
		return steer_by_views(service, ring, query);
	return mplb_backend_of(mplb_ring_lookup(ring, query->hash));
}
