/* SPDX-License-Identifier: GPL-2.0 */
/* Accepts connections from peers, and from whoever else can reach the port. */
#ifndef MPLB_DAEMON_PEERS_LISTENER_H
#define MPLB_DAEMON_PEERS_LISTENER_H

#include "daemon/loop.h"
#include "model/format.h"

/* Accepted connections that have yet to prove their key. */
#define MAX_HANDSHAKES 64

struct node;

/* Starts out zeroed. */
struct listener {
	struct endpoint local;	/* the address is :: for all of both families */
	struct event *event;	/* NULL while it cannot listen */
	struct text error;	/* and why not */
	u64 next_try;		/* of binding, or of accepting after an error; 0 if there is none */
	u64 next_log;
};

/* Listens where the node's peering says. A failure is noted, and is to be tried again. */
void listener_follow(struct node *node);
/* Whether it is time for that. */
bool listener_is_due(const struct node *node);
void listener_close(struct listener *listener);

#endif /* MPLB_DAEMON_PEERS_LISTENER_H */
