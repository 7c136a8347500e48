// SPDX-License-Identifier: GPL-2.0
/* Steers the packets of a service that has a round running, or pins left from one. */
#include "pins.h"
#include "rounds.h"
#include "steer.h"

/*
 * A connection without a pin follows the settled view. If it would move when the
 * round ends, the round starts again, which gives it a whole grace to get a pin.
 */
static struct mplb_member *steer_unpinned(struct mplb_views *views, u32 round,
					  struct mplb_member **winners, bool opens)
{
	struct mplb_member *settled = winners[MPLB_VIEW_SETTLED], *next = winners[MPLB_VIEW_NEXT];

	if (settled == next || mplb_round_restart(views, round))
		return settled;
	/* The round is just ending, so a new connection's next packet will follow @next. */
	return opens && next ? next : settled;
}

static struct mplb_backend *steer_by_views(struct mplb_service *service,
					   struct mplb_ring *ring, struct mplb_query *query)
{
	bool opens = query->step == MPLB_STEP_OPEN;
	struct mplb_member *winners[MPLB_VIEWS], *settled;
	u32 round = mplb_round_read(&service->views);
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
	return mplb_backend_of(steer_unpinned(&service->views, round, winners, opens));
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
