/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Marks for the whole fleet, as --fleet sets them. The tool only stores the mark here, with
 * a stamp. The daemons pass it on, and of two marks the one with the later stamp wins.
 */
#ifndef MPLB_COMMANDS_SPREAD_H
#define MPLB_COMMANDS_SPREAD_H

#include "netlink/kernel.h"

enum mark {
	MARK_DRAIN,
	MARK_DOWN,
};

/* Gives a mark of @backend, set or cleared, a new stamp. Fails unless @running has peers. */
int spread_stamp(const struct config *running, struct backend *backend, enum mark mark);
/* Waits until all members have the selected backend's stamp, or fails naming those that lack it. */
int spread_confirm(struct kernel *kernel, const struct selection *selection, enum mark mark,
		   u64 stamp);

#endif /* MPLB_COMMANDS_SPREAD_H */
