// SPDX-License-Identifier: GPL-2.0
/* Creates and destroys a ring. */
#include "state.h"

struct mplb_ring *mplb_ring_create(const u8 key[MPLB_KEY_LEN], unsigned int probes,
				   unsigned int points, bool ipv6, int source_bits)
{
	struct mplb_ring_state *state = mplb_pool_zalloc(sizeof(*state));
	struct mplb_ring *ring = mplb_pool_zalloc(sizeof(*ring));

	if (!state || !ring) {
		kvfree(state);
		kvfree(ring);
		return NULL;
	}
	RCU_INIT_POINTER(ring->state, state);
	ring->params = (struct mplb_ring_params){ .points = points, .probes = probes };
	mplb_hash_init(ring, key, ipv6, source_bits);
	return ring;
}

#ifdef __KERNEL__
void mplb_ring_set_lock(struct mplb_ring *ring, struct mutex *lock)
{
	ring->lock = lock;
}
#endif

void mplb_ring_destroy(struct mplb_ring *ring)
{
	struct mplb_ring_state *state;
	unsigned int i;

	might_sleep();
	if (!ring)
		return;
	/* Neither readers nor a writer are left, so no lock is held. */
	state = rcu_access_pointer(ring->state);
	for (i = 0; i < state->count; i++)
		mplb_layer_free(&state->layers[i]);
	mplb_ring_state_free(state);
	memzero_explicit(ring, sizeof(*ring));
	kvfree(ring);
}

size_t mplb_ring_memory(const struct mplb_ring *ring)
{
	size_t bytes = mplb_pool_footprint(sizeof(*ring));
	const struct mplb_ring_state *state;
	unsigned int i;

	rcu_read_lock();
	state = rcu_dereference(ring->state);
	bytes += mplb_pool_footprint(struct_size(state, layers, state->count));
	for (i = 0; i < state->count; i++)
		bytes += state->layers[i].bytes;
	if (state->rivals.filter)
		bytes += mplb_pool_footprint(mplb_rivals_bytes(&state->rivals));
	rcu_read_unlock();
	return bytes;
}
