/* SPDX-License-Identifier: GPL-2.0 */
/* Chooses the backend for one packet of a connection. */
#ifndef MPLB_STEER_H
#define MPLB_STEER_H

#include "services/backend.h"

/* What a packet means for its connection. */
enum mplb_step {
	MPLB_STEP_MIDDLE,
	MPLB_STEP_OPEN,		/* a SYN, or an SCTP INIT */
	MPLB_STEP_CLOSE,	/* a FIN or RST, or the like in SCTP */
	MPLB_STEP_ERROR,	/* an ICMP error about it, which is no sign of life */
};

/* Why a packet went where it did. */
enum mplb_cause {
	MPLB_CAUSE_HASH,	/* all views agree */
	MPLB_CAUSE_PIN,
	MPLB_CAUSE_CURRENT,	/* they differ, and it opens a connection */
	MPLB_CAUSE_SETTLED,	/* they differ, and it does not */
	MPLB_CAUSE_NO_ROOM,	/* by the settled view, for want of a pin */
};

struct mplb_query {
	struct mplb_flow flow;
	u32 opening_number;	/* tells a repeated opening from a new one */
	u8 step;

	/* Part of the answer. */
	u8 cause;
	u64 hash;
};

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
