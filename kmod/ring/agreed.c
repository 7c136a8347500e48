// SPDX-License-Identifier: GPL-2.0
/*
 * Shows that all views agree about a flow, at little more than the cost of asking one.
 * rivals.h explains how. Whatever is in doubt gets NULL, and the caller asks each view.
 */
#include "lookup.h"
#include "search.h"

static __always_inline struct mplb_member *confirm(const struct mplb_ring *ring,
						   const struct mplb_ring_state *state,
						   struct mplb_member *winner)
{
	return likely(mplb_is_current(ring, state)) ? winner : NULL;
}

/* Returns the member of @best, which has won in the main layer, unless a rival beats it. */
static noinline struct mplb_member *defend(const struct mplb_ring *ring, u64 hash,
					   const struct mplb_ring_state *state, u64 suspects,
					   struct mplb_candidate best)
{
	unsigned int i;

	for (i = 1; suspects && i < state->count; i++)
		if (mplb_search_walk(&state->layers[i], hash, suspects, best).member != best.member)
			return NULL;
	return confirm(ring, state, best.member);
}

/* For when the scan has not found the main layer's winner. */
static noinline struct mplb_member *search_further(const struct mplb_ring *ring, u64 hash,
						   const struct mplb_ring_state *state,
						   u64 suspects, enum mplb_scan scan)
{
	const struct mplb_layer *layer = state->layers;
	struct mplb_candidate best;

	best = scan == MPLB_SCAN_EMPTY ? mplb_search_all(layer, hash, ring->params.probes) :
					 mplb_search(layer, hash, ring->params.probes);
	if (!mplb_is_within(best, MPLB_RIVAL_RADII * layer->ref_radius))
		return NULL;
	return defend(ring, hash, state, suspects, best);
}

/* With @uniform, the main layer is known to have MPLB_SHAPE_UNIFORM. */
static __always_inline struct mplb_member *search_main(const struct mplb_ring *ring, u64 hash,
						       const struct mplb_ring_state *state,
						       bool uniform)
{
	const struct mplb_layer *layer = state->layers;
	const struct mplb_rivals rivals = state->rivals;
	struct mplb_candidate best;
	struct mplb_sifted sifted;
	enum mplb_scan scan;

	if (!uniform && unlikely(layer->huge))
		mplb_prefetch_directory(layer, hash, ring->params.probes);
	sifted = mplb_sift(layer, hash, uniform ? MPLB_DEFAULT_PROBES : ring->params.probes,
			   &rivals);
	if (!uniform && unlikely(layer->mean_bytes))
		mplb_prefetch_points(layer, hash, sifted.hits);
	scan = mplb_scan_hits(layer, hash, sifted.hits, uniform || layer->uniform, &best);
	if (unlikely(scan != MPLB_SCAN_FOUND))
		return search_further(ring, hash, state, sifted.suspects, scan);
	if (unlikely(sifted.suspects))
		return defend(ring, hash, state, sifted.suspects, best);
	return confirm(ring, state, best.member);
}

noinline struct mplb_member *mplb_agreed_uniform(struct mplb_ring *ring, u64 hash,
						 const struct mplb_ring_state *state)
{
	return search_main(ring, hash, state, true);
}

static noinline struct mplb_member *agreed_with_rivals(struct mplb_ring *ring, u64 hash,
						       const struct mplb_ring_state *state)
{
	return search_main(ring, hash, state, false);
}

noinline struct mplb_member *mplb_agreed_any(struct mplb_ring *ring, u64 hash,
					     const struct mplb_ring_state *state)
{
	if (state->rivals.filter)
		return agreed_with_rivals(ring, hash, state);
	return confirm(ring, state, mplb_lookup(ring, hash));
}

struct mplb_member *mplb_ring_lookup_agreed(struct mplb_ring *ring, u64 hash)
{
	const struct mplb_ring_state *state = rcu_dereference(ring->state);

	return state->has_main ? mplb_lookup_agreed(ring, hash, state) : NULL;
}
