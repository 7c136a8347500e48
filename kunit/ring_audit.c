// SPDX-License-Identifier: GPL-2.0
/* Checks the whole table, since a few lookups would miss one wrong bit. */
#include "ring_model.h"

struct tally {
	unsigned long *filter;
	u64 weight;
	u32 points;
	u16 heaviest;
	u16 lightest;
	size_t bytes;
};

static u32 cell_count(const struct mplb_layer *layer)
{
	return (U32_MAX >> layer->cell_shift) + 1;
}

static void tally_point(struct tally *tally, const struct mplb_layer *layer,
			const struct mplb_point *point)
{
	u64 end = BIT_ULL(32) + point->position;
	u64 cell = (end - mplb_layer_radius(layer, point->weight)) >> layer->cell_shift;

	for (; cell <= end >> layer->cell_shift; cell++) {
		u32 bit = cell & (cell_count(layer) - 1);

		tally->filter[bit / BITS_PER_LONG] |= BIT(bit % BITS_PER_LONG);
	}
	tally->points++;
	tally->weight += point->weight;
	tally->heaviest = max_t(u16, tally->heaviest, point->weight);
	tally->lightest = min_t(u16, tally->lightest, point->weight);
}

static const char *audit_bucket(struct tally *tally, const struct mplb_layer *layer, u32 number)
{
	const struct mplb_bucket *bucket = rcu_access_pointer(layer->buckets[number]);
	unsigned int view;
	u32 i;

	if (bucket != rcu_access_pointer(layer->spare[number]))
		return "the two directories differ";
	for (i = 0; i < bucket->count; i++) {
		const struct mplb_point *point = &bucket->points[i];
		const u16 *weights = model_weights_of(point->member);
		unsigned int views = 0;

		if (i && mplb_point_compare(point - 1, point) > 0)
			return "a bucket is out of order";
		if (mplb_walk_start(layer, point->position).distance)
			return "a point cannot be found";
		for (view = 0; view < MPLB_VIEWS; view++)
			views |= weights[view] == point->weight ? BIT(view) : 0;
		if (views != layer->kind % MPLB_KIND_HEAVY)
			return "a point is in the wrong layer, or has the wrong weight";
		tally_point(tally, layer, point);
	}
	tally->bytes += mplb_bucket_footprint(bucket);
	return NULL;
}

static const char *audit_totals(const struct tally *tally, const struct mplb_layer *layer)
{
	bool uniform = tally->heaviest == tally->lightest;

	if (memcmp(tally->filter, layer->filter, cell_count(layer) / 8))
		return "the filter has a bit too many or too few";
	if (tally->points != layer->sums.points || tally->weight != layer->sums.weight)
		return "the layer's sums are wrong";
	if (layer->heaviest < tally->heaviest || layer->heaviest >= 2 * tally->heaviest)
		return "the bound on weights is wrong or loose";
	if (layer->max_radius != mplb_layer_radius(layer, layer->heaviest))
		return "the greatest radius is wrong";
	if (layer->uniform != uniform)
		return "equal weights are misjudged";
	if (tally->heaviest > 256U * tally->lightest)
		return "a layer's weights are too far apart";
	return tally->bytes == layer->bytes ? NULL : "the memory is miscounted";
}

static const char *audit_layer(const struct mplb_layer *layer)
{
	u32 buckets = (U32_MAX >> layer->index_shift >> MPLB_INDEX_BITS) + 1, number;
	struct tally tally = {
		.filter = mplb_pool_zalloc(cell_count(layer) / 8),
		.lightest = MPLB_MAX_WEIGHT,
		.bytes = mplb_pool_footprint(cell_count(layer) / 8) +
			 2 * mplb_pool_footprint(buckets * sizeof(void *)),
	};
	const char *fault = NULL;

	if (!tally.filter)
		return MODEL_NO_MEMORY;
	for (number = 0; number < buckets && !fault; number++)
		fault = audit_bucket(&tally, layer, number);
	fault = fault ?: audit_totals(&tally, layer);
	kvfree(tally.filter);
	return fault;
}

const char *model_audit(const struct model *model)
{
	const struct mplb_ring_state *state = mplb_ring_state(model->ring);
	const char *fault = NULL;
	unsigned int i, view;

	for (view = 0; view < MPLB_VIEWS; view++) {
		u32 held = 0, due = 0;

		for (i = 0; i < state->count; i++)
			if (state->layers[i].kind & BIT(view))
				held += state->layers[i].sums.points;
		for (i = 0; i < model->shape.members; i++)
			if (model->members[i].weights[view])
				due += model->shape.points;
		if (held != due)
			return "a view has the wrong number of points";
	}
	for (i = 0; i < state->count && !fault; i++)
		fault = audit_layer(&state->layers[i]);
	return fault;
}
