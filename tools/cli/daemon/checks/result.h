/* SPDX-License-Identifier: GPL-2.0 */
/* How one run of a health check ended. */
#ifndef MPLB_DAEMON_CHECKS_RESULT_H
#define MPLB_DAEMON_CHECKS_RESULT_H

#include "model/format.h"

enum outcome {
	OUTCOME_PASSED,
	OUTCOME_FAILED,
	OUTCOME_INCONCLUSIVE,	/* the fault is this host's, and says nothing of the backend */
	OUTCOME_COUNT
};

/* The faults of this host that make a check inconclusive. */
enum cause {
	CAUSE_DESCRIPTORS,
	CAUSE_MEMORY,
	CAUSE_PORTS,
	CAUSE_CONNTRACK,	/* the table is full, and packets are dropped */
	CAUSE_NEIGHBOURS4,	/* the ARP table is full */
	CAUSE_NEIGHBOURS6,	/* the NDP table is full */
	CAUSE_SOURCE,		/* the only source address is one that the backends hold too */
	CAUSE_DELAY,		/* the daemon did not get to run in time */
	CAUSE_OTHER,		/* such as a command that is not installed */
	CAUSE_COUNT
};

#define CAUSE_BIT(cause) (1U << (cause))

/* What came back, whatever the check made of it. */
enum heard {
	HEARD_NOTHING,
	HEARD_REFUSAL,		/* a reset in place of a connection, or "port unreachable" */
	HEARD_ANSWER,
};

struct result {
	enum outcome outcome;
	enum cause cause;	/* with OUTCOME_INCONCLUSIVE */
	/* With OUTCOME_FAILED: the set of causes that would have led to the same failure. */
	unsigned int suspects;
	enum heard heard;
	u64 started;		/* both by clock_ms() */
	u64 ended;
	struct text reason;	/* printable ASCII */
};

#endif /* MPLB_DAEMON_CHECKS_RESULT_H */
