/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tells when this host ran out of room in a way that no system call reports.
 * With the conntrack table or a neighbour table full, connect() succeeds and the
 * kernel drops the SYN, which looks exactly like a dead backend. So does a
 * command that the OOM killer ends. The kernel counts these events, and a
 * failure is discounted if a counter rose while the check ran.
 */
#ifndef MPLB_DAEMON_CHECKS_OVERFLOW_H
#define MPLB_DAEMON_CHECKS_OVERFLOW_H

#include "daemon/checks/result.h"

/* Starts out zeroed. The arrays are indexed by enum cause. */
struct overflows {
	u64 sampled;			/* when the last sample began */
	u64 counters[CAUSE_COUNT];
	bool known[CAUSE_COUNT];	/* whether the counter was ever read */
	u64 last_seen[CAUSE_COUNT];	/* the last overflow was no later than this */
	bool conntrack_was_crowded;
};

/* Reads the counters. This may wait for the RTNL lock, so it is not for the checks' thread. */
void overflows_sample(struct overflows *overflows);
/* Makes a failure inconclusive if an overflow may have caused it. Samples if need be. */
void overflows_excuse(struct overflows *overflows, struct result *result);

#endif /* MPLB_DAEMON_CHECKS_OVERFLOW_H */
