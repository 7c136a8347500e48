/* SPDX-License-Identifier: GPL-2.0 */
/* The measurements. Each prints one line of JSON for each contestant. */
#ifndef MPLB_BENCH_MEASURE_H
#define MPLB_BENCH_MEASURE_H

#include "scheme.h"

struct contestant {
	const struct scheme *scheme;
	struct pool pool;
	/* How many keys the balance is measured under, or how many flows are checked for moves. */
	unsigned int samples;
	void *table;
};

void measure_lookups(struct contestant *all, unsigned int count);
void measure_costs(struct contestant *one);
void measure_churn(struct contestant *one);
void measure_steps(struct contestant *one);
void measure_memory(struct contestant *one);
void measure_moves(struct contestant *one);
void measure_balance(struct contestant *one);

#endif /* MPLB_BENCH_MEASURE_H */
