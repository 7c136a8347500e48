// SPDX-License-Identifier: GPL-2.0
#include "daemon/review.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/marks.h"
#include "daemon/notices.h"
#include "daemon/watches.h"

/* A command's output may differ each time, and is not worth a commit each time. */
#define REWORD_MS 5000

/* New marks for one backend. */
struct update {
	struct pool *pool;
	struct member *member;
	enum mplb_health health;
	struct check_error error;
	bool presumed;		/* it is to pass only because of min-up */
};

struct judged {
	struct member *member;
	struct standing standing;
};

struct review {
	struct mirror *mirror;
	struct kernel *kernel;
	struct update *updates;
	size_t count;
};

static void review_again_at(struct pool *pool, u64 time)
{
	pool->review_due = MIN(pool->review_due, time);
}

static struct standing judge(struct member *member, u64 now)
{
	member->backend.status.health_age = now - member->health_changed;
	return judge_backend(&member->backend, member->watches, member->watch_count, now);
}

static void review_backend(struct review *review, struct pool *pool, const struct judged *judged,
			   enum min_up min_up, u64 now)
{
	const struct standing *standing = &judged->standing;
	struct member *member = judged->member;
	const struct backend *backend = &member->backend;
	enum mplb_health health = decide_mark(backend, standing, min_up);
	struct update update;

	/* With neither a pass nor a recent failure, the error stays too. */
	if (health == backend->health && !standing->passes && !standing->culprit)
		return;
	update = (struct update){
		.pool = pool,
		.member = member,
		.health = health,
		.error = decide_error(backend, standing, member->watches, member->watch_count),
		.presumed = health == MPLB_HEALTH_PASSING && !standing->passes,
	};
	if (backend->health == MPLB_HEALTH_FAILING && standing->down_in &&
	    standing->down_in != NEVER)
		review_again_at(pool, now + standing->down_in);
	if (health == backend->health) {
		if (!strcmp(update.error.s, backend->check_error ?: ""))
			return;
		if (*update.error.s && backend->check_error &&
		    now < member->error_written + REWORD_MS) {
			review_again_at(pool, member->error_written + REWORD_MS);
			return;
		}
	}
	review->updates = array_grow(review->updates, review->count, sizeof(update));
	review->updates[review->count++] = update;
}

static void note_min_up(struct pool *pool, const struct tally *tally, enum min_up min_up)
{
	bool below = min_up == MIN_UP_MISSED;

	if (min_up == MIN_UP_UNSURE || pool->below_min_up == below)
		return;
	pool->below_min_up = below;
	log_line("service %s: %zu of %zu backends pass, %s min-up %u%%: %s", pool->service.name,
		 tally->passing, tally->total, below ? "below" : "meeting", pool->min_up,
		 below ? "presuming the checks wrong, and using all backends" :
			 "following the checks again");
}

/*
 * The first pass covers the backends that were there when it began. Those that
 * join later must not prolong it, or it would never end where some always do.
 */
static void follow_first_pass(struct pool *pool, const struct tally *all, struct tally first)
{
	struct member *member;

	if (!first.total || pool->check_changed) {
		TAILQ_FOREACH(member, &pool->members, link)
			member->in_first_pass = true;
		first = *all;
	}
	pool->first_pass_done = !all->unconfirmed || (!first.unconfirmed && all->passing);
}

static void review_backends(struct review *review, struct pool *pool)
{
	struct tally votes = {}, all = {}, first = {};
	struct member *member;
	struct judged *doubtful = NULL;
	u64 now = clock_ms();
	enum min_up min_up;
	size_t count = 0;

	TAILQ_FOREACH(member, &pool->members, link) {
		struct standing standing = judge(member, now);

		tally_vote(&votes, &member->backend, &standing);
		tally_add(&all, &member->backend, &standing);
		if (member->in_first_pass)
			tally_add(&first, &member->backend, &standing);
		/* Whatever min-up says, that one keeps its marks. Most are such. */
		if (standing.passes && backend_is_healthy(&member->backend))
			continue;
		doubtful = array_grow(doubtful, count, sizeof(*doubtful));
		doubtful[count++] = (struct judged){ member, standing };
	}
	min_up = tally_min_up(&votes, pool->min_up);
	pool->below_min_up &= pool->has_checks;
	note_min_up(pool, &votes, min_up);
	follow_first_pass(pool, &all, first);
	for (size_t i = 0; i < count; i++)
		review_backend(review, pool, &doubtful[i], min_up, now);
	free(doubtful);
}

static void review_pool(struct review *review, struct pool *pool, bool may_exec)
{
	u64 start = cpu_ms();

	pool->review_due = NEVER;
	pool_renew_watches(review->mirror->checker, pool, may_exec);
	review_backends(review, pool);
	pool->check_changed = false;
	if (pool->first_pass_done && !pool->had_first_pass) {
		pool->had_first_pass = true;
		/* The next step tells of the quorum, with the marks of this one. */
		review->mirror->untold = true;
		if (pool->service.notify)
			review_again_at(pool, 0);
	}
	/* A large service with constant news must leave time for the others. */
	pool->next_review = rest_until(start);
}

static const char *reason_for(const struct update *update)
{
	const struct member *member = update->member;

	if (update->presumed)
		return "presumed so, below min-up";
	if (*update->error.s)
		return update->error.s;
	if (member->watch_count == 1)
		return member->watches->record->reason.s;
	return member->watch_count ? "all of its checks pass" : "not checked";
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
			 name_of(&health_names, update->health), reason_for(update));
	else if (was_kept && !*update->error.s)
		log_line("service %s: backend %s no longer depends on min-up: %s", service,
			 format_backend(backend).s, reason_for(update));
	if ((backend->health == MPLB_HEALTH_PASSING) != (update->health == MPLB_HEALTH_PASSING))
		member->health_changed = clock_ms();
	backend->health = update->health;
	backend_set_check_error(backend, update->error.s);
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
		backend.check_error = (char *)update->error.s;
		edit_backend(&edits, MPLB_ACTION_SET, update->pool->service.name, &backend, fields);
	}
	error = kernel_commit(review->kernel, &edits);
	edits_free(&edits);
	return error;
}

/*
 * Either the backend is gone or its service was renamed, and the next dump tells which. An old
 * module's dumps may never be whole, so it is left out until then, unless "notify" would tell that.
 */
static void doubt_backend(struct mirror *mirror, struct pool *pool, struct member *member)
{
	pool->stale = true;
	if (pool->service.notify)
		return;
	notices_backend_removed(mirror, pool, member);
	mirror_remove_backend(mirror, pool, member);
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
			doubt_backend(review->mirror, batch->pool, batch->member);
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
	TAILQ_FOREACH(pool, &mirror->pools, link) {
		/* A route must not go between the last backend's mark and its backup's event. */
		pool_find_standby(pool);
		*due = MIN(*due, review_time(pool));
	}
	return error;
}
