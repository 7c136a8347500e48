/* SPDX-License-Identifier: GPL-2.0 */
/* Edits a service's views, in two steps of which only the first can fail. */
#ifndef MPLB_REWEIGHT_H
#define MPLB_REWEIGHT_H

#include "services/backend.h"

/**
 * struct mplb_reweight - new weights for some backends of a service, and perhaps new mappings
 * @service: whose backends they are
 * @edits: the new weights, one entry for each backend
 * @mappings: what each view will have
 * @new_rings: for those, if they differ from the service's; until they are published
 * @updates: each ring's, at the first of its views; until they are published
 * @count: of @edits
 * @capacity: of @edits
 * @settled_backends: how many backends the settled view will have afterwards
 * @next_backends: likewise, the next view
 * @shared: the service will be shared, so that an edit reaches only the current view
 * @settles: all views are to become the current one, without a round
 * @ends_round: this is the timer's step from one round to the next
 * @prepared: there is something to publish
 *
 * Packets see all new weights of a view at once. The calls are init, any edits, prepare,
 * publish (or not) and uninit, all under the balancer's lock.
 */
struct mplb_reweight {
	struct mplb_service *service;
	struct mplb_ring_edit *edits;
	struct mplb_mapping mappings[MPLB_VIEWS];
	struct mplb_rings *new_rings;
	struct mplb_ring_update *updates[MPLB_VIEWS];
	u32 count;
	u32 capacity;
	u32 settled_backends;
	u32 next_backends;
	bool shared;
	bool settles;
	bool ends_round;
	bool prepared;
};

void mplb_reweight_init(struct mplb_reweight *reweight, struct mplb_service *service);
/* Make at most one of these two calls for each backend. */
int mplb_reweight_set(struct mplb_reweight *reweight, struct mplb_backend *backend, u16 weight,
		      bool all_views);
int mplb_reweight_add(struct mplb_reweight *reweight, struct mplb_backend *backend, u16 settled,
		      u16 next, u16 latest);
bool mplb_reweight_remap(struct mplb_reweight *reweight, const struct mplb_mapping *mapping);
bool mplb_reweight_fits(const struct mplb_reweight *reweight);
int mplb_reweight_prepare(struct mplb_reweight *reweight);
void mplb_reweight_publish(struct mplb_reweight *reweight);
void mplb_reweight_uninit(struct mplb_reweight *reweight);

#endif /* MPLB_REWEIGHT_H */
