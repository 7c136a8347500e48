/* SPDX-License-Identifier: GPL-2.0 */
/* A service's three views, and the rounds that carry a change through them. */
#ifndef MPLB_VIEWS_H
#define MPLB_VIEWS_H

#include "services/backend.h"

/*
 * New weights for some backends of a service, which packets see all at once:
 * init, then set for each backend, prepare, publish or not, and uninit. The
 * caller holds the balancer's lock throughout.
 */
struct mplb_reweight {
	struct mplb_service *service;
	struct mplb_ring_edit *edits;
	struct mplb_ring_update *update;
	u32 count;
	u32 capacity;
	u32 settled_backends;	/* afterwards */
	bool settles;		/* all views are to become the current one */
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
