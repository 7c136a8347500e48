// SPDX-License-Identifier: GPL-2.0
/* The search of any layer, and the steps that few searches need. search.h explains them. */
#include "search.h"

/* How many cache lines a point may lie from where an even spread would put it. */
#define PREFETCH_LINES	2
/* A walk this long stops to see where the next probe takes over. */
#define LONG_WALK	64
/* A winner is hardly ever more radii than this from its probe. */
#define FAR_RADII	2ULL

/* Overlaps the misses in the directory with those in the filter, which would come first. */
void mplb_prefetch_directory(const struct mplb_layer *layer, u64 hash, unsigned int count)
{
	do {
		u32 probe = hash * multipliers[--count] >> 32;

		prefetch(&layer->filter[(probe >> layer->cell_shift) / BITS_PER_LONG]);
		prefetch(&layer->buckets[(probe >> layer->index_shift) / MPLB_INDEX_LEN]);
	} while (count);
}

/*
 * Asks for each probe's index and for the points that it is likely to name,
 * all at once, so that the cache misses of a large table overlap.
 */
void mplb_prefetch_points(const struct mplb_layer *layer, u64 hash, u64 probes)
{
	for (; probes; probes &= probes - 1) {
		u32 probe = mplb_first_probe(hash, probes);
		u32 entry = (probe >> layer->index_shift) % MPLB_INDEX_LEN;
		const struct mplb_bucket *bucket = mplb_layer_bucket(layer, probe);
		const char *guess = (const char *)&bucket->points[1] +
				    entry * layer->mean_bytes / MPLB_INDEX_LEN;
		int line;

		prefetch(bucket);
#pragma GCC unroll 5
		for (line = -PREFETCH_LINES; line <= PREFETCH_LINES; line++)
			prefetch(guess + line * L1_CACHE_BYTES);
	}
}

/* The distance from @probe to the next of @probes. Points beyond are nearer to that one. */
static u32 gap_to_next_probe(u32 probe, u64 hash, u64 probes)
{
	u32 stretch = U32_MAX;

	for (; probes; probes &= probes - 1)
		stretch = min_t(u32, stretch, mplb_first_probe(hash, probes) - probe - 1);
	return stretch;
}

/*
 * Step 3. Returns @best, or a point that beats it from one of @probes. Whatever the
 * points, the walks of one search add up to about one lap at most.
 */
struct mplb_candidate mplb_search_walk(const struct mplb_layer *layer, u64 hash, u64 probes,
				       struct mplb_candidate best)
{
	u64 rest;

	for (rest = probes; rest; rest &= rest - 1) {
		u32 probe = mplb_first_probe(hash, rest), stretch = U32_MAX, steps = 0;
		struct mplb_walk at = mplb_walk_start(layer, probe);

		while (at.distance <= stretch &&
		       at.distance * best.weight <= (u64)best.distance * layer->heaviest) {
			struct mplb_candidate rival = {
				at.distance, at.point->weight, at.point->member,
			};

			if (rival.weight)
				mplb_consider(&best, rival);
			if (++steps == LONG_WALK)
				stretch = gap_to_next_probe(probe, hash, probes);
			mplb_walk_step(layer, &at);
		}
	}
	return best;
}

/* For when no probe lies within a point's radius, so that the filter is of no use. */
struct mplb_candidate mplb_search_all(const struct mplb_layer *layer, u64 hash, unsigned int count)
{
	u64 probes = GENMASK_ULL(count - 1, 0);
	struct mplb_candidate best;
	enum mplb_scan scan;

	if (unlikely(layer->mean_bytes))
		mplb_prefetch_points(layer, hash, probes);
	if (layer->uniform)
		scan = mplb_scan_uniform(layer, hash, probes, U32_MAX, &best);
	else
		scan = mplb_scan_weighted(layer, hash, probes, MPLB_REF_WEIGHT << 32,
					  min_t(u64, FAR_RADII * layer->max_radius, U32_MAX),
					  false, &best);
	return scan == MPLB_SCAN_FOUND ? best : mplb_search_walk(layer, hash, probes, best);
}

/* All steps, for a layer of any size and any @count of probes. */
struct mplb_candidate mplb_search(const struct mplb_layer *layer, u64 hash, unsigned int count)
{
	struct mplb_candidate best;
	enum mplb_scan scan;
	u64 hits;

	if (unlikely(layer->huge))
		mplb_prefetch_directory(layer, hash, count);
	hits = mplb_sift(layer, hash, count, NULL).hits;
	if (layer->mean_bytes)
		mplb_prefetch_points(layer, hash, hits);
	scan = mplb_scan_hits(layer, hash, hits, layer->uniform, &best);
	if (likely(scan == MPLB_SCAN_FOUND))
		return best;
	if (scan == MPLB_SCAN_EMPTY)
		return mplb_search_all(layer, hash, count);

	best = mplb_search_walk(layer, hash, hits, best);
	if (mplb_is_within(best, layer->ref_radius))
		return best;
	return mplb_search_walk(layer, hash, GENMASK_ULL(count - 1, 0), best);
}
