/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tells most packets that they have no pin, for a tenth of the cost of asking the table.
 *
 * Each of a namespace's pins is counted in the slot that its service and flow hash to,
 * from before it enters the table until after it has left. So a slot at 0 proves that
 * there is no pin, and slots return to 0 as pins go. A counter cannot overflow, since
 * the limits keep the number of all pins within an int.
 *
 * The hash is the filter's own and not the ring's, so no new mapping affects it. It is
 * weak, but whoever makes flows collide only makes them ask the table.
 */
#ifndef MPLB_PIN_FILTER_H
#define MPLB_PIN_FILTER_H

#include <mplb/address.h>

/* 128 KiB. With 1,000 pins, 3% of the other flows share a slot with one. */
#define MPLB_PIN_FILTER_BITS 15
#define MPLB_PIN_FILTER_SLOTS BIT(MPLB_PIN_FILTER_BITS)

/**
 * struct mplb_pin_filter - one service's way into the filter
 * @slots: the namespace's counters
 * @multiplier: random and odd
 */
struct mplb_pin_filter {
	atomic_t *slots;
	u64 multiplier;
};

/* The destination is left out, since few services have more than one. */
static __always_inline atomic_t *mplb_pin_filter_slot(const struct mplb_pin_filter *filter,
						      const struct mplb_flow *flow)
{
	u64 sum = flow->source.halves[0] * filter->multiplier + flow->source.halves[1];
	u32 ports;

	memcpy(&ports, (const u8 *)flow + offsetof(struct mplb_flow, source_port), sizeof(ports));
	return &filter->slots[(sum + ports) * filter->multiplier >> (64 - MPLB_PIN_FILTER_BITS)];
}

#endif /* MPLB_PIN_FILTER_H */
