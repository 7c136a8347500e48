/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The daemon's child process, which attaches XDP to listed devices as they appear.
 *
 * That takes CAP_SYS_ADMIN, which no code that reads from the network should have. So the
 * child alone keeps it. It hears only from the kernel: of the daemon it learns no more than
 * when to begin and when to end.
 */
#ifndef MPLB_DAEMON_ATTENDANT_H
#define MPLB_DAEMON_ATTENDANT_H

#include <sys/types.h>

#include "daemon/loop.h"

struct attendant {
	pid_t pid;		/* 0 once it has ended */
	int socket;
	struct event *end;
};

/* Call it while there is one thread. It takes the rights for XDP from the calling process. */
int attendant_fork(struct attendant *attendant);
/* Lets it begin, once this is known to be the namespace's only daemon. */
void attendant_start(struct attendant *attendant, struct event_base *base);
/* Waits for an attach that is under way. The programs stay attached. */
void attendant_stop(struct attendant *attendant);

#endif /* MPLB_DAEMON_ATTENDANT_H */
