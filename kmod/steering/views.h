/* SPDX-License-Identifier: GPL-2.0 */
/* A service's three views, and the rounds that carry a change through them. */
#ifndef MPLB_VIEWS_H
#define MPLB_VIEWS_H

#include "services/backend.h"

/**
 * struct mplb_reweight - new weights for some backends of a service
 * @service: whose backends they are
 * @edits: the new weights, one entry for each backend
 * @update: the ring's prepared update, until it is published
 * @count: of @edits
 * @capacity: of @edits
 * @settled_backends: how many backends the settled view will have afterwards
 * @settles: all views are to become the current one, without a round
 * @new_ring: the ring is empty, so it needs every backend and not only the edited ones
 * @ends_round: this is the timer's step from one round to the next
 *
 * Packets see all of the new weights at once. The calls are init, set for each
 * backend, prepare, publish (or not) and uninit, all under the balancer's lock.
 */
struct mplb_reweight {
	struct mplb_service *service;
	struct mplb_ring_edit *edits;
	struct mplb_ring_update *update;
	u32 count;
	u32 capacity;
	u32 settled_backends;
	bool settles;
	bool new_ring;
	bool ends_round;
};

void mplb_reweight_init(struct mplb_reweight *reweight, struct mplb_service *service);
int mplb_reweight_set(struct mplb_reweight *reweight, struct mplb_backend *backend, u16 weight,
		      bool all_views);
int mplb_reweight_prepare(struct mplb_reweight *reweight, struct mplb_ring *ring);
void mplb_reweight_publish(struct mplb_reweight *reweight);
void mplb_reweight_uninit(struct mplb_reweight *reweight);

void mplb_views_advance(struct mplb_service *service);
unsigned long mplb_views_time_left(const struct mplb_service *service);

static inline bool mplb_views_are_equal(const struct mplb_views *views)
{
	return list_empty(&views->unsettled);
}

#endif /* MPLB_VIEWS_H */
