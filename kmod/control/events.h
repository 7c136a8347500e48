/* SPDX-License-Identifier: GPL-2.0 */
/* Sends events to the multicast group. The caller holds the balancer's lock. */
#ifndef MPLB_EVENTS_H
#define MPLB_EVENTS_H

#include "namespace.h"
#include "change/change.h"

void mplb_event_service(struct mplb_namespace *ns, enum mplb_event event,
			struct mplb_service *service);
void mplb_event_backend(struct mplb_namespace *ns, enum mplb_event event,
			const struct mplb_backend *backend);
/* Call this after publishing a change and before ending it, while deleted objects exist. */
void mplb_events_announce(struct mplb_namespace *ns, const struct mplb_change *change);

#endif /* MPLB_EVENTS_H */
