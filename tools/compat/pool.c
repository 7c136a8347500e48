// SPDX-License-Identifier: GPL-2.0
/* Stands in for kmod/ring/pool.c. */
#include "ring/pool.h"

void *mplb_pool_alloc(size_t size)
{
	return malloc(size ?: 1);
}

/* No other thread can be looking the ring up, so there is no grace period to wait for. */
void mplb_pool_reclaim(struct rcu_work *work, work_func_t release)
{
	release((struct work_struct *)work);
}
