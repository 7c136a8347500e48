/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ring is compiled into the module and into userspace programs. This header
 * gives it the same calls in both: the kernel's own, or those of tools/compat.
 */
#ifndef MPLB_RING_PLATFORM_H
#define MPLB_RING_PLATFORM_H

#include <mplb/env.h>

#ifdef __KERNEL__
#include <linux/bitops.h>
#include <linux/lockdep.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/mutex.h>
#include <linux/overflow.h>
#include <linux/prefetch.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>
#include <linux/siphash.h>
#include <linux/slab.h>
#include <linux/sort.h>
#include <linux/workqueue.h>
#else
#include <kernel_calls.h>
#endif

/* cond_resched() for a loop whose iterations are too short to call it in each. */
static inline void mplb_may_resched(unsigned int iteration)
{
	if (iteration % 1024 == 1023)
		cond_resched();
}

/* The condition for rcu_dereference_protected(). A ring without a lock is private to one task. */
static inline bool mplb_is_writer(struct mutex *lock)
{
	return !lock || lockdep_is_held(lock);
}

#endif /* MPLB_RING_PLATFORM_H */
