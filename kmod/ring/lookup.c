// SPDX-License-Identifier: GPL-2.0
/*
 * Finds the point with the least distance / weight from any probe.
 *
 * Searching the ring from each of 21 probes is slow, and nearly all of it is
 * wasted: the winner almost always lies very close behind its probe. So each
 * point has a reach, in proportion to its weight, and a bitmap marks what lies
 * within some point's reach. A lookup takes up to three steps:
 *
 * 1. Sift: test every probe against the bitmap. About 4 of 21 hit.
 * 2. Glance: read the first point after each hit. If the best of those reaches
 *    its probe, no probe that missed can have a better one. If not, one time in
 *    thirty, glance from all probes.
 * 3. Walk: only on a tie, at the end of a bucket, or if a heavier point might
 *    hide behind the first, compare every point that could still win.
 *
 * The first two steps avoid branches that depend on the flow.
 */
#include "state.h"

#define STEP_1		0xD1342543DE82EF95ULL
#define STEP_2		(STEP_1 * STEP_1)
#define STEP_4		(STEP_2 * STEP_2)
#define STEP_8		(STEP_4 * STEP_4)
#define STEP_16		(STEP_8 * STEP_8)
#define STEPS_4(from)	(from), (from) * STEP_1, (from) * STEP_2, (from) * STEP_2 * STEP_1
#define STEPS_8(from)	STEPS_4(from), STEPS_4((from) * STEP_4)
#define STEPS_16(from)	STEPS_8(from), STEPS_8((from) * STEP_8)

/* The powers of the mapping's multiplier, so that no probe waits for the one before. */
static const u64 multipliers[MPLB_MAX_PROBES] = {
	STEPS_16(1ULL), STEPS_16(STEP_16), STEPS_16(STEP_16 * STEP_16),
	STEPS_16(STEP_16 * STEP_16 * STEP_16),
};

/* How many cache lines a point may lie from where an even spread would put it. */
#define PREFETCH_LINES	2
/* A walk this long stops to see where the next probe takes over. */
#define LONG_WALK	64
/* A lookup that has had to start again this often holds the writer back. */
#define PATIENCE	2

/* Without a member, it is only a score to beat. */
struct candidate {
	u64 distance;
	u64 weight;
	struct mplb_member *member;
};

#define NOBODY ((struct candidate){ .distance = BIT_ULL(32), .weight = 1 })

/* A set of probes has a bit for each; this is the position of its first. */
static __always_inline u32 first_probe(u64 hash, u64 probes)
{
	return hash * multipliers[__ffs64(probes)] >> 32;
}

/* Shifts one bit of a bitmap into @bits. Compilers take twice the instructions for this. */
static __always_inline u64 append_bit(u64 bits, const unsigned long *bitmap, unsigned long bit)
{
	const unsigned long *word = &bitmap[bit / BITS_PER_LONG];
#ifdef __x86_64__
	unsigned long loaded;

	asm("movq %2, %1; btq %3, %1; adcq %0, %0"
	    : "+r"(bits), "=&r"(loaded) : "m"(*word), "r"(bit) : "cc");
	return bits;
#else
	return 2 * bits + (READ_ONCE(*word) >> (bit % BITS_PER_LONG) & 1);
#endif
}

static __always_inline u64 sift(const struct mplb_layer *layer, u64 hash, unsigned int count)
{
	const unsigned long *filter = layer->filter;
	unsigned int shift = 32 + layer->cell_shift;
	u64 hits = 0;
	int probe;

	if (likely(count == MPLB_DEFAULT_PROBES)) {
#pragma GCC unroll 21
		for (probe = MPLB_DEFAULT_PROBES - 1; probe >= 0; probe--)
			hits = append_bit(hits, filter, hash * multipliers[probe] >> shift);
		return hits;
	}
	while (count--)
		hits = append_bit(hits, filter, hash * multipliers[count] >> shift);
	return hits;
}

/*
 * Asks for each probe's index and for the points that it is likely to name,
 * all at once, so that the cache misses of a large table overlap.
 */
static __always_inline void prefetch_points(const struct mplb_layer *layer, u64 hash, u64 probes)
{
	for (; probes; probes &= probes - 1) {
		u32 entry = first_probe(hash, probes) >> layer->index_shift;
		const struct mplb_bucket *bucket = mplb_layer_bucket(layer, entry);
		const char *guess = (const char *)&bucket->points[1] +
				    entry % MPLB_INDEX_LEN * layer->mean_bytes / MPLB_INDEX_LEN;
		int line;

		prefetch(bucket);
#pragma GCC unroll 5
		for (line = -PREFETCH_LINES; line <= PREFETCH_LINES; line++)
			prefetch(guess + line * L1_CACHE_BYTES);
	}
}

/* With equal weights the first point after a probe is that probe's best. */
static __always_inline bool glance_uniform(const struct mplb_layer *layer, u64 hash, u64 probes,
					   struct candidate *best)
{
	static const struct mplb_point none;
	const struct mplb_point *nearest = &none;
	u32 least = min_t(u64, best->distance, U32_MAX);

	for (; probes; probes &= probes - 1) {
		u32 probe = first_probe(hash, probes);
		const struct mplb_point *point = mplb_layer_seek(layer, probe);
		u32 distance = point->position - probe;

		if (unlikely(distance == least))
			return false;
		nearest = distance < least ? point : nearest;
		least = min_t(u32, distance, least);
	}
	*best = (struct candidate){ least, layer->heaviest, nearest->member };
	return best->member;
}

static __always_inline bool glance_weighted(const struct mplb_layer *layer, u64 hash, u64 probes,
					    struct candidate *best)
{
	static const struct mplb_point none;
	const struct mplb_point *leader = &none;
	u64 least = best->distance, weight = best->weight;
	u32 unseen = U32_MAX;

	for (; probes; probes &= probes - 1) {
		u32 probe = first_probe(hash, probes);
		const struct mplb_point *point = mplb_layer_seek(layer, probe);
		u64 distance = point->position - probe;
		u64 ours = distance * weight, theirs = least * point->weight;

		if (unlikely(ours == theirs))
			return false;
		leader = ours < theirs ? point : leader;
		least = ours < theirs ? distance : least;
		weight = ours < theirs ? point->weight : weight;
		unseen = min_t(u32, unseen, point[1].position - probe);
	}
	*best = (struct candidate){ least, weight, leader->member };
	return best->member && unseen * weight > least * layer->heaviest;
}

static void consider(struct candidate *best, struct candidate rival)
{
	u64 ours = rival.distance * best->weight, theirs = best->distance * rival.weight;

	if (ours < theirs || (ours == theirs && best->member &&
			      mplb_member_compare(rival.member, best->member) < 0))
		*best = rival;
}

/* How far @probe is the nearest of the set. */
static u32 stretch_after(u32 probe, u64 hash, u64 probes)
{
	u32 stretch = U32_MAX;

	for (; probes; probes &= probes - 1)
		stretch = min_t(u32, stretch, first_probe(hash, probes) - probe - 1);
	return stretch;
}

/* Whatever the points, the walks of one lookup add up to little more than one lap. */
static void walk(const struct mplb_layer *layer, u64 hash, u64 probes, struct candidate *best)
{
	u64 rest;

	for (rest = probes; rest; rest &= rest - 1) {
		u32 probe = first_probe(hash, rest), stretch = U32_MAX, steps = 0;
		struct mplb_walk at = mplb_walk_start(layer, probe);

		while (at.distance <= stretch &&
		       at.distance * best->weight <= best->distance * layer->heaviest) {
			if (at.point->weight)
				consider(best, (struct candidate){ at.distance, at.point->weight,
								   at.point->member });
			if (++steps == LONG_WALK)
				stretch = stretch_after(probe, hash, probes);
			mplb_walk_step(layer, &at);
		}
	}
}

/* Goes on from a glance at @hits that settled nothing. */
static noinline void search_further(const struct mplb_layer *layer, u64 hash, u64 hits,
				    unsigned int count, struct candidate *best)
{
	if (!best->member) {
		hits = GENMASK_ULL(count - 1, 0);
		*best = NOBODY;
		if (layer->mean_bytes)
			prefetch_points(layer, hash, hits);
		if (layer->uniform ? glance_uniform(layer, hash, hits, best) :
				     glance_weighted(layer, hash, hits, best))
			return;
		if (!best->member)
			*best = NOBODY;
	}
	walk(layer, hash, hits, best);
}

static __always_inline struct candidate search(const struct mplb_layer *layer, u64 hash,
					       unsigned int count)
{
	u64 hits = sift(layer, hash, count);
	struct candidate best = { layer->horizon, MPLB_HORIZON_WEIGHT, NULL }, found;

	if (layer->mean_bytes)
		prefetch_points(layer, hash, hits);
	if (layer->uniform) {
		best.distance = mplb_layer_reach(layer, layer->heaviest);
		if (likely(glance_uniform(layer, hash, hits, &best)))
			return best;
	} else if (likely(glance_weighted(layer, hash, hits, &best))) {
		return best;
	}
	/* A copy, so that the usual case stays in registers. */
	found = best;
	search_further(layer, hash, hits, count, &found);
	return found;
}

/* RCU keeps @state's address from being used again, so it serves as a sequence number. */
static __always_inline bool still_current(const struct mplb_ring *ring,
					  const struct mplb_ring_state *state)
{
	/* Pairs with the barrier in mplb_ring_publish(). */
	smp_rmb();
	return rcu_access_pointer(ring->state) == state;
}

static void search_layers(const struct mplb_ring_state *state, u64 hash, unsigned int count,
			  unsigned int views, struct candidate best[MPLB_VIEWS])
{
	unsigned int view, i;

	for (view = 0; view < MPLB_VIEWS; view++)
		best[view] = NOBODY;

	for (i = 0; i < state->count; i++) {
		const struct mplb_layer *layer = &state->layers[i];
		struct candidate found;

		if (!(layer->kind & views))
			continue;
		found = search(layer, hash, count);
		for (view = 0; view < MPLB_VIEWS; view++)
			if (found.member && (layer->kind & BIT(view)))
				consider(&best[view], found);
	}
}

/* Only the winners in @views mean anything. */
static void lookup_views(struct mplb_ring *ring, u64 hash, unsigned int views,
			 struct mplb_member *winners[MPLB_VIEWS])
{
	const struct mplb_ring_state *state;
	struct candidate best[MPLB_VIEWS];
	unsigned int tries = 0, view;

	do {
		if (unlikely(tries++ >= PATIENCE))
			WRITE_ONCE(ring->overtaken, true);
		state = rcu_dereference(ring->state);
		search_layers(state, hash, ring->probes, views, best);
	} while (!still_current(ring, state));

	for (view = 0; view < MPLB_VIEWS; view++)
		winners[view] = best[view].member;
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

struct mplb_member *mplb_ring_lookup(struct mplb_ring *ring, u64 hash)
{
	const struct mplb_ring_state *state = rcu_dereference(ring->state);

	if (likely(state->plain)) {
		struct mplb_member *winner = search(state->layers, hash, ring->probes).member;

		if (likely(still_current(ring, state)))
			return winner;
	}
	return lookup_settled(ring, hash);
}
