// SPDX-License-Identifier: GPL-2.0
#include "daemon/marks.h"

/* Until the checks have a verdict, the mark in the kernel stands. */
static bool passes(const struct backend *backend, const struct record *record)
{
	if (record->verdict == VERDICT_NONE)
		return backend->health == MPLB_HEALTH_PASSING;
	return record->verdict == VERDICT_PASSING;
}

static bool confirmed(const struct backend *backend, const struct record *record)
{
	return record->verdict != VERDICT_NONE || record->seen[OUTCOME_INCONCLUSIVE] ||
	       record->seen[passes(backend, record) ? OUTCOME_PASSED : OUTCOME_FAILED];
}

/*
 * A backend that has begun to fail counts neither way. So when a check breaks
 * for all at once, the first to reach "fall" is not taken out ahead of the rest.
 */
struct tally tally_service(const struct service *service, const struct health_check *check,
			   const struct record *const *records)
{
	struct tally tally = { .complete = true };
	size_t unsure = 0, needed;

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		if (!backend->weight || backend->drain || backend->down)
			continue;
		tally.voters++;
		if (!confirmed(backend, records[i])) {
			tally.complete = false;
			unsure++;
		} else if (passes(backend, records[i])) {
			*(records[i]->failures ? &unsure : &tally.passing) += 1;
		}
	}
	needed = (tally.voters * check->min_up + 99) / 100;
	if (tally.passing < needed)
		tally.quorum = tally.passing + unsure < needed ? QUORUM_MISSED : QUORUM_UNSURE;
	return tally;
}

enum mplb_health decide_mark(const struct backend *backend, const struct health_check *check,
			       const struct record *record, enum quorum quorum)
{
	if (quorum == QUORUM_MISSED || passes(backend, record))
		return MPLB_HEALTH_PASSING;
	/* Nothing gets worse for a backend whose last check did not fail. */
	if (quorum == QUORUM_UNSURE || !record->failures || backend->health == MPLB_HEALTH_DOWN)
		return backend->health;
	if (backend->health == MPLB_HEALTH_PASSING)
		return check->down_after ? MPLB_HEALTH_FAILING : MPLB_HEALTH_DOWN;
	return backend->status.health_age < check->down_after ? MPLB_HEALTH_FAILING :
								 MPLB_HEALTH_DOWN;
}
