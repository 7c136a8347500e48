/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A layer: a table of points that count in the same views, with one weight
 * each. A ring at rest has one layer, or two if its weights are far apart.
 */
#ifndef MPLB_RING_LAYER_H
#define MPLB_RING_LAYER_H

#include "changes.h"

/*
 * A layer's kind is its set of views, and whether its weights need two bytes.
 * Keeping those apart bounds how many light points can hide a heavy one.
 */
#define MPLB_KIND_HEAVY		BIT(MPLB_VIEWS)
#define MPLB_KINDS		(2 * MPLB_KIND_HEAVY)
#define MPLB_KIND_OCTAVES	8

/* The weight that a layer's horizon is given for. It exceeds every real one. */
#define MPLB_HORIZON_WEIGHT	BIT_ULL(16)

#define MPLB_PEEK_STEPS		8

struct mplb_settings {
	u16 points;
	u8 probes;
};

/* Sums over a layer's points. @octaves counts them by the top bit of their weight. */
struct mplb_census {
	u64 weight;
	u64 squares;
	u32 points;
	u32 octaves[MPLB_KIND_OCTAVES];
};

/**
 * struct mplb_layer
 * @buckets: by a position's top bits
 * @filter: a bit for each cell of the ring, set if a point's reach touches the cell
 * @horizon: the reach of a point of MPLB_HORIZON_WEIGHT; that of others is in proportion
 * @top_reach: the reach of @heaviest
 * @heaviest: no weight is greater
 * @mean_bytes: of the points in a bucket, or 0 if the table is too small to prefetch from
 * @cell_shift: turns a position into its cell
 * @index_shift: turns a position into its bucket's number, then its entry in the index
 * @kind: see MPLB_KIND_HEAVY
 * @uniform: every weight is @heaviest
 * @huge: even the filter and the directory are likely to miss the cache
 * @spare: a copy of @buckets, in which the writer prepares the next state
 * @census: now
 * @built_weight: the census's weight when the table was laid out
 * @built_points: its points then
 * @bytes: the table's footprint
 */
struct mplb_layer {
	struct mplb_bucket __rcu **buckets;
	unsigned long *filter;
	u64 horizon;
	u32 top_reach;
	u16 heaviest;
	u16 mean_bytes;
	u8 cell_shift;
	u8 index_shift;
	u8 kind;
	bool uniform;
	bool huge;

	struct mplb_bucket __rcu **spare;
	struct mplb_census census;
	u64 built_weight;
	u32 built_points;
	size_t bytes;
};

struct mplb_patch {
	struct mplb_bucket *bucket;
	u32 number;
};

/**
 * struct mplb_layer_update - one layer's part in an update
 * @layer: as it was, which mplb_layer_prepare() turns into what it will be
 * @changes: owned by the update
 * @loose: a whole table that no lookup will find: the new one, or once published the old
 * @old: the table that @loose replaces
 * @patches: single buckets that no lookup will find, likewise
 * @patch_count: above 0 if the table is patched, not replaced
 */
struct mplb_layer_update {
	struct mplb_layer layer;
	struct mplb_changes changes;
	struct mplb_layer loose;
	struct mplb_layer old;
	struct mplb_patch *patches;
	u32 patch_count;
};

int mplb_layer_prepare(struct mplb_layer_update *update, const struct mplb_settings *settings);
void mplb_layer_stage(struct mplb_layer_update *update);
void mplb_layer_finish(struct mplb_layer_update *update);
void mplb_layer_release(struct mplb_layer_update *update);
void mplb_layer_free(const struct mplb_layer *layer);
u16 mplb_layer_weight_of(const struct mplb_layer *layer, struct mplb_member *member, u32 position);

void mplb_filter_mark(const struct mplb_layer *layer, const struct mplb_point *point);
void mplb_filter_erase(const struct mplb_layer *layer, const struct mplb_changes *changes);

/* How far before itself a point is marked in the filter. */
static inline u64 mplb_layer_reach(const struct mplb_layer *layer, u16 weight)
{
	return min_t(u64, layer->horizon * weight / MPLB_HORIZON_WEIGHT, U32_MAX);
}

/* Raw, since the writer comes here too. */
static __always_inline const struct mplb_bucket *mplb_layer_bucket(const struct mplb_layer *layer,
								   u32 position)
{
	u32 entry = position >> layer->index_shift;

	return rcu_dereference_raw(layer->buckets[entry / MPLB_INDEX_LEN]);
}

/*
 * Finds the first point at or after @position in its bucket, or the bucket's
 * end mark. Gives up where points are crowded, as only a chosen key makes them.
 */
static __always_inline bool mplb_layer_peek(const struct mplb_layer *layer, u32 position,
					    const struct mplb_point **found)
{
	const struct mplb_bucket *bucket = mplb_layer_bucket(layer, position);
	u8 first = bucket->index[(position >> layer->index_shift) % MPLB_INDEX_LEN];
	const struct mplb_point *point = &bucket->points[first];

	point = mplb_point_pass(mplb_point_pass(point, position), position);
	if (unlikely(point->position < position)) {
		const struct mplb_point *last = point + MPLB_PEEK_STEPS;

		while ((++point)->position < position)
			if (point == last)
				return false;
	}
	*found = point;
	return true;
}

/* Goes round the ring without end, and stops at end marks too. */
struct mplb_walk {
	const struct mplb_point *point;
	u64 distance;
};

static inline struct mplb_walk mplb_walk_start(const struct mplb_layer *layer, u32 position)
{
	const struct mplb_point *point;

	if (!mplb_layer_peek(layer, position, &point))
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
