/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_BASE_CLOCK_H
#define MPLB_BASE_CLOCK_H

#include <time.h>

#include <mplb/env.h>

static inline u64 monotonic_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (u64)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Since 1970. */
static inline u64 wall_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (u64)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static inline void sleep_ms(u32 ms)
{
	nanosleep(&(struct timespec){ ms / 1000, ms % 1000 * 1000000L }, NULL);
}

#endif /* MPLB_BASE_CLOCK_H */
