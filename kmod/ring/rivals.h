/* SPDX-License-Identifier: GPL-2.0 */
/*
 * During a typical change nearly all points stay in one layer that counts in every
 * view, the main layer. The few points of the other layers are its rivals. A flow's
 * winner in the main layer wins in all views unless a rival beats it, and to do that
 * the rival must lie as close behind a probe, for its weight, as that winner does.
 *
 * So a second filter marks where a probe would be that close to a rival. It has the
 * main layer's cells, and a lookup tests both filters in one pass. Only the few probes
 * that hit the second, the suspects, are followed into the other layers.
 *
 * Each state has a filter of its own, which never changes once it is published.
 */
#ifndef MPLB_RING_RIVALS_H
#define MPLB_RING_RIVALS_H

#include "layer.h"

/* Rivals get this many of the main layer's radii. One winner in 600 is farther away. */
#define MPLB_RIVAL_RADII 2

/**
 * struct mplb_rivals - the filter of the points outside the main layer
 * @filter: NULL if there is no main layer, or if it has no rivals or too many
 * @word_mask: one less than its number of words. A larger ring wraps around in it.
 */
struct mplb_rivals {
	unsigned long *filter;
	unsigned long word_mask;
};

int mplb_rivals_prepare(struct mplb_rivals *rivals, struct mplb_layer *layers, unsigned int count);
void mplb_rivals_mark(const struct mplb_rivals *rivals, const struct mplb_layer *layers,
		      unsigned int count);

static inline size_t mplb_rivals_bytes(const struct mplb_rivals *rivals)
{
	return (rivals->word_mask + 1) * sizeof(*rivals->filter);
}

#endif /* MPLB_RING_RIVALS_H */
