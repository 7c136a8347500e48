// SPDX-License-Identifier: GPL-2.0
/*
 * Notices follow the module's own word on each backend's state, so it makes no difference who
 * caused a change. Each backend and pool remembers what was last told of it, and a notice is a
 * difference from that. Pools without a command do so too, so that one can be given at any time.
 *
 * The mirror passes through states that never were, and none of them may be told:
 *
 * - The events that waited during a dump may be older than it. So after a dump nothing is told of
 *   that pool until no event waits. Changes that undo each other meanwhile go untold.
 * - A commit that replaces a service's only backend has two events, and loses no quorum between
 *   them. A service's events come together, so its quorum is judged when they end.
 * - If events were lost or left out, the quorum is not judged until the pool has been dumped.
 */
#include "daemon/notices.h"

#include "daemon/notify.h"

static void post(struct mirror *mirror, struct pool *pool, struct notice notice)
{
	struct service service = pool->service;

	if (!service.notify)
		return;
	/* A pool has no name if another has taken it, as when a service moves to a new address. */
	memcpy(service.name, pool->last_name, sizeof(service.name));
	/* The queue keeps the first name, so that a new name does not upset the order. */
	if (!pool->told.queue[0])
		memcpy(pool->told.queue, service.name, sizeof(service.name));
	if (!mirror->notifier)
		mirror->notifier = notifier_new();
	notice.service = &service;
	notice.backends_up = pool->told.backends_up;
	notifier_post(mirror->notifier, pool->told.queue, &notice);
}

static const char *why_up(const struct pool *pool, const struct member *member)
{
	const struct backend *backend = &member->backend;

	if (!member->told.present)
		return "added";
	if (backend->check_error)
		return "kept in use by min-up";
	if (member->told.failing && backend_checks(&pool->service, backend))
		return "passes its checks";
	if (member->told.failing)
		return "not checked";
	return backend->backup && member->told.standby ? "backup in use" : "brought back";
}

static const char *why_not_up(const struct backend *backend)
{
	const char *failing = backend->check_error ?: "fails its checks";

	if (backend->down)
		return "marked down by an operator";
	if (backend->health == MPLB_HEALTH_DOWN)
		return failing;
	if (backend->leaving)
		return "leaving";
	if (backend->drain)
		return "drained by an operator";
	if (!backend->weight)
		return "weight 0";
	return backend->health == MPLB_HEALTH_FAILING ? failing : "backup on standby";
}

static const char *state_of(const struct told_backend *told)
{
	return told->present ? name_of(&state_names, told->state) : "absent";
}

/* Without @reason, nothing is told. */
static void replace_told(struct mirror *mirror, struct pool *pool, struct member *member,
			 struct told_backend now, const char *reason)
{
	struct notice notice = {
		.backend = &member->backend,
		.old_state = state_of(&member->told),
		.state = state_of(&now),
		.reason = reason,
	};

	pool->told.backends_up += now.counts;
	pool->told.backends_up -= member->told.counts;
	member->told = now;
	if (reason && strcmp(notice.old_state, notice.state) != 0)
		post(mirror, pool, notice);
}

static void tell_backend(struct mirror *mirror, struct pool *pool, struct member *member)
{
	const struct backend *backend = &member->backend;
	bool up = backend->status.state == MPLB_STATE_UP;
	const char *reason = up ? why_up(pool, member) : why_not_up(backend);
	struct told_backend now = {
		.present = true,
		.state = backend->status.state,
		.counts = up && !backend->backup,
		.failing = backend->health != MPLB_HEALTH_PASSING,
		.standby = backend->standby,
	};

	replace_told(mirror, pool, member, now, pool->told.begun ? reason : NULL);
}

static void tell_backends(struct mirror *mirror, struct pool *pool)
{
	struct member *member;

	TAILQ_FOREACH(member, &pool->members, link)
		tell_backend(mirror, pool, member);
}

static void replace_quorum(struct mirror *mirror, struct pool *pool, enum quorum now,
			   const char *reason)
{
	static const char *const states[] = {
		[QUORUM_UNKNOWN] = "unknown", [QUORUM_MET] = "up", [QUORUM_LOST] = "down",
	};

	if (now != pool->told.quorum)
		post(mirror, pool, (struct notice){
			.old_state = states[pool->told.quorum], .state = states[now],
			.reason = reason });
	pool->told.quorum = now;
}

/* Before the first pass of checks, the backends' states are only presumed. */
static void tell_quorum(struct mirror *mirror, struct pool *pool)
{
	size_t up = pool->told.backends_up;

	if (!pool->service.notify || !pool->told.may_judge || pool->told.behind ||
	    pool->told.partial)
		return;
	replace_quorum(mirror, pool, up >= pool->service.quorum ? QUORUM_MET : QUORUM_LOST,
		       format("%s up, and the quorum is %u", format_count(up, "backend").s,
			      pool->service.quorum).s);
}

void notices_follow_event(struct mirror *mirror, struct pool *pool)
{
	if (mirror->in_events && mirror->in_events != pool)
		tell_quorum(mirror, mirror->in_events);
	mirror->in_events = pool;
}

void notices_end_commit(struct mirror *mirror, bool whole)
{
	if (mirror->in_events && !whole)
		mirror->in_events->told.partial = true;
	notices_follow_event(mirror, NULL);
}

void notices_lose_events(struct mirror *mirror)
{
	struct pool *pool;

	TAILQ_FOREACH(pool, &mirror->pools, link)
		pool->told.partial = true;
}

void notices_after_dump(struct mirror *mirror, struct pool *pool, bool backends)
{
	pool->told.behind = true;
	mirror->untold = true;
	if (!backends)
		return;
	pool->told.partial = mirror->lost_events;
	/* The states in which the daemon finds a service's backends are no changes. */
	if (!pool->told.begun)
		tell_backends(mirror, pool);
	pool->told.begun = true;
}

void notices_catch_up(struct mirror *mirror)
{
	struct pool *pool;

	if (!mirror->untold)
		return;
	mirror->untold = false;
	TAILQ_FOREACH(pool, &mirror->pools, link) {
		if (!pool->told.behind && pool->told.may_judge == pool->had_first_pass)
			continue;
		tell_backends(mirror, pool);
		pool->told.behind = false;
		/* If the first pass made more marks than events tell, a dump is still to come. */
		pool->told.may_judge |= pool->had_first_pass && !mirror->stale && !pool->stale;
		if (!pool->stale)
			tell_quorum(mirror, pool);
	}
}

void notices_backend_changed(struct mirror *mirror, struct pool *pool, struct member *member)
{
	if (!pool->told.behind)
		tell_backend(mirror, pool, member);
}

void notices_backend_removed(struct mirror *mirror, struct pool *pool, struct member *member)
{
	replace_told(mirror, pool, member, (struct told_backend){},
		     pool->told.begun ? "removed" : NULL);
}

void notices_service_removed(struct mirror *mirror, struct pool *pool)
{
	const char *reason = "service deleted";
	struct member *member;

	if (!pool->service.notify || !pool->told.begun)
		return;
	TAILQ_FOREACH(member, &pool->members, link)
		replace_told(mirror, pool, member, (struct told_backend){}, reason);
	replace_quorum(mirror, pool, QUORUM_LOST, reason);
}
