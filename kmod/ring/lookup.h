/* SPDX-License-Identifier: GPL-2.0 */
/* Chooses the lookup that suits a ring's shape. Private to this folder. */
#ifndef MPLB_RING_LOOKUP_H
#define MPLB_RING_LOOKUP_H

#include "state.h"

struct mplb_member *mplb_lookup_uniform(struct mplb_ring *ring, u64 hash,
					const struct mplb_ring_state *state);
struct mplb_member *mplb_lookup_weighted(struct mplb_ring *ring, u64 hash,
					 const struct mplb_ring_state *state);
struct mplb_member *mplb_lookup_any(struct mplb_ring *ring, u64 hash,
				    const struct mplb_ring_state *state);

static __always_inline struct mplb_member *mplb_lookup(struct mplb_ring *ring, u64 hash)
{
	const struct mplb_ring_state *state = rcu_dereference(ring->state);

	if (state->shape == MPLB_SHAPE_UNIFORM)
		return mplb_lookup_uniform(ring, hash, state);
	if (state->shape == MPLB_SHAPE_WEIGHTED)
		return mplb_lookup_weighted(ring, hash, state);
	return mplb_lookup_any(ring, hash, state);
}

#endif /* MPLB_RING_LOOKUP_H */
