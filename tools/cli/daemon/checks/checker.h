/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Runs health checks, spread over their interval. Services that have the same
 * network check of the same address and port share its runs and its record.
 */
#ifndef MPLB_DAEMON_CHECKS_CHECKER_H
#define MPLB_DAEMON_CHECKS_CHECKER_H

#include "daemon/checks/probe.h"

enum verdict {
	VERDICT_NONE,		/* neither "rise" nor "fall" results in a row yet */
	VERDICT_PASSING,
	VERDICT_FAILING,
};

/* What the checks of one backend have shown. */
struct record {
	enum verdict verdict;
	u32 passes;		/* in a row, up to "rise" */
	u32 failures;		/* in a row, up to "fall" */
	bool seen[OUTCOME_COUNT];
	struct text reason;	/* of the last result that did not go against the verdict */
};

struct checker;

/* Calls @news when a record has changed in more than its counts. */
struct checker *checker_new(struct event_base *base, size_t descriptors,
			    void (*news)(void *context), void *context);
void checker_free(struct checker *checker);

/* Starts checking @backend, or goes on. @check is @service's. The record holds until a sweep. */
const struct record *checker_watch(struct checker *checker, const struct service *service,
				   const struct health_check *check, const struct backend *backend);
/* Stops the checks that were not watched since the last sweep. */
void checker_sweep(struct checker *checker);

/* How many checks have ended so. */
u64 checker_count(const struct checker *checker, enum outcome outcome);

#endif /* MPLB_DAEMON_CHECKS_CHECKER_H */
