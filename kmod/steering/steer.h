/* SPDX-License-Identifier: GPL-2.0 */
/* Chooses the backend for one packet of a connection. */
#ifndef MPLB_STEER_H
#define MPLB_STEER_H

#include "query.h"
#include "services/backend.h"

struct mplb_backend *mplb_steer_changing(struct mplb_service *service, struct mplb_query *query,
					 enum mplb_phase phase);
struct mplb_backend *mplb_steer_foresee(struct mplb_service *service, struct mplb_query *query);

static __always_inline enum mplb_phase mplb_service_phase(const struct mplb_service *service)
{
	/* Pairs with mplb_service_update_phase(), so the rings are no older than the phase. */
	return smp_load_acquire(&service->phase);
}

/* The choice of a service whose views are equal, and that has no pin. */
static __always_inline struct mplb_backend *mplb_steer_steady(struct mplb_service *service,
							      struct mplb_query *query)
{
	struct mplb_ring *ring = mplb_settled_ring(service);

	query->cause = MPLB_CAUSE_HASH;
	return mplb_backend_of(mplb_ring_map(ring, &query->flow, &query->hash));
}

/* Under the RCU read lock. Returns NULL if there is no backend to use. */
static __always_inline struct mplb_backend *mplb_steer(struct mplb_service *service,
						       struct mplb_query *query)
{
	enum mplb_phase phase = mplb_service_phase(service);
	struct mplb_backend *backend;

	if (likely(phase == MPLB_PHASE_STEADY))
		backend = mplb_steer_steady(service, query);
	else
		backend = mplb_steer_changing(service, query, phase);

	if (unlikely(query->step == MPLB_STEP_ERROR))
		return backend;
	if (likely(backend))
		mplb_traffic_touch(&backend->traffic, service);
	else if (READ_ONCE(service->last_refused) != mplb_stamp())
		WRITE_ONCE(service->last_refused, mplb_stamp());
	return backend;
}

#endif /* MPLB_STEER_H */
