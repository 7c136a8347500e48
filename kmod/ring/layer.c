// SPDX-License-Identifier: GPL-2.0
/*
 * Applies point changes to a layer. The sizes of its directory and filter, and
 * its points' radii, suit the number of points and the total weight that it was
 * built for. While those stay close, an update patches the table: it copies only
 * the buckets that change. Otherwise it rebuilds the table, which is rare enough
 * that the cost for each point stays constant on average.
 */
#include "layer.h"

/* Sizes are powers of two, so a new table has between these figures and twice as much. */
#define POINTS_PER_BUCKET	30
#define CELLS_PER_POINT		13
/* A table of fewer members spends two or three more bytes a point on a finer filter. */
#define FINE_FILTER_MEMBERS		200
/* A larger filter would miss the cache more often than it saved a miss in a bucket. */
#define MAX_CELLS		BIT(23)
#define MIN_CELLS		(MPLB_POOL_STEP * 8)
/* A table of fewer points stays in the nearest caches. */
#define PREFETCH_POINTS		50000

/*
 * Radii are chosen so that on average 3.2 of a flow's probes pass the filter.
 * With more, each lookup reads more points. With fewer, it happens more often
 * that none passes and all probes must be scanned.
 */
#define HITS_IN_TENTHS		32

static u32 bucket_count(const struct mplb_layer *layer)
{
	return (U32_MAX >> layer->index_shift) / MPLB_INDEX_LEN + 1;
}

static u32 bucket_number(const struct mplb_layer *layer, u32 position)
{
	return (position >> layer->index_shift) / MPLB_INDEX_LEN;
}

/* A bucket of the layer as it was before the update. */
static struct mplb_bucket *old_bucket(const struct mplb_layer_update *update, u32 number)
{
	return rcu_dereference_protected(update->old.buckets[number], mplb_is_writer(update->lock));
}

static void count_change(struct mplb_layer *layer, const struct mplb_point_change *change)
{
	struct mplb_layer_sums *sums = &layer->sums;
	s64 sign = change->removes ? -1 : 1;
	u16 weight = change->point.weight;

	sums->points += sign;
	sums->weight += sign * weight;
	sums->squares += sign * weight * weight;
	sums->octaves[ilog2(weight) % MPLB_KIND_OCTAVES] += sign;
	layer->heaviest = max_t(u16, layer->heaviest, weight);
}

/* Lowers layer->heaviest after heavy points have left, without searching the table. */
static void bound_weights(struct mplb_layer *layer)
{
	const struct mplb_layer_sums *sums = &layer->sums;
	u64 mean = div64_u64(sums->weight, sums->points);
	unsigned int bits = MPLB_KIND_OCTAVES;

	while (!sums->octaves[bits - 1])
		bits--;
	if (layer->kind & MPLB_KIND_HEAVY)
		bits += MPLB_KIND_OCTAVES;

	layer->uniform = sums->squares == mean * sums->weight;
	layer->heaviest = layer->uniform ? mean : min_t(u32, layer->heaviest, BIT(bits) - 1);
}

/* A table that has shrunk wastes memory, and one that has grown slows lookups down. */
static bool needs_rebuild(u64 built, u64 now)
{
	return now < built - built / 8 || now > built + built / 4;
}

/* Splits the changes of bucket @number off the front of the sorted list @rest. */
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
		struct mplb_bucket *old = old_bucket(update, number), *bucket;

		bucket = mplb_bucket_alloc(mplb_changes_count_after(&changes, old->count));
		if (!bucket)
			return -ENOMEM;
		mplb_changes_apply(&changes, old, bucket->points);
		mplb_bucket_seal(bucket, number, layer->index_shift);
		layer->bytes += mplb_bucket_footprint(bucket) - mplb_bucket_footprint(old);
		update->patches[update->patch_count] = (struct mplb_patch){ bucket, number };
		update->patch_count++;
		cond_resched();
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
		const struct mplb_bucket *bucket = old_bucket(update, number);

		mplb_changes_apply(&changes, bucket, out);
		out += mplb_changes_count_after(&changes, bucket->count);
		cond_resched();
	}
}

static void choose_layout(struct mplb_layer *layer, const struct mplb_ring_params *params)
{
	const struct mplb_layer_sums *sums = &layer->sums;
	u32 fineness = sums->points < FINE_FILTER_MEMBERS * params->points ? 2 : 1;
	u32 cells = sums->points * CELLS_PER_POINT * fineness;
	u32 buckets = max_t(u32, sums->points / POINTS_PER_BUCKET, 1);

	cells = clamp_t(u32, cells, MIN_CELLS, MAX_CELLS);
	layer->cell_shift = 32 - ilog2(roundup_pow_of_two(cells));
	layer->index_shift = 32 - MPLB_INDEX_BITS - ilog2(buckets);
	layer->ref_radius = div64_u64((MPLB_REF_WEIGHT << 32) * HITS_IN_TENTHS,
				      sums->weight * params->probes * 10);
	layer->mean_bytes = sums->points < PREFETCH_POINTS ? 0 :
			    sums->points * sizeof(struct mplb_point) >> ilog2(buckets);
	layer->huge = sums->points > MAX_CELLS / CELLS_PER_POINT;
	layer->built_points = sums->points;
	layer->built_weight = sums->weight;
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

		while (next < layer->sums.points &&
		       bucket_number(layer, points[next].position) == number) {
			layer->heaviest = max_t(u16, layer->heaviest, points[next].weight);
			mplb_filter_mark(layer, &points[next]);
			mplb_may_resched(next++);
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

static int prepare_table(struct mplb_layer_update *update, const struct mplb_ring_params *params)
{
	struct mplb_layer *layer = &update->layer;
	struct mplb_point *points;
	int err;

	points = mplb_pool_alloc(array_size(layer->sums.points, sizeof(*points)));
	if (!points)
		return -ENOMEM;
	gather_points(update, points);
	choose_layout(layer, params);
	err = alloc_table(layer) ?: fill_table(layer, points);
	update->garbage = *layer;
	kvfree(points);
	return err;
}

/* Leaves update->layer without points if none remain. Release the update even on failure. */
int mplb_layer_prepare(struct mplb_layer_update *update, const struct mplb_ring_params *params)
{
	struct mplb_layer *layer = &update->layer;
	int err;
	u32 i;

	update->old = *layer;
	for (i = 0; i < update->changes.count; i++) {
		count_change(layer, &update->changes.list[i]);
		mplb_may_resched(i);
	}
	if (!layer->sums.points)
		return 0;

	bound_weights(layer);
	if (mplb_changes_sort(&update->changes))
		return -ENOMEM;
	if (needs_rebuild(layer->built_points, layer->sums.points) ||
	    needs_rebuild(layer->built_weight, layer->sums.weight))
		err = prepare_table(update, params);
	else
		err = prepare_patches(update);
	layer->max_radius = mplb_layer_radius(layer, layer->heaviest);
	return err;
}

/* Before publishing: completes the new layer without changing the old one's answers. */
void mplb_layer_stage(struct mplb_layer_update *update)
{
	const struct mplb_layer *layer = &update->layer;
	u32 i;

	if (!update->patch_count)
		return;
	for (i = 0; i < update->changes.count; i++) {
		if (!update->changes.list[i].removes)
			mplb_filter_mark(layer, &update->changes.list[i].point);
		mplb_may_resched(i);
	}
	for (i = 0; i < update->patch_count; i++) {
		rcu_assign_pointer(layer->buckets[update->patches[i].number],
				   update->patches[i].bucket);
		mplb_may_resched(i);
	}
}

/* After publishing: clears old filter bits, syncs the other directory, collects garbage. */
void mplb_layer_finish(struct mplb_layer_update *update)
{
	const struct mplb_layer *layer = &update->layer;
	u32 i;

	if (update->patch_count)
		mplb_filter_erase(layer, &update->changes);
	else
		update->garbage = update->old;

	for (i = 0; i < update->patch_count; i++) {
		struct mplb_patch *patch = &update->patches[i];
		struct mplb_bucket *old = old_bucket(update, patch->number);

		rcu_assign_pointer(layer->spare[patch->number], patch->bucket);
		patch->bucket = old;
		mplb_may_resched(i);
	}
	kvfree(update->changes.list);
	update->changes.list = NULL;
}

/* Frees the new parts if the update was not finished, and the old ones if it was. */
void mplb_layer_release(struct mplb_layer_update *update)
{
	u32 i;

	for (i = 0; i < update->patch_count; i++) {
		kvfree(update->patches[i].bucket);
		mplb_may_resched(i);
	}
	kvfree(update->patches);
	kvfree(update->changes.list);
	mplb_layer_free(&update->garbage);
}

/* No lookup can be using the table any more. */
void mplb_layer_free(const struct mplb_layer *layer)
{
	u32 number;

	for (number = 0; layer->buckets && number < bucket_count(layer); number++) {
		kvfree(rcu_access_pointer(layer->buckets[number]));
		mplb_may_resched(number);
	}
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
