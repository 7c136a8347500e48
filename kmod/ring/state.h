/* SPDX-License-Identifier: GPL-2.0 */
/* What a ring holds. Private to this folder and its tests. */
#ifndef MPLB_RING_STATE_H
#define MPLB_RING_STATE_H

#include "rivals.h"

/* Which way a lookup in the settled view takes. The last two are the fast ones. */
enum mplb_shape {
	MPLB_SHAPE_ANY,
	MPLB_SHAPE_SINGLE,	/* there is only one layer, and it is in that view */
	MPLB_SHAPE_WEIGHTED,	/* also, it needs no prefetching, and probes are the default */
	MPLB_SHAPE_UNIFORM,	/* also, its weights are equal */
};

/* The layers at one moment, none of them empty. Each update publishes a new state. */
struct mplb_ring_state {
	unsigned int count;
	enum mplb_shape shape;
	/* The first layer counts in all views, and is either alone or has its @rivals filtered. */
	bool has_main;
	/* It has such rivals, and would have MPLB_SHAPE_UNIFORM without them. */
	bool uniform_with_rivals;
	struct mplb_rivals rivals;
	struct mplb_layer layers[];
};

/* What a flow's hash is taken of. */
enum mplb_hash_input {
	MPLB_INPUT_FLOW4,
	MPLB_INPUT_FLOW6,
	MPLB_INPUT_SOURCE4,
	MPLB_INPUT_SOURCE6,
};

struct mplb_ring {
	struct mplb_ring_state __rcu *state;
	/* SipHash's four words once it has taken in the key. They are as secret as the key. */
	u64 keyed[4];
	struct mplb_ring_params params;
	/* enum mplb_hash_input */
	u8 input;
	/* Updates keep making a lookup restart, so the next update waits for a grace period. */
	bool lookup_starved;
	union mplb_addr source_mask;
	siphash_key_t key;
	/* Held by whoever updates the ring; only lockdep looks at it. */
	struct mutex *lock;
};

void mplb_hash_init(struct mplb_ring *ring, const u8 key[MPLB_KEY_LEN], bool ipv6, int source_bits);

/* Frees the state, but not its layers' tables. */
static inline void mplb_ring_state_free(struct mplb_ring_state *state)
{
	if (state)
		kvfree(state->rivals.filter);
	kvfree(state);
}

/* The published state, for the writer. */
static inline struct mplb_ring_state *mplb_ring_state(const struct mplb_ring *ring)
{
	return rcu_dereference_protected(ring->state, mplb_is_writer(ring->lock));
}

#endif /* MPLB_RING_STATE_H */
