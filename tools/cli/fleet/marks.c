// SPDX-License-Identifier: GPL-2.0
/*
 * A mark that is given to the whole fleet has a stamp, and the latest stamp wins. So it
 * reaches members that were away, and so does the lifting of it.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "fleet/private.h"

/* Returns false if this member's file lacks the backend. */
static bool read_stamps(const struct fleet *fleet, const struct fleet_service *service,
			const struct mplb_weights *identity, struct fleet_backend *backend)
{
	const struct mplb_weights *ours = summary_find(&service->own, identity);

	if (ours) {
		backend->drain_stamp = ours->drain_stamp;
		backend->down_stamp = ours->down_stamp;
		return !(ours->flags & MPLB_WEIGHTS_FOREIGN);
	}
	/* A summary leaves out the backends that are in no view and have no stamp. */
	fleet->ops->read_backend(fleet->context, service->name,
				 &(struct endpoint){ identity->address, identity->port }, backend);
	return backend->known && !backend->foreign;
}

static void take_over(struct fleet *fleet, struct fleet_service *service,
		      const struct summary *theirs)
{
	struct mplb_weights *later = NULL;
	size_t count = 0;

	for (size_t i = 0; i < theirs->count; i++) {
		struct mplb_weights marks = theirs->weights[i];
		struct fleet_backend ours = {};

		if ((!marks.drain_stamp && !marks.down_stamp) ||
		    !read_stamps(fleet, service, &marks, &ours))
			continue;
		if (marks.drain_stamp <= ours.drain_stamp)
			marks.drain_stamp = 0;
		if (marks.down_stamp <= ours.down_stamp)
			marks.down_stamp = 0;
		if (!marks.drain_stamp && !marks.down_stamp)
			continue;
		marks.deadline = summary_deadline(theirs, &marks, fleet->clock.now);
		later = array_grow(later, count, sizeof(marks));
		later[count++] = marks;
	}
	if (count)
		service_committed(fleet, service,
				  fleet->ops->set_marks(fleet->context, service->name, later,
							count));
	free(later);
}

void marks_review(struct fleet *fleet, struct fleet_service *service)
{
	for_each_member(member, fleet) {
		const struct summary *theirs = member_summary(fleet, member, service);

		if (member->link && theirs && theirs->has_stamps && !service->pending)
			take_over(fleet, service, theirs);
	}
}
