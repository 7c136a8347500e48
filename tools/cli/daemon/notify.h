/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Runs the commands of "notify", in a thread of its own, so that no command can hold up a
 * decision. The notices of one queue run one after the other, and queues take turns.
 */
#ifndef MPLB_DAEMON_NOTIFY_H
#define MPLB_DAEMON_NOTIFY_H

#include "model/config.h"

/* One change, as its command is told of it. */
struct notice {
	const struct service *service;
	const struct backend *backend;	/* NULL if it is about the quorum */
	const char *old_state;
	const char *state;
	const char *reason;
	size_t backends_up;		/* those that count towards the quorum */
};

enum notice_fate {
	NOTICE_DONE,
	NOTICE_FAILED,
	NOTICE_DROPPED,
	NOTICE_FATES
};

struct notifier;

struct notifier *notifier_new(void);
/* Kills the commands that run, and drops the notices that wait. */
void notifier_free(struct notifier *notifier);
/* Has the service's command run for @notice, after all others that named the same @queue. */
void notifier_post(struct notifier *notifier, const char *queue, const struct notice *notice);
/* How many notices have ended so. It may be called from any thread. */
u64 notifier_count(const struct notifier *notifier, enum notice_fate fate);

#endif /* MPLB_DAEMON_NOTIFY_H */
