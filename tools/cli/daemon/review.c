// SPDX-License-Identifier: GPL-2.0
#include "daemon/review.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/marks.h"

/* A command's output may differ each time, and is not worth a commit each time. */
#define REWORD_MS 5000

/* New marks for one backend. The texts belong to its record or to the backend itself. */
struct update {
	struct pool *pool;
	struct member *member;
	enum mplb_health health;
	const char *error;	/* its check_error, or NULL */
	const char *reason;	/* for the log */
};

struct review {
	struct mirror *mirror;
	struct kernel *kernel;
	struct update *updates;
	size_t count;
};

static bool same_text(const char *a, const char *b)
{
	return !strcmp(a ?: "", b ?: "");
}

static void review_again_at(struct pool *pool, u64 time)
{
	pool->review_due = MIN(pool->review_due, time);
}

static void add_update(struct review *review, const struct update *update)
{
	const struct backend *backend = &update->member->backend;

	if (backend->health == update->health && same_text(backend->check_error, update->error))
		return;
	review->updates = array_grow(review->updates, review->count, sizeof(*update));
	review->updates[review->count++] = *update;
}

static void review_backend(struct review *review, struct pool *pool, struct member *member,
			   enum min_up min_up, u64 now)
{
	const struct record *record = member->watch.record;
	struct backend *backend = &member->backend;
	struct update update = { .pool = pool, .member = member };
	u64 age = now - member->health_changed;

	backend->status.health_age = age;
	update.health = decide_mark(backend, &pool->check, record, min_up, now);
	update.error = decide_error(backend, record, now);
	update.reason = update.error && min_up == MIN_UP_MISSED ? "presumed so, below min-up" :
								   record->reason.s;
	if (update.health == backend->health && update.error && backend->check_error &&
	    !same_text(update.error, backend->check_error) &&
	    now < member->error_written + REWORD_MS) {
		update.error = backend->check_error;
		review_again_at(pool, member->error_written + REWORD_MS);
	}
	if (backend->health == MPLB_HEALTH_FAILING && age < pool->check.down_after)
		review_again_at(pool, now + pool->check.down_after - age);
	add_update(review, &update);
}

static void note_min_up(struct pool *pool, const struct tally *tally, enum min_up min_up)
{
	bool below = min_up == MIN_UP_MISSED;

	if (min_up == MIN_UP_UNSURE || pool->below_min_up == below)
		return;
	pool->below_min_up = below;
	log_line("service %s: %zu of %zu backends pass, %s min-up %u%%: %s", pool->service.name,
		 tally->passing, tally->total, below ? "below" : "meeting", pool->check.min_up,
		 below ? "presuming the checks wrong, and using all backends" :
			 "following the checks again");
}

/*
 * The first pass covers the backends that were there when it began. Those that
 * join later must not prolong it, or it would never end where some always do.
 */
static void follow_first_pass(struct pool *pool, const struct tally *all)
{
	struct tally first = {};
	struct member *member;

	TAILQ_FOREACH(member, &pool->members, link)
		if (member->in_first_pass)
			tally_add(&first, &member->backend, member->watch.record);
	if (!first.total || pool->check_changed) {
		TAILQ_FOREACH(member, &pool->members, link)
			member->in_first_pass = true;
		first = *all;
	}
	pool->first_pass_done = !all->unconfirmed || (!first.unconfirmed && all->passing);
}

static void review_checked(struct review *review, struct pool *pool)
{
	struct tally tally = {};
	struct member *member;
	enum min_up min_up;
	u64 now;

	TAILQ_FOREACH(member, &pool->members, link) {
		if (pool->check_changed || !member->watch.record)
			checker_watch(review->mirror->checker, &member->watch, &pool->service,
				      &pool->check, &member->backend);
		tally_add(&tally, &member->backend, member->watch.record);
	}
	min_up = tally_min_up(&tally, &pool->check);
	note_min_up(pool, &tally, min_up);
	follow_first_pass(pool, &tally);
	now = clock_ms();
	TAILQ_FOREACH(member, &pool->members, link)
		review_backend(review, pool, member, min_up, now);
}

static void review_unchecked(struct review *review, struct pool *pool)
{
	struct update update = { .pool = pool, .reason = "not checked" };

	pool->below_min_up = false;
	pool->first_pass_done = true;
	TAILQ_FOREACH(update.member, &pool->members, link) {
		checker_unwatch(review->mirror->checker, &update.member->watch);
		add_update(review, &update);
	}
}

static int parse_check(struct pool *pool, bool may_exec)
{
	if (health_parse(&pool->service, &pool->check))
		return -1;
	if (pool->check.kind != HEALTH_EXEC || may_exec)
		return 0;
	health_free(&pool->check);
	return fail("exec is refused, as another user namespace owns this network namespace");
}

static void renew_check(struct pool *pool, bool may_exec)
{
	if (pool->checked)
		health_free(&pool->check);
	pool->checked = pool->service.health && !parse_check(pool, may_exec);
	pool->refused = pool->service.health && !pool->checked;
	if (pool->refused)
		warning("service %s is not checked: %s", pool->service.name, failure());
}

static void review_pool(struct review *review, struct pool *pool, bool may_exec)
{
	u64 start = cpu_ms();

	pool->review_due = NEVER;
	if (pool->check_changed)
		renew_check(pool, may_exec);
	if (pool->checked)
		review_checked(review, pool);
	else
		review_unchecked(review, pool);
	pool->check_changed = false;
	pool->had_first_pass |= pool->first_pass_done;
	/* A large service with constant news must leave time for the others. */
	pool->next_review = rest_until(start);
}

/* The module has taken @update. Its event may be left out, so the mirror does not wait for it. */
static void apply_update(const struct update *update)
{
	const char *service = update->pool->service.name;
	struct member *member = update->member;
	struct backend *backend = &member->backend;
	bool was_kept = backend_is_kept_by_min_up(backend);

	if (backend->health != update->health)
		log_line("service %s: backend %s is %s: %s", service, format_backend(backend).s,
			 name_of(&health_names, update->health), update->reason);
	else if (was_kept && !update->error)
		log_line("service %s: backend %s no longer depends on min-up: %s", service,
			 format_backend(backend).s, update->reason);
	if ((backend->health == MPLB_HEALTH_PASSING) != (update->health == MPLB_HEALTH_PASSING))
		member->health_changed = clock_ms();
	backend->health = update->health;
	backend_set_check_error(backend, update->error);
	member->error_written = clock_ms();
	if (!was_kept && backend_is_kept_by_min_up(backend))
		log_line("service %s: backend %s fails its check, but min-up keeps it in use: %s",
			 service, format_backend(backend).s, backend->check_error);
}

static int send_updates(const struct review *review, const struct update *updates, size_t count)
{
	u64 fields = FIELD_HEALTH | (module_stores_errors(review->mirror) ? FIELD_CHECK_ERROR : 0);
	struct edits edits = {};
	int error;

	for (const struct update *update = updates; update < updates + count; update++) {
		struct backend backend = update->member->backend;

		backend.health = update->health;
		backend.check_error = (char *)update->error;
		edit_backend(&edits, MPLB_ACTION_SET, update->pool->service.name, &backend, fields);
	}
	error = kernel_commit(review->kernel, &edits);
	edits_free(&edits);
	return error;
}

/*
 * All updates go in one commit, which fails if any of their backends has just
 * been deleted. Trying again later could fail for ever where backends come and
 * go all the time. So a batch that fails is halved until that backend is found,
 * and the size doubles again after each success.
 */
static int commit_updates(struct review *review)
{
	size_t done = 0, size = review->count;

	while (done < review->count) {
		const struct update *batch = &review->updates[done];
		size_t count = MIN(size, review->count - done);
		int error = send_updates(review, batch, count);

		if (!error) {
			for (size_t i = 0; i < count; i++)
				apply_update(&batch[i]);
			done += count;
			size = 2 * count;
		} else if (error != -ENOENT) {
			return error;
		} else if (count > 1) {
			size = count / 2;
		} else {
			/* If only its service was renamed, the next dump brings it back. */
			mirror_remove_backend(review->mirror, batch->pool, batch->member);
			batch->pool->stale = true;
			done++;
			size = 1;
		}
	}
	return 0;
}

static u64 review_time(const struct pool *pool)
{
	return pool_is_known(pool) ? MAX(pool->review_due, pool->next_review) : NEVER;
}

int review(struct mirror *mirror, struct kernel *kernel, bool may_exec, u64 *due)
{
	struct review review = { .mirror = mirror, .kernel = kernel };
	struct pool *pool;
	int error;
	u64 now;

	checker_collect(mirror->checker);
	now = clock_ms();
	TAILQ_FOREACH(pool, &mirror->pools, link)
		if (review_time(pool) <= now)
			review_pool(&review, pool, may_exec);
	error = commit_updates(&review);
	/* A new mark has a down-after to wait for, and one that was not made is tried again. */
	for (size_t i = 0; i < review.count; i++)
		review_again_at(review.updates[i].pool, 0);
	free(review.updates);
	TAILQ_FOREACH(pool, &mirror->pools, link)
		*due = MIN(*due, review_time(pool));
	return error;
}
