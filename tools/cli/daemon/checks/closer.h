/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Closes the connections of finished checks in order, since servers log a reset
 * as an error. close() alone is not enough: the kernel answers with a reset if
 * data is unread or comes later, such as an SMTP or SSH greeting. So the check
 * sends its FIN with shutdown(), and the closer discards what still arrives
 * until the server's FIN. The check's result does not wait for that.
 */
#ifndef MPLB_DAEMON_CHECKS_CLOSER_H
#define MPLB_DAEMON_CHECKS_CLOSER_H

#include <sys/queue.h>

#include "daemon/loop.h"

#define CLOSER_MAX_WAIT_MS 5000

TAILQ_HEAD(closing_list, closing);

/* Both lists have the oldest first. */
struct closer {
	struct event_base *base;
	struct event *sweep;
	struct closing_list recent;	/* not yet looked at */
	struct closing_list slow;	/* still open at the first look, and now polled */
	size_t count;			/* the descriptors that it holds */
};

void closer_init(struct closer *closer, struct event_base *base);
void closer_uninit(struct closer *closer);
/* Takes over a socket that was shut down for writing. */
void closer_add(struct closer *closer, int fd);
/* Frees one descriptor at once. Returns false if it holds none. */
bool closer_evict(struct closer *closer);

#endif /* MPLB_DAEMON_CHECKS_CLOSER_H */
