/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A layer is a table of the points that belong to one set of views. A member
 * whose three weights agree is stored once, in the layer of all three views; one
 * that is being drained moves to a small layer of the views that still have it.
 * So a ring at rest has one layer, or two if its weights are far apart.
 */
#ifndef MPLB_RING_LAYER_H
#define MPLB_RING_LAYER_H

#include "changes.h"

/*
 * A layer's kind has a bit for each of its views, and MPLB_KIND_HEAVY if its
 * weights are 256 or more. The weights in a layer thus span at most eight powers
 * of two (octaves), which bounds how many light points a lookup must walk past
 * before it can rule out a heavy one.
 */
#define MPLB_KIND_HEAVY		BIT(MPLB_VIEWS)
#define MPLB_KINDS		(2 * MPLB_KIND_HEAVY)
#define MPLB_KIND_OCTAVES	8

/* The weight that a layer's ref_radius is given for. It exceeds every real weight. */
#define MPLB_REF_WEIGHT	BIT_ULL(16)

/* How many points mplb_layer_peek() steps over before it gives up. */
#define MPLB_PEEK_STEPS		8

struct mplb_ring_params {
	u16 points;
	u8 probes;
};

/*
 * Sums over a layer's points, which each update adjusts. @squares, the sum of
 * squared weights, shows whether all weights are equal. @octaves counts the
 * points by the top bit of their weight, which bounds the greatest weight.
 */
struct mplb_layer_sums {
	u64 weight;
	u64 squares;
	u32 points;
	u32 octaves[MPLB_KIND_OCTAVES];
};

/**
 * struct mplb_layer - the points of one kind; lookups read the fields before @spare
 * @buckets: the directory, indexed by a position's top bits
 * @filter: a bit for each cell of the ring, set if a point's radius covers the cell
 * @ref_radius: the radius of a point of MPLB_REF_WEIGHT; others are in proportion
 * @max_radius: the radius of a point of weight @heaviest
 * @heaviest: an upper bound on the weights, less than twice the greatest
 * @mean_bytes: the mean size of a bucket's points, or 0 if the table is too small
 *	for prefetching to pay
 * @cell_shift: turns a position into its cell
 * @index_shift: turns a position into its bucket's number, then its entry in the index
 * @kind: see MPLB_KIND_HEAVY
 * @uniform: every weight is @heaviest
 * @huge: even the filter and the directory are likely to miss the cache
 * @spare: a second directory, in which the writer prepares the next state
 * @sums: over the points that the layer has now
 * @built_weight: the total weight when the table was last rebuilt
 * @built_points: the number of points when the table was last rebuilt
 * @bytes: the table's memory footprint
 */
struct mplb_layer {
	struct mplb_bucket __rcu **buckets;
	unsigned long *filter;
	u64 ref_radius;
	u32 max_radius;
	u16 heaviest;
	u16 mean_bytes;
	u8 cell_shift;
	u8 index_shift;
	u8 kind;
	bool uniform;
	bool huge;

	struct mplb_bucket __rcu **spare;
	struct mplb_layer_sums sums;
	u64 built_weight;
	u32 built_points;
	size_t bytes;
};

/* A bucket, and the slot of the directory that it belongs in. */
struct mplb_patch {
	struct mplb_bucket *bucket;
	u32 number;
};

/**
 * struct mplb_layer_update - one layer's part in an update
 * @layer: the old layer at first, which mplb_layer_prepare() turns into the new one
 * @changes: the points to add and remove; the update owns the list
 * @garbage: the table that releasing the update frees, if it rebuilds the table:
 *	the new one before publishing, and the old one after
 * @old: the layer before the update
 * @patches: the buckets that releasing the update frees, if it patches the table:
 *	the new ones before publishing, and the old ones after
 * @patch_count: above 0 if the table is patched, not rebuilt
 * @lock: the ring's, for lockdep
 */
struct mplb_layer_update {
	struct mplb_layer layer;
	struct mplb_changes changes;
	struct mplb_layer garbage;
	struct mplb_layer old;
	struct mplb_patch *patches;
	u32 patch_count;
	struct mutex *lock;	/* not taken here */
};

int mplb_layer_prepare(struct mplb_layer_update *update, const struct mplb_ring_params *params);
void mplb_layer_stage(struct mplb_layer_update *update);
void mplb_layer_finish(struct mplb_layer_update *update);
void mplb_layer_release(struct mplb_layer_update *update);
void mplb_layer_free(const struct mplb_layer *layer);
u16 mplb_layer_weight_of(const struct mplb_layer *layer, struct mplb_member *member, u32 position);

void mplb_filter_mark(const struct mplb_layer *layer, const struct mplb_point *point);
void mplb_filter_mark_wrapped(const struct mplb_layer *layer, const struct mplb_point *point,
			      u32 word_mask);
void mplb_filter_erase(const struct mplb_layer *layer, const struct mplb_changes *changes);

/* Whether the layer counts in all views. */
static inline bool mplb_layer_is_common(const struct mplb_layer *layer)
{
	return layer->kind % MPLB_KIND_HEAVY == GENMASK(MPLB_VIEWS - 1, 0);
}

/* A point's radius: how much of the ring before the point is marked in the filter. */
static inline u64 mplb_layer_radius(const struct mplb_layer *layer, u16 weight)
{
	return min_t(u64, layer->ref_radius * weight / MPLB_REF_WEIGHT, U32_MAX);
}

/* Both lookups and the writer call this, each after a checked read of ring->state. */
static __always_inline const struct mplb_bucket *mplb_layer_bucket(const struct mplb_layer *layer,
								   u32 position)
{
	u32 entry = position >> layer->index_shift;

	return rcu_dereference_raw(layer->buckets[entry / MPLB_INDEX_LEN]);
}

/*
 * Finds the first point at or after @position in its bucket, or the bucket's
 * end mark. Returns false where points are crowded, which takes a chosen key.
 */
static __always_inline bool mplb_layer_peek(const struct mplb_layer *layer, u32 position,
					    const struct mplb_point **found, u32 *distance)
{
	const struct mplb_bucket *bucket = mplb_layer_bucket(layer, position);
	u8 first = bucket->index[(position >> layer->index_shift) % MPLB_INDEX_LEN];
	const struct mplb_point *point = mplb_point_pass(&bucket->points[first], position);

	if (unlikely(__builtin_sub_overflow(point->position, position, distance))) {
		unsigned int steps = 0;

		/* Otherwise the compiler prepares for this loop even where it is not taken. */
		OPTIMIZER_HIDE_VAR(point);
		OPTIMIZER_HIDE_VAR(position);
		while (__builtin_sub_overflow((++point)->position, position, distance))
			if (++steps == MPLB_PEEK_STEPS)
				return false;
	}
	*found = point;
	return true;
}

/* An iterator that goes round the ring without end. It also visits the end marks. */
struct mplb_walk {
	const struct mplb_point *point;
	u64 distance;
};

static inline struct mplb_walk mplb_walk_start(const struct mplb_layer *layer, u32 position)
{
	const struct mplb_point *point;
	u32 distance;

	if (!mplb_layer_peek(layer, position, &point, &distance))
		point = mplb_bucket_bisect(mplb_layer_bucket(layer, position), position);
	return (struct mplb_walk){ point, point->position - position };
}

static inline void mplb_walk_step(const struct mplb_layer *layer, struct mplb_walk *walk)
{
	u32 position = walk->point->position;

	if (likely(walk->point->weight)) {
		walk->point++;
	} else {
		walk->point = mplb_layer_bucket(layer, ++position)->points;
		walk->distance++;
	}
	walk->distance += walk->point->position - position;
}

#endif /* MPLB_RING_LAYER_H */
