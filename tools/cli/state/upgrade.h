/* SPDX-License-Identifier: GPL-2.0 */
/* Replaces the loaded modules by the installed ones, and carries this namespace's state over. */
#ifndef MPLB_STATE_UPGRADE_H
#define MPLB_STATE_UPGRADE_H

#include "state/modules.h"
#include "state/state.h"

/* Starts out zeroed, but for the first two. The caller frees @state. */
struct upgrade {
	bool force;		/* go on though services, views or pins get lost */
	bool dry_run;
	struct modules before;
	struct modules after;
	struct state state;
	u64 refused;		/* pins that the new module did not take */
	u64 gap;		/* the time for which packets were dropped */
};

/* Returns -ECANCELED for what @force would allow. A failure says what is running now. */
int upgrade_run(struct upgrade *upgrade);

#endif /* MPLB_STATE_UPGRADE_H */
