/* SPDX-License-Identifier: GPL-2.0 */
/* The time in jiffies. The KUnit suites are built with a clock that they set. */
#ifndef MPLB_CLOCK_H
#define MPLB_CLOCK_H

#include <linux/jiffies.h>

#ifdef MPLB_SIMULATED_CLOCK
extern unsigned long mplb_simulated_jiffies;
#define mplb_now() mplb_simulated_jiffies
#else
#define mplb_now() jiffies
#endif

/* The time, but never 0, for a field in which 0 means "never". */
static inline unsigned long mplb_stamp(void)
{
	return mplb_now() ?: 1;
}

/* Another CPU may have written a @stamp that is ahead of this one's clock. */
static inline unsigned long mplb_since(unsigned long stamp)
{
	return max_t(long, mplb_now() - stamp, 0);
}

/* The same for a stamp of 32 bits, which must be under 24 days old. */
static inline unsigned long mplb_since32(u32 stamp)
{
	return max_t(s32, (u32)mplb_now() - stamp, 0);
}

#endif /* MPLB_CLOCK_H */
