/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Measures for how long an event loop was held up: stopped, swapped out, short
 * of CPU, or busy with one long turn. A check's timeout must not count that
 * time, since the backend may have been waiting for us all along.
 *
 * While checks run, a timer ticks at a short period. Whatever a tick comes too
 * late is lag. Each tick still lets one period count, so even a daemon that is
 * always overloaded finds a silent backend in the end.
 */
#ifndef MPLB_DAEMON_CHECKS_LAG_H
#define MPLB_DAEMON_CHECKS_LAG_H

#include "daemon/loop.h"

struct lag {
	struct event *tick;
	u64 due;		/* of the next tick; 0 while the timer rests */
	u64 total;
	size_t users;
};

void lag_init(struct lag *lag, struct event_base *base);
void lag_uninit(struct lag *lag);
/* Lag is measured only between a get and its put. */
void lag_get(struct lag *lag);
void lag_put(struct lag *lag);
/* All lag up to @now, in milliseconds. */
u64 lag_total(struct lag *lag, u64 now);

#endif /* MPLB_DAEMON_CHECKS_LAG_H */
