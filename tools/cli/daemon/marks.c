// SPDX-License-Identifier: GPL-2.0
#include "daemon/marks.h"

bool backend_is_healthy(const struct backend *backend)
{
	return backend->health == MPLB_HEALTH_PASSING && !backend->check_error;
}

/* Until the checks have a verdict, the marks in the kernel stand. */
static bool passes(const struct backend *backend, const struct record *record)
{
	if (record->verdict == VERDICT_NONE)
		return backend_is_healthy(backend);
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
void tally_add(struct tally *tally, const struct backend *backend, const struct record *record)
{
	if (!backend->weight || backend->drain || backend->down)
		return;
	tally->total++;
	if (!confirmed(backend, record)) {
		tally->unconfirmed++;
		tally->unsure++;
	} else if (passes(backend, record)) {
		*(record->failures ? &tally->unsure : &tally->passing) += 1;
	}
}

enum min_up tally_min_up(const struct tally *tally, const struct health_check *check)
{
	size_t needed = (tally->total * check->min_up + 99) / 100;

	if (tally->passing >= needed)
		return MIN_UP_MET;
	return tally->passing + tally->unsure < needed ? MIN_UP_MISSED : MIN_UP_UNSURE;
}

enum mplb_health decide_mark(const struct backend *backend, const struct health_check *check,
			     const struct record *record, enum min_up min_up, u64 now)
{
	if (min_up == MIN_UP_MISSED || passes(backend, record))
		return MPLB_HEALTH_PASSING;
	/* Nothing gets worse for a backend unless its last check failed, and recently. */
	if (min_up == MIN_UP_UNSURE || record->failing_until <= now ||
	    backend->health == MPLB_HEALTH_DOWN)
		return backend->health;
	if (backend->health == MPLB_HEALTH_PASSING)
		return check->down_after ? MPLB_HEALTH_FAILING : MPLB_HEALTH_DOWN;
	return backend->status.health_age < check->down_after ? MPLB_HEALTH_FAILING :
								 MPLB_HEALTH_DOWN;
}

const char *decide_error(const struct backend *backend, const struct record *record, u64 now)
{
	if (passes(backend, record))
		return NULL;
	return record->failing_until > now ? record->reason.s : backend->check_error;
}
