// SPDX-License-Identifier: GPL-2.0
#include "daemon/marks.h"

#include <stdio.h>
#include <sys/param.h>

#include "reconcile/initial.h"

bool backend_is_healthy(const struct backend *backend)
{
	return backend->health == MPLB_HEALTH_PASSING && !backend->check_error;
}

/* Until a check has a verdict, the marks in the kernel stand. */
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

/* A check's down-after runs from the mark, or from its own fall if another check fell first. */
static u64 time_until_down(const struct backend *backend, const struct watch *watch, u64 now)
{
	u64 age = backend->health == MPLB_HEALTH_PASSING ? 0 : backend->status.health_age;

	if (watch->record->fell_at)
		age = MIN(age, now - watch->record->fell_at);
	return watch->down_after - MIN(age, watch->down_after);
}

/*
 * Nothing gets worse for a backend unless a check has failed last, and recently. A new daemon
 * has no verdicts yet, so one failure may take a failing backend down. That needs the mark to
 * be this check's own work, which is not known among several checks or after "initial down".
 */
static void find_culprit(struct standing *standing, const struct backend *backend,
			 const struct watch *watches, size_t count, u64 now)
{
	for (const struct watch *watch = watches; watch < watches + count; watch++) {
		u64 down_in = NEVER;

		if (passes(backend, watch->record) || watch->record->failing_until <= now)
			continue;
		if (watch->record->verdict != VERDICT_NONE || (count == 1 && !standing->untried))
			down_in = time_until_down(backend, watch, now);
		if (!standing->culprit || down_in < standing->down_in) {
			standing->culprit = watch;
			standing->down_in = down_in;
		}
	}
}

struct standing judge_backend(const struct backend *backend, const struct watch *watches,
			      size_t count, u64 now)
{
	struct standing standing = { .passes = true, .confirmed = true, .down_in = NEVER };
	bool initial_down = false, failure_confirmed = false;

	for (size_t i = 0; i < count; i++) {
		const struct record *record = watches[i].record;

		standing.passes &= passes(backend, record);
		standing.wavers |= record->failures > 0;
		standing.confirmed &= confirmed(backend, record);
		failure_confirmed |= confirmed(backend, record) && !passes(backend, record);
		initial_down |= watches[i].check->initial_down;
	}
	if (standing.passes)
		return standing;
	/* One check that fails settles it, whatever the others are going to say. */
	standing.confirmed |= failure_confirmed;
	standing.untried = initial_down && backend_has_never_passed(backend);
	find_culprit(&standing, backend, watches, count, now);
	return standing;
}

/*
 * A backend that has begun to fail counts neither way. So when a check breaks
 * for all at once, the first to reach "fall" is not taken out ahead of the rest.
 */
void tally_add(struct tally *tally, const struct backend *backend, const struct standing *standing)
{
	if (!backend->weight || backend->drain || backend->down || backend->leaving)
		return;
	tally->total++;
	if (!standing->confirmed) {
		tally->unconfirmed++;
		tally->unsure++;
	} else if (standing->passes) {
		*(standing->wavers ? &tally->unsure : &tally->passing) += 1;
	}
}

/* Many new backends that are still starting are no sign of a wrong check. */
void tally_vote(struct tally *tally, const struct backend *backend,
		const struct standing *standing)
{
	if (!backend->backup && !standing->untried)
		tally_add(tally, backend, standing);
}

enum min_up tally_min_up(const struct tally *tally, u32 percent)
{
	size_t needed = (tally->total * percent + 99) / 100;

	if (tally->passing >= needed)
		return MIN_UP_MET;
	return tally->passing + tally->unsure < needed ? MIN_UP_MISSED : MIN_UP_UNSURE;
}

enum mplb_health decide_mark(const struct backend *backend, const struct standing *standing,
			     enum min_up min_up)
{
	if (standing->untried)
		min_up = MIN_UP_MET;
	if (min_up == MIN_UP_MISSED || standing->passes)
		return MPLB_HEALTH_PASSING;
	if (min_up == MIN_UP_UNSURE || !standing->culprit || backend->health == MPLB_HEALTH_DOWN)
		return backend->health;
	return standing->down_in ? MPLB_HEALTH_FAILING : MPLB_HEALTH_DOWN;
}

struct check_error decide_error(const struct backend *backend, const struct standing *standing,
				const struct watch *watches, size_t count)
{
	const struct watch *culprit = standing->culprit;
	struct check_error error = {};
	struct text which = {};
	char *end;

	if (standing->passes)
		return error;
	if (!culprit) {
		snprintf(error.s, sizeof(error.s), "%s", backend->check_error ?: "");
		return error;
	}
	if (count > 1)
		which = format("check %td (%.*s): ", culprit - watches + 1,
			       (int)strcspn(culprit->check->line, " "), culprit->check->line);
	end = stpcpy(stpcpy(error.s, standing->untried ? NOT_PASSED_YET ": " : ""), which.s);
	strncat(end, culprit->record->reason.s, error.s + MPLB_MAX_CHECK_ERROR_LEN - end);
	return error;
}
