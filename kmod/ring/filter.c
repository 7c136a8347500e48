// SPDX-License-Identifier: GPL-2.0
/*
 * Maintains a layer's filter: a bitmap that cuts the ring into equal cells, and
 * marks each cell that lies within some point's radius. A search skips the
 * probes whose cell is not marked.
 *
 * A missing bit would give a wrong answer, but an extra bit only costs time. So
 * the filter needs no RCU copy: bits are set before a point is published, and
 * cleared after it has been removed.
 *
 * To keep the arithmetic simple, cell and word numbers here may be negative or
 * lie past the end of the ring. A mask wraps them.
 */
#include "layer.h"

#define WORD_SHIFT ilog2(BITS_PER_LONG)

/* The cells that a point's radius covers, both ends included. */
struct span {
	int first;
	int last;
};

static struct span span_of(const struct mplb_layer *layer, s64 position, u16 weight)
{
	return (struct span){
		.first = (position - (s64)mplb_layer_radius(layer, weight)) >> layer->cell_shift,
		.last = position >> layer->cell_shift,
	};
}

static unsigned long bits_in_word(struct span span, int word)
{
	int first = max_t(int, span.first - word * BITS_PER_LONG, 0);
	int last = min_t(int, span.last - word * BITS_PER_LONG, BITS_PER_LONG - 1);

	return first <= last ? GENMASK(last, first) : 0;
}

static u32 last_word(const struct mplb_layer *layer)
{
	return U32_MAX >> layer->cell_shift >> WORD_SHIFT;
}

/* For a filter of @word_mask + 1 words, which may be fewer than the ring's cells would fill. */
void mplb_filter_mark_wrapped(const struct mplb_layer *layer, const struct mplb_point *point,
			      u32 word_mask)
{
	struct span span = span_of(layer, point->position, point->weight);
	int word;

	for (word = span.first >> WORD_SHIFT; word <= span.last >> WORD_SHIFT; word++) {
		unsigned long *bits = &layer->filter[word & word_mask];

		WRITE_ONCE(*bits, *bits | bits_in_word(span, word));
	}
}

void mplb_filter_mark(const struct mplb_layer *layer, const struct mplb_point *point)
{
	mplb_filter_mark_wrapped(layer, point, last_word(layer));
}

/* Radii overlap, so bits cannot simply be cleared: the remaining points decide them. */
static void recompute_word(const struct mplb_layer *layer, int word)
{
	s64 width = (s64)BITS_PER_LONG << layer->cell_shift, start = word * width;
	u64 limit = width + layer->max_radius;
	struct mplb_walk walk = mplb_walk_start(layer, start);
	unsigned long bits = 0;
	unsigned int steps = 0;

	for (; walk.distance < limit; mplb_walk_step(layer, &walk)) {
		u16 weight = walk.point->weight;

		if (weight)
			bits |= bits_in_word(span_of(layer, start + walk.distance, weight), word);
		mplb_may_resched(steps++);
	}
	WRITE_ONCE(layer->filter[word & last_word(layer)], bits);
}

/* Clears the bits of removed points. Going backwards computes each word only once. */
void mplb_filter_erase(const struct mplb_layer *layer, const struct mplb_changes *changes)
{
	int word = last_word(layer);
	u32 i = changes->count;

	while (i--) {
		const struct mplb_point_change *change = &changes->list[i];
		struct span span = span_of(layer, change->point.position, change->point.weight);

		mplb_may_resched(i);
		if (!change->removes)
			continue;
		word = min_t(int, word, span.last >> WORD_SHIFT);
		for (; word >= span.first >> WORD_SHIFT; word--)
			recompute_word(layer, word);
	}
}
