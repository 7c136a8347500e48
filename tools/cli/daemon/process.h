/* SPDX-License-Identifier: GPL-2.0 */
/* The limits, rights and signals of a process that runs health checks. */
#ifndef MPLB_DAEMON_PROCESS_H
#define MPLB_DAEMON_PROCESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Returns how many descriptors the checks may use. */
size_t process_prepare(void);
/* Gives up, in the calling thread, each capability whose bit is in @rights. -1 after fail(). */
int process_drop_rights(uint64_t rights);
/* Whether our own user namespace owns our network namespace. False if that cannot be told. */
bool process_owns_network(void);
/* Follows the name of what runs commands, which needs that. */
#define REFUSED_IN_FOREIGN_NETWORK \
	" is refused, as another user namespace owns this network namespace"

#endif /* MPLB_DAEMON_PROCESS_H */
