/* SPDX-License-Identifier: GPL-2.0 */
/* What a ring holds. Private to this folder and its tests. */
#ifndef MPLB_RING_STATE_H
#define MPLB_RING_STATE_H

#include "layer.h"

/* The layers at one moment, none of them empty. Each update publishes a new state. */
struct mplb_ring_state {
	unsigned int count;
	/* There is one layer, and it counts in the settled view. */
	bool plain;
	struct mplb_layer layers[];
};

struct mplb_ring {
	struct mplb_ring_state __rcu *state;
	siphash_key_t key;
	struct mplb_settings settings;
	bool ipv6;
	bool hash_source;
	/* Updates keep overtaking a lookup, so the next one must wait for it. */
	bool overtaken;
	union mplb_addr source_mask;
};

/* The caller serialises writers, by a lock that the ring does not know. */
static inline struct mplb_ring_state *mplb_ring_state(const struct mplb_ring *ring)
{
	return rcu_dereference_protected(ring->state, true);
}

#endif /* MPLB_RING_STATE_H */
