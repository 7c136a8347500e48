/* SPDX-License-Identifier: GPL-2.0 */
/* Has each backend of a pool checked as its own lines or its service's say. */
#ifndef MPLB_DAEMON_WATCHES_H
#define MPLB_DAEMON_WATCHES_H

#include "daemon/mirror.h"

/*
 * Starts and stops checks after a change of @pool or of its members, and works out its min-up.
 * Without @may_exec, what has an exec among its checks is not checked at all.
 */
void pool_renew_watches(struct checker *checker, struct pool *pool, bool may_exec);

#endif /* MPLB_DAEMON_WATCHES_H */
