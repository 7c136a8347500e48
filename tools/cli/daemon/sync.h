/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeps the mirror equal to the module's configuration. Both functions return 0
 * or a negative errno, and -ENODEV means that the module was unloaded.
 */
#ifndef MPLB_DAEMON_SYNC_H
#define MPLB_DAEMON_SYNC_H

#include "daemon/mirror.h"
#include "netlink/kernel.h"

/* Applies the events that have come, up to a limit. */
int sync_events(struct mirror *mirror, struct kernel *kernel);
/*
 * That, and it reads the module's status and dumps some of what is stale. Lowers
 * @due to the time at which there is more to dump.
 */
int sync_step(struct mirror *mirror, struct kernel *kernel, u64 *due);

#endif /* MPLB_DAEMON_SYNC_H */
