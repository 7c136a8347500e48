/* SPDX-License-Identifier: GPL-2.0 */
/* Chooses the backend for one packet of a connection. */
#ifndef MPLB_STEER_H
#define MPLB_STEER_H

#include "query.h"
#include "services/backend.h"

struct mplb_backend *mplb_steer_changing(struct mplb_service *service,
					 struct mplb_ring *ring, struct mplb_query *query,
					 enum mplb_phase phase);

/* Under the RCU read lock. Returns NULL if there is no backend to use. */
static __always_inline struct mplb_backend *mplb_steer(struct mplb_service *service,
						       const struct mplb_snapshot *snapshot,
						       struct mplb_query *query)
{
	/* Pairs with mplb_service_update_phase(). */
	enum mplb_phase phase = smp_load_acquire(&service->phase);
	struct mplb_backend *backend;

	query->hash = mplb_ring_hash(snapshot->ring, &query->flow);
	query->cause = MPLB_CAUSE_HASH;
	if (likely(phase == MPLB_PHASE_STEADY))
		backend = mplb_backend_of(mplb_ring_lookup(snapshot->ring, query->hash));
	else
		backend = mplb_steer_changing(service, snapshot->ring, query, phase);

	if (unlikely(query->step == MPLB_STEP_ERROR))
		return backend;
	if (likely(backend))
		mplb_traffic_touch(&backend->traffic, service);
	else if (READ_ONCE(service->last_refused) != mplb_stamp())
		WRITE_ONCE(service->last_refused, mplb_stamp());
	return backend;
}

#endif /* MPLB_STEER_H */
