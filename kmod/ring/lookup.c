// SPDX-License-Identifier: GPL-2.0
/* Finds a flow's winner among the layers of a ring, while updates may be replacing them. */
#include "lookup.h"
#include "search.h"

/* After this many tries a lookup makes the next update wait, so that it cannot starve. */
#define TRIES_BEFORE_THROTTLE	2

/* Enters a layer's winner in each view that the layer counts in. */
static __always_inline void enter(const struct mplb_layer *layer, struct mplb_candidate found,
				  struct mplb_candidate best[MPLB_VIEWS])
{
	unsigned int view;

#pragma GCC unroll 3
	for (view = 0; view < MPLB_VIEWS; view++) {
		if (!(layer->kind & BIT(view)))
			continue;
		if (!best[view].member)
			best[view] = found;
		else if (found.member)
			mplb_consider(&best[view], found);
	}
}

/* @views is a bitmask. The entries of @winners for other views are not valid. */
static void lookup_views(struct mplb_ring *ring, u64 hash, unsigned int views,
			 struct mplb_member *winners[MPLB_VIEWS])
{
	const struct mplb_ring_state *state;
	struct mplb_candidate best[MPLB_VIEWS];
	unsigned int tries = 0, i;

	do {
		if (unlikely(tries++ >= TRIES_BEFORE_THROTTLE))
			WRITE_ONCE(ring->lookup_starved, true);
		for (i = 0; i < MPLB_VIEWS; i++)
			best[i] = MPLB_NO_CANDIDATE;
		state = rcu_dereference(ring->state);
		for (i = 0; i < state->count; i++) {
			const struct mplb_layer *layer = &state->layers[i];

			if (layer->kind & views)
				enter(layer, mplb_search(layer, hash, ring->params.probes), best);
		}
	} while (!mplb_is_current(ring, state));

	for (i = 0; i < MPLB_VIEWS; i++)
		winners[i] = best[i].member;
}

void mplb_ring_lookup_views(struct mplb_ring *ring, u64 hash,
			    struct mplb_member *winners[MPLB_VIEWS])
{
	lookup_views(ring, hash, GENMASK(MPLB_VIEWS - 1, 0), winners);
}

static noinline struct mplb_member *lookup_settled(struct mplb_ring *ring, u64 hash)
{
	struct mplb_member *winners[MPLB_VIEWS];

	lookup_views(ring, hash, BIT(MPLB_VIEW_SETTLED), winners);
	return winners[MPLB_VIEW_SETTLED];
}

/* Returns @winner, unless an update has come in between. */
static __always_inline struct mplb_member *confirm(struct mplb_ring *ring, u64 hash,
						   const struct mplb_ring_state *state,
						   struct mplb_member *winner)
{
	return likely(mplb_is_current(ring, state)) ? winner : lookup_settled(ring, hash);
}

noinline struct mplb_member *mplb_lookup_any(struct mplb_ring *ring, u64 hash,
					     const struct mplb_ring_state *state)
{
	if (state->shape == MPLB_SHAPE_ANY)
		return lookup_settled(ring, hash);
	return confirm(ring, hash, state,
		       mplb_search(state->layers, hash, ring->params.probes).member);
}

static noinline struct mplb_member *lookup_far(struct mplb_ring *ring, u64 hash,
					       const struct mplb_ring_state *state)
{
	return confirm(ring, hash, state,
		       mplb_search_all(state->layers, hash, MPLB_DEFAULT_PROBES).member);
}

/* All that is rare is a tail call, so that few registers need saving. */
static __always_inline struct mplb_member *lookup_plain(struct mplb_ring *ring, u64 hash,
							const struct mplb_ring_state *state,
							bool uniform)
{
	u64 hits = mplb_sift(state->layers, hash, MPLB_DEFAULT_PROBES, NULL).hits;
	struct mplb_candidate best;
	enum mplb_scan scan;

	scan = mplb_scan_hits(state->layers, hash, hits, uniform, &best);
	if (likely(scan == MPLB_SCAN_FOUND))
		return confirm(ring, hash, state, best.member);
	if (scan == MPLB_SCAN_EMPTY)
		return lookup_far(ring, hash, state);
	return mplb_lookup_any(ring, hash, state);
}

noinline struct mplb_member *mplb_lookup_uniform(struct mplb_ring *ring, u64 hash,
						 const struct mplb_ring_state *state)
{
	return lookup_plain(ring, hash, state, true);
}

noinline struct mplb_member *mplb_lookup_weighted(struct mplb_ring *ring, u64 hash,
						  const struct mplb_ring_state *state)
{
	return lookup_plain(ring, hash, state, false);
}

struct mplb_member *mplb_ring_lookup(struct mplb_ring *ring, u64 hash)
{
	return mplb_lookup(ring, hash);
}
