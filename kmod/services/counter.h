/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One CPU's part of a count. A 32-bit CPU writes 64 bits in two steps, between which a
 * reader would see a count that is off by 2^32, so there each part is atomic. u64_stats_sync
 * would need writers that never interrupt each other, and ours run in tasks and in softirqs.
 */
#ifndef MPLB_COUNTER_H
#define MPLB_COUNTER_H

#include <linux/atomic.h>
#include <linux/percpu.h>

struct mplb_counter {
#if BITS_PER_LONG == 64
	u64 value;
#else
	atomic64_t value;
#endif
};

#if BITS_PER_LONG == 64
#define mplb_counter_add(counter, amount)	this_cpu_add((counter).value, amount)
#define mplb_counter_read(counter)		READ_ONCE((counter).value)
#else
#define mplb_counter_add(counter, amount)	atomic64_add(amount, raw_cpu_ptr(&(counter).value))
#define mplb_counter_read(counter)		((u64)atomic64_read(&(counter).value))
#endif

#define mplb_counter_inc(counter)		mplb_counter_add(counter, 1)

#endif /* MPLB_COUNTER_H */
