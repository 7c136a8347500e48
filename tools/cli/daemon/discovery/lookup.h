/* SPDX-License-Identifier: GPL-2.0 */
/* Resolves one source to its backends, with as many questions as that takes. */
#ifndef MPLB_DAEMON_DISCOVERY_LOOKUP_H
#define MPLB_DAEMON_DISCOVERY_LOOKUP_H

#include "daemon/discovery/answer.h"
#include "daemon/discovery/client.h"

/* It takes over @answer. The lookup is gone by then. */
typedef void lookup_done_fn(struct answer *answer, void *context);

/*
 * Only the match and mode of @service count. It and @source must last until @done is called,
 * which is never from within this call, or until the lookup is cancelled.
 */
struct lookup *lookup_start(struct dns_client *client, const struct service *service,
			    const struct dns_source *source, lookup_done_fn *done, void *context);
void lookup_cancel(struct lookup *lookup);

#endif /* MPLB_DAEMON_DISCOVERY_LOOKUP_H */
