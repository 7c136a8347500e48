/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tells other processes that "mplb upgrade" is replacing the module. They must neither
 * load it meanwhile, nor act on a state that is half restored.
 */
#ifndef MPLB_NETLINK_UPGRADING_H
#define MPLB_NETLINK_UPGRADING_H

#include <stdbool.h>

/* Whether another process is between the next two calls. It needs no rights. */
bool upgrade_is_running(void);
/* Fails if another upgrade is running. The end of the process counts as upgrade_end(). */
int upgrade_begin(void);
void upgrade_end(void);
/* Returns once no upgrade is running, or fails after a minute. */
int upgrade_wait(void);

#endif /* MPLB_NETLINK_UPGRADING_H */
