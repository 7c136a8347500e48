/* SPDX-License-Identifier: GPL-2.0 */
/* One run of one health check against one backend. Nothing here blocks. */
#ifndef MPLB_DAEMON_CHECKS_PROBE_H
#define MPLB_DAEMON_CHECKS_PROBE_H

#include "daemon/checks/reply.h"
#include "daemon/loop.h"
#include "model/format.h"
#include "syntax/health.h"

enum outcome {
	OUTCOME_PASSED,
	OUTCOME_FAILED,
	OUTCOME_INCONCLUSIVE,	/* the fault is this host's, and says nothing of the backend */
	OUTCOME_COUNT
};

struct probe;

struct probe_method {
	unsigned int descriptors;	/* how many it holds while it runs */
	void (*start)(struct probe *probe);
	/* Each of start() and expire() leads to probe_finish(), which calls release(). */
	void (*expire)(struct probe *probe);
	void (*release)(struct probe *probe);
};

struct socket_probe {
	struct event *io;
	struct ssl_st *tls;
	struct reply reply;
	enum { PHASE_CONNECTING, PHASE_SENDING, PHASE_RECEIVING } phase;
};

struct exec_probe {
	struct event *exit;
	struct event *output;
	pid_t pid;
	char said[60];		/* the start of its output */
};

struct probe {
	/* Its owner fills these in, and zeroes the rest. */
	struct event_base *base;
	struct health_check check;
	union mplb_addr address;
	u16 port;
	char service[MPLB_MAX_NAME_LEN + 1];	/* this and @match are for exec's environment */
	struct mplb_match match;
	/* May be called before probe_start() returns. @reason is printable ASCII. */
	void (*done)(struct probe *probe, enum outcome outcome, const char *reason);

	struct event *timer;	/* NULL unless it runs */
	u64 deadline;
	bool extended;
	union {
		struct socket_probe socket;
		struct exec_probe exec;
	};
};

void probe_start(struct probe *probe);
/* Ends a running probe without a call of done(). */
void probe_cancel(struct probe *probe);
const struct probe_method *probe_method(const struct probe *probe);

/* For the methods. */
extern const struct probe_method socket_method, exec_method;
void probe_finish(struct probe *probe, enum outcome outcome, struct text reason);
struct event *probe_watch(struct probe *probe, int fd, short what, event_callback_fn handler);

#endif /* MPLB_DAEMON_CHECKS_PROBE_H */
