/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finds the point of one layer with the least distance / weight from any probe.
 *
 * Searching the ring from each of 21 probes is slow, and nearly all of it is
 * wasted: the winner almost always lies very close behind its probe. So each
 * point has a radius, in proportion to its weight, and a bitmap marks what lies
 * within some point's radius. A search takes up to three steps:
 *
 * 1. Filter: test every probe against the bitmap. Three or four of 21 hit.
 * 2. Scan: read the first point after each hit. If the best of those has its
 *    probe within its radius, no probe that missed can have a better one. If
 *    not, one time in 25, scan the first points of all probes.
 * 3. Walk: only on a tie, at the end of a bucket, or if a heavier point might
 *    hide behind the first, compare every point that could still win.
 *
 * The first two steps have few branches that depend on the flow. They are here,
 * to be inlined into each lookup, and search.c has what few lookups need.
 */
#ifndef MPLB_RING_SEARCH_H
#define MPLB_RING_SEARCH_H

#include "rivals.h"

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

/* Small enough to be passed in registers. Without a member, it loses to any point. */
struct mplb_candidate {
	u32 distance;
	u32 weight;
	struct mplb_member *member;
};

#define MPLB_NO_CANDIDATE ((struct mplb_candidate){ .distance = 1 })

enum mplb_scan {
	MPLB_SCAN_FOUND,	/* the candidate is the winner */
	MPLB_SCAN_EMPTY,	/* no point is near enough */
	MPLB_SCAN_UNSURE,	/* only a walk can tell whether a point beats the candidate */
};

void mplb_prefetch_directory(const struct mplb_layer *layer, u64 hash, unsigned int count);
void mplb_prefetch_points(const struct mplb_layer *layer, u64 hash, u64 probes);
struct mplb_candidate mplb_search(const struct mplb_layer *layer, u64 hash, unsigned int count);
struct mplb_candidate mplb_search_all(const struct mplb_layer *layer, u64 hash, unsigned int count);
struct mplb_candidate mplb_search_walk(const struct mplb_layer *layer, u64 hash, u64 probes,
				       struct mplb_candidate best);

static __always_inline void mplb_consider(struct mplb_candidate *best, struct mplb_candidate rival)
{
	u64 ours = (u64)rival.distance * best->weight, theirs = (u64)best->distance * rival.weight;

	if (ours == theirs ? mplb_member_compare(rival.member, best->member) < 0 : ours < theirs)
		*best = rival;
}

/* Whether its probe is within its radius, if that is @ref_radius for MPLB_REF_WEIGHT. */
static __always_inline bool mplb_is_within(struct mplb_candidate candidate, u64 ref_radius)
{
	return candidate.distance * MPLB_REF_WEIGHT < ref_radius * candidate.weight;
}

/* @probes is a bitmask of probe numbers. Returns where its lowest probe lies on the ring. */
static __always_inline u32 mplb_first_probe(u64 hash, u64 probes)
{
	unsigned long first = BITS_PER_LONG == 64 ? __ffs(probes) : __ffs64(probes);

	return hash * multipliers[first] >> 32;
}

/*
 * Shifts one bit of @word into @bits. Compilers take twice the instructions for this.
 * After the last one, mplb_appended() gives the number whose lowest bit that is.
 */
static __always_inline u64 mplb_append_bit(u64 bits, const unsigned long *word, unsigned long bit)
{
#ifdef __x86_64__
	unsigned long loaded;

	asm("movq %2, %1; btq %3, %1; adcq %0, %0"
	    : "+r"(bits), "=&r"(loaded) : "m"(*word), "r"(bit) : "cc");
	return bits;
#elif defined(__aarch64__)
	asm("extr %0, %1, %0, #1" : "+r"(bits) : "r"(READ_ONCE(*word) >> (bit % BITS_PER_LONG)));
	return bits;
#else
	return 2 * bits + (READ_ONCE(*word) >> (bit % BITS_PER_LONG) & 1);
#endif
}

static __always_inline u64 mplb_appended(u64 bits)
{
#ifdef __aarch64__
	asm("rbit %0, %0" : "+r"(bits));
#endif
	return bits;
}

/* On arm64 a constant of 64 bits takes four instructions, and one load fetches two of them. */
static __always_inline const u64 *mplb_multipliers(void)
{
	const u64 *table = multipliers;

#ifdef __aarch64__
	OPTIMIZER_HIDE_VAR(table);
#endif
	return table;
}

/* Bitmasks of probe numbers: those within some point's radius, and those near a rival. */
struct mplb_sifted {
	u64 hits;
	u64 suspects;
};

static __always_inline void mplb_sift_cell(struct mplb_sifted *sifted, unsigned long cell,
					   const unsigned long *filter,
					   const struct mplb_rivals *rivals)
{
	unsigned long word = cell / BITS_PER_LONG;

	sifted->hits = mplb_append_bit(sifted->hits, &filter[word], cell);
	if (rivals)
		sifted->suspects = mplb_append_bit(sifted->suspects,
						   &rivals->filter[word & rivals->word_mask], cell);
}

/* Step 1. @rivals is a constant NULL, or a copy that the compiler can keep in registers. */
static __always_inline struct mplb_sifted mplb_sift(const struct mplb_layer *layer, u64 hash,
						    unsigned int count,
						    const struct mplb_rivals *rivals)
{
	const unsigned long *filter = layer->filter;
	unsigned int shift = 32 + layer->cell_shift;
	const u64 *table = mplb_multipliers();
	struct mplb_sifted sifted = {};
	int probe;

	if (likely(count == MPLB_DEFAULT_PROBES)) {
#pragma GCC unroll 21
		for (probe = MPLB_DEFAULT_PROBES - 1; probe >= 0; probe--)
			mplb_sift_cell(&sifted, hash * table[probe] >> shift, filter, rivals);
	} else {
		do {
			mplb_sift_cell(&sifted, hash * table[--count] >> shift, filter, rivals);
		} while (count);
	}
	return (struct mplb_sifted){ mplb_appended(sifted.hits), mplb_appended(sifted.suspects) };
}

/* A copy of what a scan reads for each probe, so that the compiler keeps it in registers. */
static __always_inline struct mplb_layer mplb_scan_copy(const struct mplb_layer *layer)
{
	return (struct mplb_layer){ .buckets = layer->buckets, .index_shift = layer->index_shift };
}

/* Returns false on a tie. Compilers either branch here, or compare three times. */
static __always_inline bool mplb_keep_nearer(const struct mplb_point **nearest, u32 *least,
					     const struct mplb_point *point, u32 distance)
{
	bool tie;

#ifdef __x86_64__
	asm("cmpl %1, %4; cmovbq %3, %0; cmovbl %4, %1"
	    : "+&r"(*nearest), "+&r"(*least), "=@ccz"(tie) : "r"(point), "r"(distance));
#else
	tie = distance == *least;
	*nearest = distance < *least ? point : *nearest;
	*least = distance < *least ? distance : *least;
#endif
	return !tie;
}

/* Step 2 with equal weights, where the first point after a probe is that probe's best. */
static __always_inline enum mplb_scan mplb_scan_uniform(const struct mplb_layer *shared, u64 hash,
							u64 probes, u32 least,
							struct mplb_candidate *best)
{
	const struct mplb_layer layer = mplb_scan_copy(shared);
	const struct mplb_point *nearest = NULL;

	*best = MPLB_NO_CANDIDATE;
	for (; probes; probes &= probes - 1) {
		const struct mplb_point *point;
		u32 distance;

		if (!mplb_layer_peek(&layer, mplb_first_probe(hash, probes), &point, &distance) ||
		    unlikely(!mplb_keep_nearer(&nearest, &least, point, distance)))
			return MPLB_SCAN_UNSURE;
	}
	if (unlikely(!nearest))
		return MPLB_SCAN_EMPTY;
	if (unlikely(!nearest->member))
		return MPLB_SCAN_UNSURE;
	*best = (struct mplb_candidate){ least, nearest->weight, nearest->member };
	return MPLB_SCAN_FOUND;
}

/* The best point so far of a scan with unequal weights. At first it is a bound, with no @point. */
struct mplb_leader {
	const struct mplb_point *point;
	u64 distance;
	u64 weight;
};

/* Returns false on a tie. */
static __always_inline bool mplb_challenge(struct mplb_leader *leader,
					   const struct mplb_point *point, u64 distance)
{
	u64 weight = point->weight;
	u64 ours = distance * leader->weight, theirs = leader->distance * weight;

	if (unlikely(ours == theirs))
		return false;
	leader->point = ours < theirs ? point : leader->point;
	leader->distance = ours < theirs ? distance : leader->distance;
	leader->weight = ours < theirs ? weight : leader->weight;
	return true;
}

/*
 * Step 2 with unequal weights, where a heavier point behind the first might win. So this
 * also reads a second point that is nearer than @unseen, and keeps that a lower bound on
 * the distance of all points that it has not read. Unless the probes have been @sifted,
 * most have no point that near, and are passed over.
 */
static __always_inline enum mplb_scan mplb_scan_weighted(const struct mplb_layer *shared, u64 hash,
							 u64 probes, u64 ref_radius, u32 unseen,
							 bool sifted, struct mplb_candidate *best)
{
	const struct mplb_layer layer = mplb_scan_copy(shared);
	struct mplb_leader leader = { NULL, ref_radius, MPLB_REF_WEIGHT };

	*best = MPLB_NO_CANDIDATE;
	for (; probes; probes &= probes - 1) {
		u32 probe = mplb_first_probe(hash, probes), distance;
		const struct mplb_point *point;

		if (!mplb_layer_peek(&layer, probe, &point, &distance))
			return MPLB_SCAN_UNSURE;
		if (!sifted && distance >= unseen)
			continue;
		if (!mplb_challenge(&leader, point, distance))
			return MPLB_SCAN_UNSURE;
		distance = point[1].position - probe;
		if (likely(distance >= unseen))
			continue;
		if (point->weight) {
			if (!mplb_challenge(&leader, point + 1, distance))
				return MPLB_SCAN_UNSURE;
			distance = point[2].position - probe;
		}
		unseen = min_t(u32, unseen, distance);
	}
	if (unlikely(!leader.point))
		return MPLB_SCAN_EMPTY;
	*best = (struct mplb_candidate){ leader.distance, leader.weight, leader.point->member };
	if (unlikely(unseen * leader.weight <= leader.distance * shared->heaviest))
		return MPLB_SCAN_UNSURE;
	return MPLB_SCAN_FOUND;
}

/* Step 2 for the @hits of step 1. @uniform is the layer's, which a caller may know already. */
static __always_inline enum mplb_scan mplb_scan_hits(const struct mplb_layer *layer, u64 hash,
						     u64 hits, bool uniform,
						     struct mplb_candidate *best)
{
	if (uniform)
		return mplb_scan_uniform(layer, hash, hits, layer->max_radius, best);
	return mplb_scan_weighted(layer, hash, hits, layer->ref_radius, layer->max_radius, true,
				  best);
}

#endif /* MPLB_RING_SEARCH_H */
