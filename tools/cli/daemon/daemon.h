/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon, which runs health checks, keeps routes, talks to peers and serves metrics. */
#ifndef MPLB_DAEMON_DAEMON_H
#define MPLB_DAEMON_DAEMON_H

#include "daemon/discovery/client.h"

struct daemon_options {
	u32 table;			/* the routing table to fill */
	union mplb_addr listen_address;
	u16 listen_port;		/* 0 to serve no metrics */
	struct resolvers resolvers;
};

/* Runs until SIGTERM or SIGINT. Returns 0, or a negative number after fail(). */
int daemon_run(const struct daemon_options *options);

#endif
