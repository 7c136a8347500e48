/* SPDX-License-Identifier: GPL-2.0 */
/* Slow start: a backend that joins or returns gets its share of new connections gradually. */
#ifndef MPLB_WARMTH_H
#define MPLB_WARMTH_H

#include "services/backend.h"

/* Under the balancer's lock. */
bool mplb_warmth_applies(const struct mplb_backend *backend, const struct mplb_snapshot *snapshot);
void mplb_warmth_start(struct mplb_backend *backend);
void mplb_warmth_advance(struct mplb_service *service);
unsigned long mplb_warmth_time_left(const struct mplb_backend *backend);

/* Under the RCU read lock. Returns where a new connection goes that hashes to @backend. */
struct mplb_backend *mplb_warmth_divert(struct mplb_backend *backend, u64 hash);

static inline bool mplb_backend_is_warming(const struct mplb_backend *backend)
{
	return READ_ONCE(backend->warm_start);
}

#endif /* MPLB_WARMTH_H */
