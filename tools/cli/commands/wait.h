/* SPDX-License-Identifier: GPL-2.0 */
/* Waits for a drain to end, for "backend drain --wait". */
#ifndef MPLB_COMMANDS_WAIT_H
#define MPLB_COMMANDS_WAIT_H

#include "netlink/kernel.h"
#include "output/json.h"

struct drain_wait {
	const struct selection *selection;
	u32 idle;	/* a backend without packets for this long is done too */
	bool until_drained;	/* unless this is set */
	bool json;
	bool changed;	/* whether the command began the drain, for the JSON */
	bool leaving;	/* the module may delete the backend before the wait begins */
	json_t *outcomes;	/* an array that takes the JSON in place of the output, or NULL */
};

/* With peers, it must end on all members. Shows progress, and prints the outcome. */
int wait_for_drain(struct kernel *kernel, const struct drain_wait *wait);

#endif /* MPLB_COMMANDS_WAIT_H */
