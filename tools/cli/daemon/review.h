/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The daemon's one step: from the kernel's configuration and the checks' records,
 * to the health marks and the routes. Each review starts from a new dump, so
 * nothing depends on which events were seen, or on how long the daemon has run.
 */
#ifndef MPLB_DAEMON_REVIEW_H
#define MPLB_DAEMON_REVIEW_H

#include "daemon/checks/checker.h"
#include "netlink/kernel.h"

/* What was last said of a service, so that it is logged once. */
struct check_state {
	char name[MPLB_MAX_NAME_LEN + 1];
	bool refused;		/* its check is not run */
	bool below_min_up;
};

struct reviewer {
	struct checker *checker;
	u32 table;
	bool may_exec;

	struct check_state *states;	/* one for each service with a check, by name */
	size_t state_count;
	u32 routes;		/* how many stand */
	u64 next_route_log;
};

/*
 * Returns 0 or what kernel_commit() does. Lowers @wait to the time after which
 * a mark is due to change with no other news. Writes the new marks into @config.
 */
int review(struct reviewer *reviewer, struct kernel *kernel, struct config *config, u64 *wait);
/* Stops all checks and removes all routes, as a review of no services would. */
void review_nothing(struct reviewer *reviewer);

#endif /* MPLB_DAEMON_REVIEW_H */
