/* SPDX-License-Identifier: GPL-2.0 */
/* Exact shares of nodes of equal weight, as multiples of the fair share. */
#ifndef MPLB_BENCH_SHARES_H
#define MPLB_BENCH_SHARES_H

#include "pool.h"

struct balance {
	double busiest;
	double idlest;
};

/* For one probe, the points are the plain ring's; for more, mplb's. The caller frees. */
double *shares_of(const struct pool *pool);
/* Measures under the keys of seeds 0 to @keys - 1, and gives the @count quantiles @ranks. */
void balance_over_keys(const struct pool_shape *shape, unsigned int keys, const double *ranks,
		       struct balance *figures, unsigned int count);

#endif /* MPLB_BENCH_SHARES_H */
