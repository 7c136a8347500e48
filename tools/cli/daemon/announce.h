/* SPDX-License-Identifier: GPL-2.0 */
/* Decides which service addresses this balancer should attract, and keeps their routes. */
#ifndef MPLB_DAEMON_ANNOUNCE_H
#define MPLB_DAEMON_ANNOUNCE_H

#include "daemon/mirror.h"
#include "daemon/peers/peers.h"

/* Starts out zeroed, but for @peers and @table. */
struct announcer {
	struct peers *peers;
	u32 table;
	u32 routes;		/* how many stand */
	u64 next_log;
};

/* Adds and removes routes to suit the services in @mirror. Logs what it does, and any failure. */
void announce(struct announcer *announcer, const struct mirror *mirror);

#endif /* MPLB_DAEMON_ANNOUNCE_H */
