/* SPDX-License-Identifier: GPL-2.0 */
/* A service's three views, and the rounds that carry a change through them. */
#ifndef MPLB_VIEWS_H
#define MPLB_VIEWS_H

#include <linux/list.h>

#include "ring/ring.h"

struct mplb_backend;
struct mplb_service;

/**
 * struct mplb_views - what the backends' weights add up to
 * @unsettled: backends whose weights differ. A round runs while there is one.
 * @settled_backends: how many have a weight in the settled view
 * @waiting_backends: how many need another round after this one
 * @round_start: packets move it on when they are refused a pin
 * @delayed: they have, in this round
 * @recovered: when the last outage ended, or 0
 */
struct mplb_views {
	struct list_head unsettled;
	u32 settled_backends;
	u32 waiting_backends;
	unsigned long round_start;
	bool delayed;
	unsigned long recovered;
};

/*
 * New weights for some backends of a service, which packets see all at once:
 * init, then set for each backend, prepare, publish or not, and uninit. The
 * caller holds the balancer's lock throughout.
 */
struct mplb_shift {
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

void mplb_shift_init(struct mplb_shift *shift, struct mplb_service *service);
int mplb_shift_set(struct mplb_shift *shift, struct mplb_backend *backend, u16 weight,
		   bool all_views);
int mplb_shift_prepare(struct mplb_shift *shift, struct mplb_ring *ring);
void mplb_shift_publish(struct mplb_shift *shift);
void mplb_shift_uninit(struct mplb_shift *shift);

void mplb_views_advance(struct mplb_service *service);
unsigned long mplb_views_time_left(const struct mplb_service *service);

static inline bool mplb_views_are_equal(const struct mplb_views *views)
{
	return list_empty(&views->unsettled);
}

#endif /* MPLB_VIEWS_H */
