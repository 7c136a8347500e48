// SPDX-License-Identifier: GPL-2.0
/*
 * In stateless NAT a reply may pass any member, which must know its backend. Views and pins
 * name most. But a member whose file comes first sends new connections to a backend that is
 * in neither, since half-open pins are not shared. So the others keep that as a foreign one.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "fleet/private.h"

/* The module forgets a foreign backend 10 s after it was last named. */
#define RENEW_MS 3000

static void name_backends(struct fleet *fleet, struct fleet_service *service,
			  const struct summary *theirs)
{
	struct mplb_weights *unknown = NULL;
	size_t count = 0;

	for (size_t i = 0; i < theirs->count; i++) {
		if (!theirs->weights[i].of[MPLB_VIEW_CURRENT] ||
		    summary_find(&service->own, &theirs->weights[i]))
			continue;
		unknown = array_grow(unknown, count, sizeof(*unknown));
		unknown[count++] = theirs->weights[i];
	}
	if (!count)
		return;
	if (fleet->ops->put_foreign(fleet->context, service->name, unknown, count))
		fleet_log_failure(fleet, "cannot translate the replies of a peer's backend");
	service->due = MIN(service->due, fleet->clock.now + RENEW_MS);
	free(unknown);
}

void replies_review(struct fleet *fleet, struct fleet_service *service)
{
	if (!(service->flags & MPLB_VIEWS_STATELESS))
		return;
	for_each_member(member, fleet) {
		const struct summary *theirs = member_summary(fleet, member, service);

		if (member->link && theirs &&
		    theirs->digests[MPLB_VIEW_CURRENT] != service->own.digests[MPLB_VIEW_CURRENT])
			name_backends(fleet, service, theirs);
	}
}
