/* SPDX-License-Identifier: GPL-2.0 */
/* Backends from DNS, as the daemon's other threads see them. */
#ifndef MPLB_DAEMON_DISCOVERY_DISCOVERY_H
#define MPLB_DAEMON_DISCOVERY_DISCOVERY_H

#include <stdio.h>

#include "daemon/discovery/client.h"
#include "daemon/mirror.h"

/* It has no thread and no descriptor until some service has a source. */
struct discovery *discovery_new(const struct resolvers *servers);
void discovery_free(struct discovery *discovery);
/* Passes on the mirror's news. It must come before review(), which forgets what is new. */
int discovery_follow(struct discovery *discovery, const struct mirror *mirror);
/* From any thread. */
void discovery_write_metrics(struct discovery *discovery, FILE *out);

#endif /* MPLB_DAEMON_DISCOVERY_DISCOVERY_H */
