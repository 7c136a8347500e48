/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Attaches XDP to a listed device when it appears, gets its name, or gains or leaves a master.
 * Nothing else is a reason to try: not a failure, and not a detach. So this never loops, and
 * never undoes what an operator, an upgrade or an unload has done.
 */
#ifndef MPLB_DAEMON_ARRIVALS_H
#define MPLB_DAEMON_ARRIVALS_H

#include "xdp/links.h"

struct arrivals {
	int events;			/* to poll for input */
	struct xdp_links known;
	struct xdp_links changed;	/* as they were before; without a name if they are new */
	bool lost;			/* events were lost, so the devices must be read again */
};

/* All devices that exist count as new. Returns 0, or -1 after fail(). Close it in either case. */
int arrivals_open(struct arrivals *arrivals);
void arrivals_close(struct arrivals *arrivals);
/* Takes note of the events that have come. It never blocks. */
void arrivals_read(struct arrivals *arrivals);
/* Acts on them. Returns false if that must wait, for the end of an upgrade or of a storm. */
bool arrivals_attend(struct arrivals *arrivals);

#endif /* MPLB_DAEMON_ARRIVALS_H */
