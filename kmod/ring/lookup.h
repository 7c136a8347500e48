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
struct mplb_member *mplb_agreed_uniform(struct mplb_ring *ring, u64 hash,
					const struct mplb_ring_state *state);
struct mplb_member *mplb_agreed_any(struct mplb_ring *ring, u64 hash,
				    const struct mplb_ring_state *state);

/* RCU keeps @state's address from being used again, so it serves as a sequence number. */
static __always_inline bool mplb_is_current(const struct mplb_ring *ring,
					    const struct mplb_ring_state *state)
{
	/* Pairs with the barrier in mplb_ring_publish(). */
	smp_rmb();
	return rcu_access_pointer(ring->state) == state;
}

static __always_inline struct mplb_member *mplb_lookup(struct mplb_ring *ring, u64 hash)
{
	const struct mplb_ring_state *state = rcu_dereference(ring->state);

	if (state->shape == MPLB_SHAPE_UNIFORM)
		return mplb_lookup_uniform(ring, hash, state);
	if (state->shape == MPLB_SHAPE_WEIGHTED)
		return mplb_lookup_weighted(ring, hash, state);
	return mplb_lookup_any(ring, hash, state);
}

/* The state must have a main layer. */
static __always_inline struct mplb_member *mplb_lookup_agreed(struct mplb_ring *ring, u64 hash,
							      const struct mplb_ring_state *state)
{
	if (state->uniform_with_rivals)
		return mplb_agreed_uniform(ring, hash, state);
	return mplb_agreed_any(ring, hash, state);
}

#endif /* MPLB_RING_LOOKUP_H */
