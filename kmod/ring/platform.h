/* SPDX-License-Identifier: GPL-2.0 */
/* What the ring needs from its surroundings, in the kernel or in a program. */
#ifndef MPLB_RING_PLATFORM_H
#define MPLB_RING_PLATFORM_H

#include <mplb/env.h>

#ifdef __KERNEL__
#include <linux/bitops.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/overflow.h>
#include <linux/prefetch.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>
#include <linux/siphash.h>
#include <linux/slab.h>
#include <linux/sort.h>
#else
#include <kernel_calls.h>
#endif

#define MPLB_POOL_STEP	64
#define MPLB_POOL_MAX	1536

/* Not zeroed, and charged to the caller's cgroup. Free it with kvfree(). */
void *mplb_pool_alloc(size_t size);

/* What an allocation of @size takes from the kernel. */
static inline size_t mplb_pool_footprint(size_t size)
{
	return size <= MPLB_POOL_MAX ? round_up(size, MPLB_POOL_STEP) : roundup_pow_of_two(size);
}

static inline void *mplb_pool_zalloc(size_t size)
{
	void *memory = mplb_pool_alloc(size);

	return memory ? memset(memory, 0, size) : NULL;
}

/* For a loop whose turns are too short to offer the CPU in each. */
static inline void mplb_pace(unsigned int turn)
{
	if (turn % 1024 == 1023)
		cond_resched();
}

#endif /* MPLB_RING_PLATFORM_H */
