// SPDX-License-Identifier: GPL-2.0
#include "daemon/mirror.h"

#include <search.h>
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/notify.h"
#include "model/settings.h"

/* A pool starts with its service. */
static int compare_names(const void *a, const void *b)
{
	return strcmp(((const struct service *)a)->name, ((const struct service *)b)->name);
}

static int compare_matches(const void *a, const void *b)
{
	return mplb_match_compare(&((const struct service *)a)->match,
				  &((const struct service *)b)->match);
}

static void *find(const void *key, void *const *tree, int (*compare)(const void *, const void *))
{
	void **node = tfind(key, tree, compare);

	return node ? *node : NULL;
}

struct pool *mirror_find_name(const struct mirror *mirror, const char *name)
{
	struct service key = {};

	memcpy(key.name, name, strnlen(name, MPLB_MAX_NAME_LEN));
	return find(&key, &mirror->by_name, compare_names);
}

struct pool *mirror_find_match(const struct mirror *mirror, const struct mplb_match *match)
{
	return find(&(struct service){ .match = *match }, &mirror->by_match, compare_matches);
}

struct member *pool_find(const struct pool *pool, const struct backend *identity)
{
	return find(identity, &pool->by_identity, backend_compare);
}

static bool same_text(const char *a, const char *b)
{
	return !strcmp(a ?: "", b ?: "");
}

static void forget_match(struct mirror *mirror, struct pool *pool)
{
	if (mirror_find_match(mirror, &pool->service.match) == pool)
		tdelete(pool, &mirror->by_match, compare_matches);
}

static void set_match(struct mirror *mirror, struct pool *pool, const struct mplb_match *match)
{
	struct pool *other;

	forget_match(mirror, pool);
	other = mirror_find_match(mirror, match);
	/* That one has given up these ports, and its event is lost or still to come. */
	if (other) {
		forget_match(mirror, other);
		mirror->stale = true;
	}
	pool->service.match = *match;
	must(tsearch(pool, &mirror->by_match, compare_matches));
	pool->added = clock_ms();
	pool->check_changed = true;
	mirror->addresses_changed = true;
}

static struct pool *add_pool(struct mirror *mirror, const struct mplb_match *match)
{
	struct pool *pool = xcalloc(1, sizeof(*pool));

	TAILQ_INIT(&pool->members);
	set_match(mirror, pool, match);
	TAILQ_INSERT_TAIL(&mirror->pools, pool, link);
	mirror->pool_count++;
	return pool;
}

static void forget_name(struct mirror *mirror, struct pool *pool)
{
	if (pool->service.name[0])
		tdelete(pool, &mirror->by_name, compare_names);
	pool->service.name[0] = '\0';
}

/* Events about backends go by name, so some may have missed the pool while its name was wrong. */
static void set_name(struct mirror *mirror, struct pool *pool, const struct service *service)
{
	struct pool *other = mirror_find_name(mirror, service->name);

	/* That one was renamed or deleted, and its event is lost or still to come. */
	if (other) {
		forget_name(mirror, other);
		mirror->stale = true;
	}
	forget_name(mirror, pool);
	memcpy(pool->service.name, service->name, sizeof(service->name));
	memcpy(pool->last_name, service->name, sizeof(service->name));
	must(tsearch(pool, &mirror->by_name, compare_names));
	pool->stale = true;
	/* An exec check is told the name. */
	pool->check_changed = true;
}

/* Whether an edit of a list of ports can have made @match of what @pool matches. */
static bool may_be_edited(const struct pool *pool, const struct mplb_match *match)
{
	const struct mplb_match *old = &pool->service.match;

	if (mplb_match_compare_prefix(old, match) || (!old->more_count && !match->more_count))
		return false;
	for (unsigned int i = 0; i < mplb_match_range_count(old); i++)
		for (unsigned int j = 0; j < mplb_match_range_count(match); j++)
			if (mplb_match_range(old, i).first <= mplb_match_range(match, j).last &&
			    mplb_match_range(match, j).first <= mplb_match_range(old, i).last)
				return true;
	return false;
}

static struct pool *find_pool(const struct mirror *mirror, const struct service *service)
{
	struct pool *named = mirror_find_name(mirror, service->name);

	if (named && may_be_edited(named, &service->match))
		return named;
	return mirror_find_match(mirror, &service->match);
}

void mirror_follow_ports(struct mirror *mirror, const struct service *service)
{
	struct pool *pool;

	if (find_pool(mirror, service))
		return;
	TAILQ_FOREACH(pool, &mirror->pools, link) {
		if (may_be_edited(pool, &service->match)) {
			set_match(mirror, pool, &service->match);
			return;
		}
	}
}

static void copy_settings(struct service *ours, const struct service *service)
{
	settings_free(service_settings, ours);
	*ours = *service;
	ours->backends = NULL;
	ours->backend_count = 0;
	ours->denied = (struct prefixes){};
	settings_unshare(service_settings, ours);
}

struct pool *mirror_put_service(struct mirror *mirror, const struct service *service)
{
	struct pool *pool = find_pool(mirror, service) ?: add_pool(mirror, &service->match);
	struct service *ours = &pool->service;

	if (!mplb_match_same_ports(&ours->match, &service->match) ||
	    mirror_find_match(mirror, &service->match) != pool)
		set_match(mirror, pool, &service->match);
	if (strcmp(ours->name, service->name) != 0)
		set_name(mirror, pool, service);
	/* The mode decides the way of a check "via service". */
	pool->check_changed |= !same_text(ours->health, service->health) ||
			       ours->mode != service->mode;
	mirror->addresses_changed |= ours->mode != service->mode;
	if (!same_text(ours->notify, service->notify))
		pool->told.quorum = QUORUM_UNKNOWN;
	copy_settings(ours, service);
	pool->review_due = 0;
	return pool;
}

void mirror_remove_service(struct mirror *mirror, struct pool *pool)
{
	struct member *member, *next;

	for (member = TAILQ_FIRST(&pool->members); member; member = next) {
		next = TAILQ_NEXT(member, link);
		mirror_remove_backend(mirror, pool, member);
	}
	forget_name(mirror, pool);
	forget_match(mirror, pool);
	TAILQ_REMOVE(&mirror->pools, pool, link);
	mirror->pool_count--;
	mirror->addresses_changed = true;
	if (mirror->in_events == pool)
		mirror->in_events = NULL;
	health_checks_free(&pool->checks);
	service_free(&pool->service);
	free(pool);
}

static struct member *add_member(struct pool *pool, const struct backend *identity)
{
	struct member *member = xcalloc(1, sizeof(*member));

	member->backend.address = identity->address;
	member->backend.port = identity->port;
	member->check_changed = true;
	must(tsearch(member, &pool->by_identity, backend_compare));
	TAILQ_INSERT_TAIL(&pool->members, member, link);
	pool->member_count++;
	return member;
}

struct member *mirror_put_backend(struct mirror *mirror, struct pool *pool,
				  const struct backend *backend)
{
	struct member *member = pool_find(pool, backend) ?: add_member(pool, backend);
	struct backend *ours = &member->backend;
	char *error = ours->check_error;

	member->check_changed |= !same_text(ours->health_check, backend->health_check) ||
				 ours->mode != backend->mode;
	pool->members_changed |= member->check_changed || ours->backup != backend->backup ||
				 ours->leaving != backend->leaving;
	pool->backup_count += backend->backup;
	pool->backup_count -= ours->backup;
	settings_free(backend_settings, ours);
	*ours = *backend;
	settings_unshare(backend_settings, ours);
	ours->check_error = error;
	if (module_stores_errors(mirror))
		backend_set_check_error(ours, backend->check_error);
	member->health_changed = clock_ms() - backend->status.health_age;
	pool->review_due = 0;
	return member;
}

void member_unwatch(struct checker *checker, struct member *member)
{
	while (member->watch_count)
		checker_unwatch(checker, &member->watches[--member->watch_count]);
	free(member->watches);
	member->watches = NULL;
}

void mirror_remove_backend(struct mirror *mirror, struct pool *pool, struct member *member)
{
	member_unwatch(mirror->checker, member);
	tdelete(member, &pool->by_identity, backend_compare);
	TAILQ_REMOVE(&pool->members, member, link);
	pool->member_count--;
	pool->members_changed = true;
	pool->backup_count -= member->backend.backup;
	pool->review_due = 0;
	backend_free(&member->backend);
	free(member);
}

void pool_find_standby(struct pool *pool)
{
	struct member *member;
	size_t up = 0;

	if (!pool->backup_count)
		return;
	TAILQ_FOREACH(member, &pool->members, link)
		up += !member->backend.backup && backend_live_weight(&member->backend);
	TAILQ_FOREACH(member, &pool->members, link)
		member->backend.standby = member->backend.backup && up >= pool->service.quorum;
}

static void start_empty(struct mirror *mirror, struct checker *checker, struct notifier *notifier)
{
	*mirror = (struct mirror){
		.checker = checker, .notifier = notifier, .addresses_changed = true, .stale = true,
	};
	TAILQ_INIT(&mirror->pools);
}

void mirror_init(struct mirror *mirror, struct checker *checker)
{
	start_empty(mirror, checker, NULL);
}

void mirror_clear(struct mirror *mirror)
{
	struct pool *pool, *next;

	for (pool = TAILQ_FIRST(&mirror->pools); pool; pool = next) {
		next = TAILQ_NEXT(pool, link);
		mirror_remove_service(mirror, pool);
	}
	start_empty(mirror, mirror->checker, mirror->notifier);
}

void mirror_uninit(struct mirror *mirror)
{
	mirror_clear(mirror);
	if (mirror->notifier)
		notifier_free(mirror->notifier);
}
