/* SPDX-License-Identifier: GPL-2.0 */
/* Runs the checks that the mirror's services ask for, and turns their records into marks. */
#ifndef MPLB_DAEMON_REVIEW_H
#define MPLB_DAEMON_REVIEW_H

#include "daemon/mirror.h"
#include "netlink/kernel.h"

/*
 * Reviews the pools that are due, and commits their marks. Returns 0 or what
 * kernel_commit() does. Lowers @due to the time at which the next pool is due.
 * Without @may_exec, what has an exec check is not checked.
 */
int review(struct mirror *mirror, struct kernel *kernel, bool may_exec, u64 *due);

#endif /* MPLB_DAEMON_REVIEW_H */
