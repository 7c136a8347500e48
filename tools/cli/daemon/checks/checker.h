/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Has health checks run, and keeps a record of their results for each backend.
 * Services that have the same network check of the same address and port share
 * its runs and its record.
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
	/*
	 * If the last result was a failure: the time by which the next one should have
	 * come. From then on the failure is stale, and must not be acted on. Otherwise 0.
	 */
	u64 failing_until;
	u64 fell_at;		/* when the verdict last turned from passing to failing, or 0 */
	struct text reason;	/* of the last result that did not go against the verdict */
};

/* One user's hold on a record. Starts out zeroed, but for @owner. */
struct watch {
	void *owner;
	const struct record *record;	/* NULL while it watches nothing */
	const struct health_check *check;	/* likewise */
	u32 down_after;		/* its default is not the same for all who share a check */
	struct target *target;
	LIST_ENTRY(watch) link;
};

/* Called for each watch of a record that has changed in more than its counts. */
typedef void checker_news_fn(void *owner, void *context);

struct checker;

/* Records change, and @news is called, only in the thread of @base. NULL after fail(). */
struct checker *checker_new(struct event_base *base, size_t descriptors, checker_news_fn *news,
			    void *context);
/* No watch may be left. */
void checker_free(struct checker *checker);

/* Points @watch at @check of @backend, which starts if it is new. */
void checker_watch(struct checker *checker, struct watch *watch, const struct service *service,
		   const struct health_check *check, const struct backend *backend);
/* A check stops with its last watch. @watch need not watch anything. */
void checker_unwatch(struct checker *checker, struct watch *watch);
/* Takes over @addresses, from which checks choose their source. */
void checker_set_addresses(struct checker *checker, struct addresses *addresses);
/* Brings the records up to date now. Otherwise that happens shortly after each result. */
void checker_collect(struct checker *checker);

/* How many checks have ended so. These two may be called from any thread. */
u64 checker_count(const struct checker *checker, enum outcome outcome);
u64 checker_count_cause(const struct checker *checker, enum cause cause);
/* For the label of a metric. */
const char *cause_name(enum cause cause);

#endif /* MPLB_DAEMON_CHECKS_CHECKER_H */
