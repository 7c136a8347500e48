/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Runs probes at their intervals, in a thread of its own. That thread neither
 * dumps, commits nor logs, so no slow dump or log reader can delay a check. Only
 * "via service" asks the module anything, and may wait for a large commit; that
 * counts as lag. The thread keeps no verdicts either: it only hands results back.
 *
 * All functions here are for the one thread that made the runner.
 */
#ifndef MPLB_DAEMON_CHECKS_RUNNER_H
#define MPLB_DAEMON_CHECKS_RUNNER_H

#include "daemon/checks/probe.h"
#include "daemon/thread.h"

/*
 * A probe that is repeated. The owner fills in its part of @probe and zeroes the
 * rest. From runner_add() to the job's last report, it may only read that part.
 */
struct job {
	struct probe probe;	/* first, so that a probe leads to its job */

	/* Under the runner's lock. */
	bool ordered;		/* it is on the list of jobs to add or remove */
	bool removed;
	STAILQ_ENTRY(job) order;

	/* Only for the runner's thread. */
	struct event *timer;
	u64 due;
	bool waiting;
	bool overdue;		/* its turn came while its last probe was running */
	TAILQ_ENTRY(job) queue;
};

struct job_report {
	struct job *job;
	bool last;		/* there is no result: the job is removed, and may be freed */
	struct result result;
};

struct runner;

/* Signals @reported when there are reports to take. NULL after fail(). */
struct runner *runner_new(size_t descriptors, struct wakeup *reported);
/* Ends the thread. Each job that was removed then has its last report. */
void runner_stop(struct runner *runner);
/* Every job must have been removed before runner_stop(). */
void runner_free(struct runner *runner);

void runner_add(struct runner *runner, struct job *job);
void runner_remove(struct runner *runner, struct job *job);
/* Takes over @addresses. They hold for all jobs that are added afterwards, too. */
void runner_set_addresses(struct runner *runner, struct addresses *addresses);
/* The reports since the last call, in order. The caller frees the array. */
struct job_report *runner_take_reports(struct runner *runner, size_t *count);
/* Whether a probe had to wait for descriptors since the last call. */
bool runner_lacked_descriptors(struct runner *runner);

#endif /* MPLB_DAEMON_CHECKS_RUNNER_H */
