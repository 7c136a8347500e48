/* SPDX-License-Identifier: GPL-2.0 */
/* What a ring holds. Private to this folder and its tests. */
#ifndef MPLB_RING_STATE_H
#define MPLB_RING_STATE_H

#include "layer.h"

/* The layers at one moment, none of them empty. Each update publishes a new state. */
struct mplb_ring_state {
	unsigned int count;
	/* There is only one layer, and it is in the settled view: the fast case of a lookup. */
	bool single_layer;
	struct mplb_layer layers[];
};

struct mplb_ring {
	struct mplb_ring_state __rcu *state;
	siphash_key_t key;
	struct mplb_ring_params params;
	bool ipv6;
	bool hash_source;
	/* Updates keep making a lookup restart, so the next update waits for a grace period. */
	bool lookup_starved;
	union mplb_addr source_mask;
	/* Held by whoever updates the ring; only lockdep looks at it. */
	struct mutex *lock;
};

/* The published state, for the writer. */
static inline struct mplb_ring_state *mplb_ring_state(const struct mplb_ring *ring)
{
	return rcu_dereference_protected(ring->state, mplb_is_writer(ring->lock));
}

#endif /* MPLB_RING_STATE_H */
