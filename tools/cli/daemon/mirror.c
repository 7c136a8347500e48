// SPDX-License-Identifier: GPL-2.0
#include "daemon/mirror.h"

#include <search.h>
#include <stdlib.h>

#include "base/memory.h"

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

static struct pool *add_pool(struct mirror *mirror, const struct mplb_match *match)
{
	struct pool *pool = xcalloc(1, sizeof(*pool));

	pool->service.match = *match;
	pool->added = clock_ms();
	TAILQ_INIT(&pool->members);
	must(tsearch(pool, &mirror->by_match, compare_matches));
	TAILQ_INSERT_TAIL(&mirror->pools, pool, link);
	mirror->pool_count++;
	mirror->addresses_changed = true;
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
	must(tsearch(pool, &mirror->by_name, compare_names));
	pool->stale = true;
	/* An exec check is told the name. */
	pool->check_changed = true;
}

struct pool *mirror_put_service(struct mirror *mirror, const struct service *service)
{
	struct pool *pool = mirror_find_match(mirror, &service->match) ?:
			    add_pool(mirror, &service->match);
	struct service *ours = &pool->service;

	if (strcmp(ours->name, service->name) != 0)
		set_name(mirror, pool, service);
	if (strcmp(ours->health ?: "", service->health ?: "") != 0) {
		free(ours->health);
		ours->health = service->health ? xstrdup(service->health) : NULL;
		pool->check_changed = true;
	}
	mirror->addresses_changed |= ours->mode != service->mode;
	ours->mode = service->mode;
	ours->status = service->status;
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
	tdelete(pool, &mirror->by_match, compare_matches);
	TAILQ_REMOVE(&mirror->pools, pool, link);
	mirror->pool_count--;
	mirror->addresses_changed = true;
	if (pool->checked)
		health_free(&pool->check);
	free(pool->service.health);
	free(pool);
}

struct member *mirror_put_backend(struct mirror *mirror, struct pool *pool,
				  const struct backend *backend)
{
	struct member *member = pool_find(pool, backend);
	char *error = member ? member->backend.check_error : NULL;
	bool new = !member;

	if (new)
		member = xcalloc(1, sizeof(*member));
	member->backend = *backend;
	member->backend.check_error = error;
	if (module_stores_errors(mirror))
		backend_set_check_error(&member->backend, backend->check_error);
	member->health_changed = clock_ms() - backend->status.health_age;
	if (new) {
		member->watch.owner = pool;
		must(tsearch(member, &pool->by_identity, backend_compare));
		TAILQ_INSERT_TAIL(&pool->members, member, link);
		pool->member_count++;
	}
	pool->review_due = 0;
	return member;
}

void mirror_remove_backend(struct mirror *mirror, struct pool *pool, struct member *member)
{
	checker_unwatch(mirror->checker, &member->watch);
	tdelete(member, &pool->by_identity, backend_compare);
	TAILQ_REMOVE(&pool->members, member, link);
	pool->member_count--;
	pool->review_due = 0;
	backend_free(&member->backend);
	free(member);
}

void mirror_init(struct mirror *mirror, struct checker *checker)
{
	*mirror = (struct mirror){ .checker = checker, .addresses_changed = true, .stale = true };
	TAILQ_INIT(&mirror->pools);
}

void mirror_clear(struct mirror *mirror)
{
	struct pool *pool, *next;

	for (pool = TAILQ_FIRST(&mirror->pools); pool; pool = next) {
		next = TAILQ_NEXT(pool, link);
		mirror_remove_service(mirror, pool);
	}
	mirror_init(mirror, mirror->checker);
}

void mirror_uninit(struct mirror *mirror)
{
	mirror_clear(mirror);
}
