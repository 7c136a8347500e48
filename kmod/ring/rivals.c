// SPDX-License-Identifier: GPL-2.0
/* Builds the filter of a main layer's rivals. rivals.h explains it. */
#include "rivals.h"

/* These two bound what the filter adds to each update, whatever the size of the ring. */
#define MAX_WORDS	(16384 / sizeof(unsigned long))
#define MAX_POINTS	2048
/* With less than this many times the weight of its rivals, too many probes would be suspects. */
#define MAIN_WEIGHT	4

/* The heaviest layer that counts in all views, or NULL. */
static struct mplb_layer *find_main(struct mplb_layer *layers, unsigned int count)
{
	struct mplb_layer *found = NULL;
	unsigned int i;

	for (i = 0; i < count; i++)
		if (mplb_layer_is_common(&layers[i]) &&
		    (!found || layers[i].sums.weight > found->sums.weight))
			found = &layers[i];
	return found;
}

static bool filter_pays(const struct mplb_layer *layers, unsigned int count)
{
	bool views_differ = false;
	u64 points = 0, weight = 0;
	unsigned int i;

	for (i = 1; i < count; i++) {
		views_differ |= !mplb_layer_is_common(&layers[i]);
		points += layers[i].sums.points;
		weight += layers[i].sums.weight;
	}
	return views_differ && points <= MAX_POINTS && MAIN_WEIGHT * weight <= layers->sums.weight;
}

/* Puts the main layer first, and allocates an empty filter if one is worth having. */
int mplb_rivals_prepare(struct mplb_rivals *rivals, struct mplb_layer *layers, unsigned int count)
{
	struct mplb_layer *found = find_main(layers, count);

	*rivals = (struct mplb_rivals){};
	if (!found)
		return 0;
	swap(*found, layers[0]);
	if (!filter_pays(layers, count))
		return 0;
	rivals->word_mask = (U32_MAX >> layers->cell_shift) / BITS_PER_LONG % MAX_WORDS;
	rivals->filter = mplb_pool_zalloc(mplb_rivals_bytes(rivals));
	return rivals->filter ? 0 : -ENOMEM;
}

static void mark_layer(const struct mplb_layer *marks, unsigned long word_mask,
		       const struct mplb_layer *layer)
{
	struct mplb_walk walk = mplb_walk_start(layer, 0);

	for (; walk.distance <= U32_MAX; mplb_walk_step(layer, &walk))
		if (walk.point->weight)
			mplb_filter_mark_wrapped(marks, walk.point, word_mask);
}

/* Call this once the layers have been staged, and before they are published. */
void mplb_rivals_mark(const struct mplb_rivals *rivals, const struct mplb_layer *layers,
		      unsigned int count)
{
	struct mplb_layer marks;
	unsigned int i;

	if (!rivals->filter)
		return;
	marks = (struct mplb_layer){
		.filter = rivals->filter,
		.ref_radius = MPLB_RIVAL_RADII * layers->ref_radius,
		.cell_shift = layers->cell_shift,
	};
	for (i = 1; i < count; i++)
		mark_layer(&marks, rivals->word_mask, &layers[i]);
}
