// SPDX-License-Identifier: GPL-2.0
#include "daemon/watches.h"

#include "base/memory.h"
#include "daemon/process.h"

/* A failure leaves @checks empty. */
static int parse_checks(const char *text, const struct pool *pool, bool may_exec,
			struct health_checks *checks)
{
	int error = health_parse_all(text, &pool->service.match, checks);

	for (size_t i = 0; !error && i < checks->count; i++) {
		if (checks->list[i].kind == HEALTH_EXEC && !may_exec) {
			health_checks_free(checks);
			error = fail("exec" REFUSED_IN_FOREIGN_NETWORK);
		}
	}
	if (error)
		*checks = (struct health_checks){};
	return error;
}

static void renew_service_checks(struct pool *pool, bool may_exec)
{
	health_checks_free(&pool->checks);
	if (parse_checks(pool->service.health, pool, may_exec, &pool->checks))
		warning("service %s is not checked: %s", pool->service.name, failure());
}

/* The old watches go last, so that a check that stays keeps its record. */
static void watch_checks(struct checker *checker, struct pool *pool, struct member *member,
			 const struct health_checks *checks)
{
	struct watch *watches = checks->count ? xcalloc(checks->count, sizeof(*watches)) : NULL;

	for (size_t i = 0; i < checks->count; i++) {
		watches[i].owner = pool;
		checker_watch(checker, &watches[i], &pool->service, &checks->list[i],
			      &member->backend);
	}
	member_unwatch(checker, member);
	member->watches = watches;
	member->watch_count = checks->count;
}

static void renew_member(struct checker *checker, struct pool *pool, struct member *member,
			 bool may_exec)
{
	const char *text = member->backend.health_check;
	struct health_checks own = {};

	if (text && parse_checks(text, pool, may_exec, &own))
		warning("service %s: backend %s is not checked: %s", pool->service.name,
			format_backend(&member->backend).s, failure());
	watch_checks(checker, pool, member, text ? &own : &pool->checks);
	health_checks_free(&own);
	member->check_changed = false;
}

/*
 * With backups the default is 0, or they would never get their turn when all the others fail.
 * Only a service's own check can have a min-up, so without one there is none.
 */
static u32 choose_min_up(const struct pool *pool, bool has_backup)
{
	const struct health_check *first = pool->checks.list;

	if (!pool->checks.count || (has_backup && !first->has_min_up))
		return 0;
	return first->min_up;
}

void pool_renew_watches(struct checker *checker, struct pool *pool, bool may_exec)
{
	bool has_backup = false;
	struct member *member;

	if (!pool->check_changed && !pool->members_changed)
		return;
	pool->members_changed = false;
	if (pool->check_changed)
		renew_service_checks(pool, may_exec);
	pool->has_checks = pool->service.health;
	pool->refused = pool->service.health && !pool->checks.count;
	TAILQ_FOREACH(member, &pool->members, link) {
		if (pool->check_changed || member->check_changed)
			renew_member(checker, pool, member, may_exec);
		has_backup |= member->backend.backup && !member->backend.leaving;
		if (backend_checks(&pool->service, &member->backend)) {
			pool->has_checks = true;
			pool->refused |= !member->watch_count;
		}
	}
	pool->min_up = choose_min_up(pool, has_backup);
}
