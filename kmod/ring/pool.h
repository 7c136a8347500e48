/* SPDX-License-Identifier: GPL-2.0 */
/* Allocates the ring's memory, and frees it once no lookup can be reading it. */
#ifndef MPLB_RING_POOL_H
#define MPLB_RING_POOL_H

#include "platform.h"

/* Sizes up to MPLB_POOL_MAX have slab caches, one for each multiple of MPLB_POOL_STEP. */
#define MPLB_POOL_STEP	64
#define MPLB_POOL_MAX	1536

/* The memory is not zeroed, and is charged to the caller's cgroup. Free it with kvfree(). */
void *mplb_pool_alloc(size_t size);

/*
 * Like call_rcu(), but @release runs in process context. A full ring is over
 * 100,000 allocations, which is too many to free without rescheduling.
 */
void mplb_pool_reclaim(struct rcu_work *work, work_func_t release);

/* How many bytes an allocation of @size really takes, with the allocator's rounding. */
static inline size_t mplb_pool_footprint(size_t size)
{
	return size <= MPLB_POOL_MAX ? round_up(size, MPLB_POOL_STEP) : roundup_pow_of_two(size);
}

static inline void *mplb_pool_zalloc(size_t size)
{
	const size_t chunk = BIT(18);
	char *memory = mplb_pool_alloc(size);
	size_t done;

	for (done = 0; memory && done < size; done += chunk) {
		memset(memory + done, 0, min_t(size_t, size - done, chunk));
		cond_resched();
	}
	return memory;
}

#endif /* MPLB_RING_POOL_H */
