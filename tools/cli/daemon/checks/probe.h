/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A probe is one run of one health check against one backend. Nothing here
 * blocks. Each kind of check supplies a struct probe_method.
 */
#ifndef MPLB_DAEMON_CHECKS_PROBE_H
#define MPLB_DAEMON_CHECKS_PROBE_H

#include "daemon/checks/closer.h"
#include "daemon/checks/lag.h"
#include "daemon/checks/reply.h"
#include "daemon/checks/result.h"
#include "daemon/checks/source.h"
#include "syntax/health.h"

struct probe;

/* What the probes of one event loop share. */
struct prober {
	struct event_base *base;
	struct lag lag;
	struct closer closer;
	struct addresses *addresses;	/* NULL until they are known */
	u32 addresses_version;		/* rises when @addresses is replaced */
	/* May be called before probe_start() returns. */
	void (*done)(struct probe *probe, const struct result *result);
};

struct probe_method {
	unsigned int descriptors;	/* how many a running probe holds */
	/* start() sooner or later ends the probe, and expire() does at once. */
	void (*start)(struct probe *probe);
	void (*expire)(struct probe *probe);
	/* Frees what start() took, however the probe has ended. */
	void (*release)(struct probe *probe);
};

struct socket_probe {
	int fd;
	struct event *io;
	struct ssl_st *tls;
	struct reply reply;
	enum { PHASE_CONNECTING, PHASE_SENDING, PHASE_RECEIVING } phase;
	bool open;		/* it is connected, and the server has not closed it */
	bool shut_down;		/* our FIN is sent */
	bool broken;		/* by a reset or a TLS error, so that nothing more can be sent */
};

struct exec_probe {
	struct event *exit;
	struct event *output;
	pid_t pid;
	char said[60];		/* the start of its output */
};

struct probe {
	/* The owner fills these in, and zeroes the rest. */
	struct health_check check;
	union mplb_addr address;
	u16 port;
	char service[MPLB_MAX_NAME_LEN + 1];	/* this and @match are for exec's environment */
	struct mplb_match match;
	char *const *variables;	/* more for exec's environment, up to a NULL; or NULL */

	struct prober *prober;
	struct event *timer;	/* NULL unless the probe runs */
	u64 started;
	u64 lag_at_start;
	struct source source;
	u32 source_version;	/* the addresses that @source was chosen from; 0 to choose again */
	union mplb_addr answered;	/* the last unusable source that got an answer after all */
	bool expired;
	union {
		struct socket_probe socket;
		struct exec_probe exec;
	};
};

/* Fills in the owner's part of a zeroed @probe, with copies of what it needs. */
void probe_init(struct probe *probe, const struct service *service,
		const struct health_check *check, const struct backend *backend);
void probe_uninit(struct probe *probe);
/* Orders probes. Those that compare as equal do the same, and may share their runs. */
int probe_compare(const struct probe *a, const struct probe *b);

void probe_start(struct prober *prober, struct probe *probe);
/* Ends a running probe without a call of done(). */
void probe_cancel(struct probe *probe);
const struct probe_method *probe_method(const struct probe *probe);

/* The rest is for the methods. */
extern const struct probe_method socket_method, exec_method;

/* The backend has been heard from, so the probe's source address works. */
void probe_note_answer(struct probe *probe);
/* Each of these three ends the probe. @suspects is as in struct result. */
void probe_pass(struct probe *probe, struct text reason);
void probe_fail(struct probe *probe, unsigned int suspects, struct text reason);
void probe_abort(struct probe *probe, enum cause cause, struct text reason);
/* The shortage that an errno tells of, or CAUSE_OTHER. */
enum cause cause_of_error(int error);

#endif /* MPLB_DAEMON_CHECKS_PROBE_H */
