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
#include "daemon/checks/smtp_reply.h"
#include "daemon/checks/source.h"
#include "daemon/checks/steer.h"
#include "daemon/checks/tls.h"
#include "syntax/health.h"

struct probe;

/* What the probes of one event loop share. */
struct prober {
	struct event_base *base;
	struct lag lag;
	struct closer closer;
	struct addresses *addresses;	/* NULL until they are known */
	u32 addresses_version;		/* rises when @addresses is replaced */
	struct trust *trusts;
	struct steering steering;
	/* May be called before probe_start() returns. */
	void (*done)(struct probe *probe, const struct result *result);
};

struct probe_method {
	/* start() sooner or later ends the probe, and expire() does at once. */
	void (*start)(struct probe *probe);
	void (*expire)(struct probe *probe);
	/* Frees what start() took, however the probe has ended. */
	void (*release)(struct probe *probe);
};

struct text_reply {
	struct search search;
	u32 bytes;
};

struct socket_probe {
	struct event *io;
	struct ssl_st *tls;
	union {
		struct reply http;
		struct text_reply text;
		struct smtp_reply smtp;
		u16 query_id;
	};
	int fd;
	enum { PHASE_CONNECTING, PHASE_SENDING, PHASE_RECEIVING } phase;
	u8 protocol;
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

/* Only exec and "via service" need this, so that the many other probes stay small. */
struct probe_service {
	char name[MPLB_MAX_NAME_LEN + 1];
	struct mplb_match match;
	bool is_steered;	/* "via service" without NAT; see steer.h */
	struct steered steered;
};

struct probe {
	/* probe_init() fills these in. */
	struct health_check check;
	union mplb_addr address;
	u16 port;
	struct probe_service *service;	/* or NULL */
	char *const *variables;	/* more for exec's environment, up to a NULL; or NULL */

	struct prober *prober;
	struct event *timer;	/* NULL unless the probe runs */
	u64 started;
	u64 lag_at_start;
	struct source source;
	u32 source_version;	/* the addresses that @source was chosen from; 0 to choose again */
	union mplb_addr answered;	/* the last unusable source that got an answer after all */
	bool expired;
	bool knocking;		/* "exec via service" connects before it runs its command */
	u8 heard;		/* enum heard */
	union {
		struct socket_probe socket;
		struct exec_probe exec;
	};
};

/* The owner then sets @prober->done, and may set the addresses. */
void prober_init(struct prober *prober, struct event_base *base);
/* No probe may be running. */
void prober_uninit(struct prober *prober);

/* Fills in a zeroed @probe, with copies of what it needs. */
void probe_init(struct probe *probe, const struct service *service,
		const struct health_check *check, const struct backend *backend);
void probe_uninit(struct probe *probe);
/* Orders probes. Those that compare as equal do the same, and may share their runs. */
int probe_compare(const struct probe *a, const struct probe *b);

void probe_start(struct prober *prober, struct probe *probe);
/* Ends a running probe without a call of done(). */
void probe_cancel(struct probe *probe);
/* How many descriptors it holds at most while it runs. */
unsigned int probe_descriptors(const struct probe *probe);

/* The rest is for the methods. */
extern const struct probe_method stream_method, datagram_method, exec_method;

/* Whether the module steers the packets that the probe sends now. */
bool probe_is_steered(const struct probe *probe);
/* The backend has been heard from, so the probe's source address works. */
void probe_note_answer(struct probe *probe);
/* Each of these ends the probe. @suspects is as in struct result. */
void probe_pass(struct probe *probe, struct text reason);
void probe_pass_unanswered(struct probe *probe, struct text reason);
void probe_refused(struct probe *probe, struct text reason);
void probe_fail(struct probe *probe, unsigned int suspects, struct text reason);
void probe_abort(struct probe *probe, enum cause cause, struct text reason);
/* The shortage that an errno tells of, or CAUSE_OTHER. */
enum cause cause_of_error(int error);
/* Makes errno the last failure, and returns it as a negative number. */
int fail_errno(void);

#endif /* MPLB_DAEMON_CHECKS_PROBE_H */
