/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the status from a backend's HTTP reply, in pieces of any size and constant memory. */
#ifndef MPLB_DAEMON_CHECKS_REPLY_H
#define MPLB_DAEMON_CHECKS_REPLY_H

#include "daemon/checks/body.h"

/* How much of one reply is read, unless a text is looked for. Its head must end within that. */
#define REPLY_MAX_BYTES 65536

enum reply_state {
	REPLY_PARTIAL,
	REPLY_COMPLETE,		/* @status is the final one */
	REPLY_NOT_HTTP,
	REPLY_TOO_LONG,
};

/* Starts out zeroed, but for @body. */
struct reply {
	struct body *body;	/* NULL unless a text is looked for */
	enum reply_state state;
	unsigned int status;
	size_t bytes;
	unsigned int matched;	/* how much of the status line's fixed start was seen */
	bool line_empty;	/* nothing but carriage returns came since the last newline */
};

/* Returns whether more is wanted. */
bool reply_feed(struct reply *reply, const char *data, size_t len);
/*
 * The connection has ended, by a reset if @reset. That may complete the reply:
 * a script under inetd that exits without reading the request resets the
 * connection, which can discard everything after the status line that it wrote.
 */
void reply_end(struct reply *reply, bool reset);

#endif /* MPLB_DAEMON_CHECKS_REPLY_H */
