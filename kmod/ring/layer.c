// SPDX-License-Identifier: GPL-2.0
/* Changes a layer: by replacing a few buckets, or by laying its table out anew. */
#include "layer.h"

/* A new table has from once to twice these figures, its sizes being powers of two. */
#define POINTS_PER_BUCKET	30
#define CELLS_PER_POINT		13
/* A table of fewer members spends two or three more bytes a point on a finer filter. */
#define LEAN_MEMBERS		200
/* A larger filter would miss the cache more often than it saved a miss in a bucket. */
#define MOST_CELLS		BIT(23)
#define LEAST_CELLS		(MPLB_POOL_STEP * 8)
/* A table of fewer points stays in the nearest caches. */
#define PREFETCH_POINTS		50000

/*
 * On average this many tenths of a probe fall within some point's reach. More
 * make a lookup read more points; with fewer, none does more often.
 */
#define HITS_IN_TENTHS		36

static u32 bucket_count(const struct mplb_layer *layer)
{
	return (U32_MAX >> layer->index_shift) / MPLB_INDEX_LEN + 1;
}

static u32 bucket_number(const struct mplb_layer *layer, u32 position)
{
	return (position >> layer->index_shift) / MPLB_INDEX_LEN;
}

/* The ring's caller serialises writers. */
static struct mplb_bucket *bucket_at(const struct mplb_layer *layer, u32 number)
{
	return rcu_dereference_protected(layer->buckets[number], true);
}

static void count_change(struct mplb_layer *layer, const struct mplb_change *change)
{
	struct mplb_census *census = &layer->census;
	s64 sign = change->removes ? -1 : 1;
	u16 weight = change->point.weight;

	census->points += sign;
	census->weight += sign * weight;
	census->squares += sign * weight * weight;
	census->octaves[ilog2(weight) % MPLB_KIND_OCTAVES] += sign;
	layer->heaviest = max_t(u16, layer->heaviest, weight);
}

/* Lowers the bound when the heaviest points have left, without a search for the next. */
static void bound_weights(struct mplb_layer *layer)
{
	const struct mplb_census *census = &layer->census;
	u64 mean = div64_u64(census->weight, census->points);
	unsigned int bits = MPLB_KIND_OCTAVES;

	while (!census->octaves[bits - 1])
		bits--;
	if (layer->kind & MPLB_KIND_HEAVY)
		bits += MPLB_KIND_OCTAVES;

	layer->uniform = census->squares == mean * census->weight;
	layer->heaviest = layer->uniform ? mean : min_t(u32, layer->heaviest, BIT(bits) - 1);
}

/* A table that has shrunk wastes memory, and one that has grown time. */
static bool drifted(u64 built, u64 now)
{
	return now < built - built / 8 || now > built + built / 4;
}

/* Takes those changes off the front of @rest that lie in one bucket. */
static struct mplb_changes take_changes(struct mplb_changes *rest, const struct mplb_layer *layer,
					u32 number)
{
	struct mplb_changes taken = { .list = rest->list };

	while (taken.count < rest->count &&
	       bucket_number(layer, taken.list[taken.count].point.position) == number)
		taken.count++;
	rest->list += taken.count;
	rest->count -= taken.count;
	return taken;
}

static int prepare_patches(struct mplb_layer_update *update)
{
	struct mplb_layer *layer = &update->layer;
	struct mplb_changes rest = update->changes;
	u32 most = min_t(u32, rest.count, bucket_count(layer));

	update->patches = mplb_pool_alloc(array_size(most, sizeof(*update->patches)));
	if (!update->patches)
		return -ENOMEM;

	while (rest.count) {
		u32 number = bucket_number(layer, rest.list->point.position);
		struct mplb_changes changes = take_changes(&rest, layer, number);
		struct mplb_bucket *old = bucket_at(layer, number), *bucket;

		bucket = mplb_bucket_alloc(mplb_changes_count_after(&changes, old->count));
		if (!bucket)
			return -ENOMEM;
		mplb_changes_apply(&changes, old, bucket->points);
		mplb_bucket_seal(bucket, number, layer->index_shift);
		layer->bytes += mplb_bucket_footprint(bucket) - mplb_bucket_footprint(old);
		update->patches[update->patch_count] = (struct mplb_patch){ bucket, number };
		mplb_pace(update->patch_count++);
	}
	swap(layer->buckets, layer->spare);
	return 0;
}

/* Writes all the points that the layer will have, in order. */
static void gather_points(const struct mplb_layer_update *update, struct mplb_point *out)
{
	const struct mplb_layer *old = &update->old;
	struct mplb_changes rest = update->changes;
	u32 number;

	if (!old->buckets) {
		mplb_changes_apply(&rest, NULL, out);
		return;
	}
	for (number = 0; number < bucket_count(old); number++) {
		struct mplb_changes changes = take_changes(&rest, old, number);
		const struct mplb_bucket *bucket = bucket_at(old, number);

		mplb_changes_apply(&changes, bucket, out);
		out += mplb_changes_count_after(&changes, bucket->count);
		mplb_pace(number);
	}
}

static void choose_layout(struct mplb_layer *layer, const struct mplb_settings *settings)
{
	const struct mplb_census *census = &layer->census;
	u32 fineness = census->points < LEAN_MEMBERS * settings->points ? 2 : 1;
	u32 cells = census->points * CELLS_PER_POINT * fineness;
	u32 buckets = max_t(u32, census->points / POINTS_PER_BUCKET, 1);

	cells = clamp_t(u32, cells, LEAST_CELLS, MOST_CELLS);
	layer->cell_shift = 32 - ilog2(roundup_pow_of_two(cells));
	layer->index_shift = 32 - MPLB_INDEX_BITS - ilog2(buckets);
	layer->horizon = div64_u64((MPLB_HORIZON_WEIGHT << 32) * HITS_IN_TENTHS,
				   census->weight * settings->probes * 10);
	layer->mean_bytes = census->points < PREFETCH_POINTS ? 0 :
			    census->points * sizeof(struct mplb_point) >> ilog2(buckets);
	layer->huge = census->points > MOST_CELLS / CELLS_PER_POINT;
	layer->built_points = census->points;
	layer->built_weight = census->weight;
}

static int alloc_table(struct mplb_layer *layer)
{
	size_t directory = array_size(bucket_count(layer), sizeof(void *));
	size_t filter = (U32_MAX >> layer->cell_shift) / 8 + 1;

	layer->buckets = mplb_pool_zalloc(directory);
	layer->spare = mplb_pool_alloc(directory);
	layer->filter = mplb_pool_zalloc(filter);
	layer->bytes = 2 * mplb_pool_footprint(directory) + mplb_pool_footprint(filter);
	return layer->buckets && layer->spare && layer->filter ? 0 : -ENOMEM;
}

static int fill_table(struct mplb_layer *layer, const struct mplb_point *points)
{
	u32 next = 0, number;

	layer->heaviest = 0;
	for (number = 0; number < bucket_count(layer); number++) {
		struct mplb_bucket *bucket;
		u32 first = next;

		while (next < layer->census.points &&
		       bucket_number(layer, points[next].position) == number) {
			layer->heaviest = max_t(u16, layer->heaviest, points[next].weight);
			mplb_filter_mark(layer, &points[next]);
			mplb_pace(next++);
		}
		bucket = mplb_bucket_alloc(next - first);
		if (!bucket)
			return -ENOMEM;
		memcpy(bucket->points, &points[first], bucket->count * sizeof(*points));
		mplb_bucket_seal(bucket, number, layer->index_shift);
		layer->bytes += mplb_bucket_footprint(bucket);
		RCU_INIT_POINTER(layer->buckets[number], bucket);
		RCU_INIT_POINTER(layer->spare[number], bucket);
	}
	return 0;
}

static int prepare_table(struct mplb_layer_update *update, const struct mplb_settings *settings)
{
	struct mplb_layer *layer = &update->layer;
	struct mplb_point *points;
	int err;

	points = mplb_pool_alloc(array_size(layer->census.points, sizeof(*points)));
	if (!points)
		return -ENOMEM;
	gather_points(update, points);
	choose_layout(layer, settings);
	err = alloc_table(layer) ?: fill_table(layer, points);
	update->loose = *layer;
	kvfree(points);
	return err;
}

/* Leaves update->layer without points if none remain. Release the update even on failure. */
int mplb_layer_prepare(struct mplb_layer_update *update, const struct mplb_settings *settings)
{
	struct mplb_layer *layer = &update->layer;
	int err;
	u32 i;

	update->old = *layer;
	for (i = 0; i < update->changes.count; i++) {
		count_change(layer, &update->changes.list[i]);
		mplb_pace(i);
	}
	if (!layer->census.points)
		return 0;

	bound_weights(layer);
	if (mplb_changes_sort(&update->changes))
		return -ENOMEM;
	if (drifted(layer->built_points, layer->census.points) ||
	    drifted(layer->built_weight, layer->census.weight))
		err = prepare_table(update, settings);
	else
		err = prepare_patches(update);
	layer->top_reach = mplb_layer_reach(layer, layer->heaviest);
	return err;
}

/* Makes the new layer complete, in ways that do not change the old one's answers. */
void mplb_layer_stage(struct mplb_layer_update *update)
{
	const struct mplb_layer *layer = &update->layer;
	u32 i;

	if (!update->patch_count)
		return;
	for (i = 0; i < update->changes.count; i++) {
		if (!update->changes.list[i].removes)
			mplb_filter_mark(layer, &update->changes.list[i].point);
		mplb_pace(i);
	}
	for (i = 0; i < update->patch_count; i++)
		rcu_assign_pointer(layer->buckets[update->patches[i].number],
				   update->patches[i].bucket);
}

/* Once no lookup will trust the old layer: takes back what only that one used. */
void mplb_layer_finish(struct mplb_layer_update *update)
{
	const struct mplb_layer *layer = &update->layer;
	u32 i;

	if (update->patch_count)
		mplb_filter_erase(layer, &update->changes);
	else
		update->loose = update->old;

	for (i = 0; i < update->patch_count; i++) {
		struct mplb_patch *patch = &update->patches[i];
		struct mplb_bucket *old = bucket_at(&update->old, patch->number);

		rcu_assign_pointer(layer->spare[patch->number], patch->bucket);
		patch->bucket = old;
	}
	kvfree(update->changes.list);
	update->changes.list = NULL;
}

/* Frees the new parts if the update was not finished, and the old ones if it was. */
void mplb_layer_release(struct mplb_layer_update *update)
{
	u32 i;

	for (i = 0; i < update->patch_count; i++)
		kvfree(update->patches[i].bucket);
	kvfree(update->patches);
	kvfree(update->changes.list);
	mplb_layer_free(&update->loose);
}

void mplb_layer_free(const struct mplb_layer *layer)
{
	u32 number;

	for (number = 0; layer->buckets && number < bucket_count(layer); number++)
		kvfree(bucket_at(layer, number));
	kvfree(layer->buckets);
	kvfree(layer->spare);
	kvfree(layer->filter);
}

/* The weight of @member's point at @position, or 0 if the layer has no such point. */
u16 mplb_layer_weight_of(const struct mplb_layer *layer, struct mplb_member *member, u32 position)
{
	const struct mplb_point *point = mplb_walk_start(layer, position).point;

	for (; point->weight && point->position == position; point++)
		if (point->member == member)
			return point->weight;
	return 0;
}
