// SPDX-License-Identifier: GPL-2.0
/*
 * Finds the point with the least distance / weight from any probe.
 *
 * Searching the ring from each of 21 probes is slow, and nearly all of it is
 * wasted: the winner almost always lies very close behind its probe. So each
 * point has a radius, in proportion to its weight, and a bitmap marks what lies
 * within some point's radius. A lookup takes up to three steps:
 *
 * 1. Filter: test every probe against the bitmap. About 4 of 21 hit.
 * 2. Scan: read the first point after each hit. If the best of those has its
 *    probe within its radius, no probe that missed can have a better one. If
 *    not, one time in thirty, scan the first points of all probes.
 * 3. Walk: only on a tie, at the end of a bucket, or if a heavier point might
 *    hide behind the first, compare every point that could still win.
 *
 * The first two steps avoid branches that depend on the flow.
 */
#include "state.h"

/* The powers of the mapping's multiplier, so that no probe waits for the one before. */
static const u64 multipliers[MPLB_MAX_PROBES] = {
	0x0000000000000001, 0xD1342543DE82EF95, 0xB1B9D47C9F8B8CB9, 0x739D9FCD088B9EAD,
	0x49136017EC40DDB1, 0xE7FC1700229B4705, 0x2D320D22823800E9, 0x35F577DD97C40E9D,
	0xCE3A3EFBF07B1461, 0xEE0B12B556EB6B75, 0xC348830C67C1C619, 0x79400AD1926BA38D,
	0xCE38D51109F0D411, 0x6C66C4D80DC94CE5, 0xA2921075973D8C49, 0xE375CDA707DCCD7D,
	0x6913F39876D54CC1, 0xC9A06B11A4CFDB55, 0xE9936C2311E90379, 0xC32A3D23A84EFC6D,
	0xB905A86C68FCAE71, 0x31ECA946954F06C5, 0xE0C70408F45ADBA9, 0x1DE7803225C6A05D,
	0x36B345B9818C2921, 0xF04FA264C1BBBF35, 0x00AA7A8918B2C4D9, 0x1AF9C3216A05294D,
	0xB069050445A9ECD1, 0x7F8AD3E0B01FF4A5, 0x65AE1CC4A9C96F09, 0x55E59BE91179073D,
	0xFAD0DFAABC2D2981, 0x264ACEBDA18A9715, 0xB34F291357608A39, 0x54D677A39B2DAA2D,
	0xC0DBD1A3644E0F31, 0x3E313E61767F9685, 0xFA50BB7BDB52C669, 0x10C8036BBDBB821D,
	0x879FC67BB555CDE1, 0x8B48E94A5067E2F5, 0x3A74E4027FC3D399, 0xBCE13BB75137FF0D,
	0x46865589574E9591, 0xF7229700E0016C65, 0xE15CA8CB565061C9, 0xE39F42273E2590FD,
	0x7C73C9E244B39641, 0xCB45165750CF22D5, 0xEDFF1566D03E20F9, 0x27D8AF90E163A7ED,
	0x458B86010520FFF1, 0x85DBFC29C188F645, 0x59F23A2867ABC129, 0xBAE5A3C2551EB3DD,
	0x86F69AFB310402A1, 0xB26B0A6A398BD6B5, 0xD644132009C0F259, 0x15CE9B300EC024CD,
	0x879390E16E4ACE51, 0x741E5E470B49B425, 0xD3665737F1DE6489, 0x1AB5C95741DE6ABD,
};

/* How many cache lines a point may lie from where an even spread would put it. */
#define PREFETCH_LINES	2
/* A walk this long stops to see where the next probe takes over. */
#define LONG_WALK	64
/* After this many tries a lookup makes the next update wait, so that it cannot starve. */
#define TRIES_BEFORE_THROTTLE	2

/* Small enough to be passed in registers. Without a member, it loses to any point. */
struct candidate {
	u32 distance;
	u32 weight;
	struct mplb_member *member;
};

#define NO_CANDIDATE ((struct candidate){ .distance = 1 })

static const struct mplb_point no_point;

/* @probes is a bitmask of probe numbers. Returns where its lowest probe lies on the ring. */
static __always_inline u32 first_probe(u64 hash, u64 probes)
{
	unsigned long first = BITS_PER_LONG == 64 ? __ffs(probes) : __ffs64(probes);

	return hash * multipliers[first] >> 32;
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

/* Overlaps the misses in the directory with those in the filter, which would come first. */
static __always_inline void prefetch_directory(const struct mplb_layer *layer, u64 hash,
					       unsigned int count)
{
	do {
		u32 probe = hash * multipliers[--count] >> 32;

		prefetch(&layer->filter[(probe >> layer->cell_shift) / BITS_PER_LONG]);
		prefetch(&layer->buckets[(probe >> layer->index_shift) / MPLB_INDEX_LEN]);
	} while (count);
}

/* Step 1. Returns a bitmask of the probes that lie within some point's radius. */
static __always_inline u64 filter_probes(const struct mplb_layer *layer, u64 hash,
					 unsigned int count)
{
	const unsigned long *filter = layer->filter;
	unsigned int shift = 32 + layer->cell_shift;
	u64 hits = 0;
	int probe;

	if (unlikely(layer->huge))
		prefetch_directory(layer, hash, count);
	if (likely(count == MPLB_DEFAULT_PROBES)) {
#pragma GCC unroll 21
		for (probe = MPLB_DEFAULT_PROBES - 1; probe >= 0; probe--)
			hits = append_bit(hits, filter, hash * multipliers[probe] >> shift);
		return hits;
	}
	do {
		hits = append_bit(hits, filter, hash * multipliers[--count] >> shift);
	} while (count);
	return hits;
}

/*
 * Asks for each probe's index and for the points that it is likely to name,
 * all at once, so that the cache misses of a large table overlap.
 */
static __always_inline void prefetch_points(const struct mplb_layer *layer, u64 hash, u64 probes)
{
	for (; probes; probes &= probes - 1) {
		u32 probe = first_probe(hash, probes);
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

/* With equal weights the first point after a probe is that probe's best. */
static __always_inline bool scan_uniform(const struct mplb_layer *layer, u64 hash, u64 probes,
					 u32 least, struct candidate *best)
{
	const struct mplb_point *nearest = &no_point;

	for (; probes; probes &= probes - 1) {
		u32 probe = first_probe(hash, probes), distance;
		const struct mplb_point *point;

		if (!mplb_layer_peek(layer, probe, &point))
			return false;
		distance = point->position - probe;
		if (unlikely(distance == least))
			return false;
		nearest = distance < least ? point : nearest;
		least = distance < least ? distance : least;
	}
	*best = (struct candidate){ least, nearest->weight, nearest->member };
	return best->member;
}

/* With unequal weights, a heavier point behind the first might win. @unseen bounds those. */
static __always_inline bool scan_weighted(const struct mplb_layer *layer, u64 hash, u64 probes,
					  u64 least, struct candidate *best)
{
	const struct mplb_point *leader = &no_point;
	u64 weight = MPLB_REF_WEIGHT;
	u32 unseen = U32_MAX;

	for (; probes; probes &= probes - 1) {
		u32 probe = first_probe(hash, probes);
		const struct mplb_point *point;
		u64 distance, ours, theirs;

		if (!mplb_layer_peek(layer, probe, &point))
			return false;
		distance = point->position - probe;
		ours = distance * weight;
		theirs = least * point->weight;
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

/*
 * Step 2. Looks for the best point that has a probe within its radius, or with
 * @anywhere at any distance. Returns whether @best is the winner for certain. If
 * not, but @best has a member, the winner is at least as good.
 */
static __always_inline bool scan_first(const struct mplb_layer *shared, u64 hash, u64 probes,
				       bool anywhere, struct candidate *best)
{
	/* A copy, so that the compiler keeps it in registers. */
	const struct mplb_layer layer = {
		.buckets = shared->buckets,
		.index_shift = shared->index_shift,
		.heaviest = shared->heaviest,
	};

	if (unlikely(shared->mean_bytes))
		prefetch_points(shared, hash, probes);
	*best = NO_CANDIDATE;
	if (likely(shared->uniform))
		return scan_uniform(&layer, hash, probes, anywhere ? U32_MAX : shared->max_radius,
				    best);
	return scan_weighted(&layer, hash, probes,
			     anywhere ? MPLB_REF_WEIGHT << 32 : shared->ref_radius, best);
}

static __always_inline void consider(struct candidate *best, struct candidate rival)
{
	u64 ours = (u64)rival.distance * best->weight, theirs = (u64)best->distance * rival.weight;

	if (ours == theirs ? mplb_member_compare(rival.member, best->member) < 0 : ours < theirs)
		*best = rival;
}

/* The distance from @probe to the next of @probes. Points beyond are nearer to that one. */
static u32 gap_to_next_probe(u32 probe, u64 hash, u64 probes)
{
	u32 stretch = U32_MAX;

	for (; probes; probes &= probes - 1)
		stretch = min_t(u32, stretch, first_probe(hash, probes) - probe - 1);
	return stretch;
}

/* Step 3. Whatever the points, the walks of one lookup add up to about one lap at most. */
static void walk(const struct mplb_layer *layer, u64 hash, u64 probes, struct candidate *best)
{
	u64 rest;

	for (rest = probes; rest; rest &= rest - 1) {
		u32 probe = first_probe(hash, rest), stretch = U32_MAX, steps = 0;
		struct mplb_walk at = mplb_walk_start(layer, probe);

		while (at.distance <= stretch &&
		       at.distance * best->weight <= (u64)best->distance * layer->heaviest) {
			struct candidate rival = {
				at.distance, at.point->weight, at.point->member,
			};

			if (rival.weight)
				consider(best, rival);
			if (++steps == LONG_WALK)
				stretch = gap_to_next_probe(probe, hash, probes);
			mplb_walk_step(layer, &at);
		}
	}
}

/* The slow path, for when scanning @hits did not prove @best to be the winner. */
static noinline struct candidate search_further(const struct mplb_layer *layer, u64 hash, u64 hits,
						unsigned int count, struct candidate best)
{
	if (!best.member) {
		hits = GENMASK_ULL(count - 1, 0);
		if (scan_first(layer, hash, hits, true, &best))
			return best;
		if (!best.member)
			best = NO_CANDIDATE;
	}
	walk(layer, hash, hits, &best);
	return best;
}

/* RCU keeps @state's address from being used again, so it serves as a sequence number. */
static __always_inline bool still_current(const struct mplb_ring *ring,
					  const struct mplb_ring_state *state)
{
	/* Pairs with the barrier in mplb_ring_publish(). */
	smp_rmb();
	return rcu_access_pointer(ring->state) == state;
}

static __always_inline void search_layer(const struct mplb_layer *layer, u64 hash,
					 unsigned int count, struct candidate best[MPLB_VIEWS])
{
	u64 hits = filter_probes(layer, hash, count);
	struct candidate found;
	unsigned int view;

	if (unlikely(!scan_first(layer, hash, hits, false, &found)))
		found = search_further(layer, hash, hits, count, found);

#pragma GCC unroll 3
	for (view = 0; view < MPLB_VIEWS; view++) {
		if (!(layer->kind & BIT(view)))
			continue;
		if (!best[view].member)
			best[view] = found;
		else if (found.member)
			consider(&best[view], found);
	}
}

/* @views is a bitmask. The entries of @winners for other views are not valid. */
static void lookup_views(struct mplb_ring *ring, u64 hash, unsigned int views,
			 struct mplb_member *winners[MPLB_VIEWS])
{
	const struct mplb_ring_state *state;
	struct candidate best[MPLB_VIEWS];
	unsigned int tries = 0, i;

	do {
		if (unlikely(tries++ >= TRIES_BEFORE_THROTTLE))
			WRITE_ONCE(ring->lookup_starved, true);
		for (i = 0; i < MPLB_VIEWS; i++)
			best[i].member = NULL;
		state = rcu_dereference(ring->state);
		for (i = 0; i < state->count; i++)
			if (state->layers[i].kind & views)
				search_layer(&state->layers[i], hash, ring->params.probes, best);
	} while (!still_current(ring, state));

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

struct mplb_member *mplb_ring_lookup(struct mplb_ring *ring, u64 hash)
{
	const struct mplb_ring_state *state = rcu_dereference(ring->state);

	if (likely(state->single_layer)) {
		u64 hits = filter_probes(state->layers, hash, ring->params.probes);
		struct candidate best;

		if (unlikely(!scan_first(state->layers, hash, hits, false, &best)))
			best = search_further(state->layers, hash, hits, ring->params.probes,
					      best);
		if (likely(still_current(ring, state)))
			return best.member;
	}
	return lookup_settled(ring, hash);
}
