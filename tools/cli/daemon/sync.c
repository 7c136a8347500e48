// SPDX-License-Identifier: GPL-2.0
/*
 * A dump of everything is slow, and a change may cut it short, so a daemon that
 * needed one for each decision would never decide anything on a busy balancer.
 *
 * The mirror therefore follows events, each of which carries a whole service or
 * backend. Dumps are needed only at the start, for a new service, and after
 * events were lost or left out of a large commit. Then the list of services is
 * dumped, and after it each service's backends by themselves, so that a large
 * service holds up no other. Decisions go on between these dumps.
 *
 * Events that come during a dump wait in their socket, and are applied after it.
 * Some are then older than the dump, but the last event about an object always
 * has its present state, so the mirror is right once the socket is empty.
 */
#include "daemon/sync.h"

#include <errno.h>
#include <sys/param.h>

#include "daemon/notices.h"

/* One step starts no more dumps after this long. */
#define STEP_MS 100
/* However fast events come, the daemon does its other work after so many. */
#define EVENTS_AT_ONCE 1024
/* So many dumps in a row that miss backends are worth a warning. */
#define SHORT_DUMPS_TO_WARN 5

static void remove_service(struct mirror *mirror, struct pool *pool)
{
	notices_service_removed(mirror, pool);
	mirror_remove_service(mirror, pool);
}

static void remove_backend(struct mirror *mirror, struct pool *pool, struct member *member)
{
	notices_backend_removed(mirror, pool, member);
	mirror_remove_backend(mirror, pool, member);
}

static void apply_service_event(struct mirror *mirror, const struct kernel_event *event)
{
	struct pool *pool;

	if (event->type == MPLB_EVENT_CHANGED)
		mirror_follow_ports(mirror, event->service);
	if (event->type != MPLB_EVENT_DELETED) {
		notices_follow_event(mirror, mirror_put_service(mirror, event->service));
		return;
	}
	pool = mirror_find_match(mirror, &event->service->match);
	if (pool)
		remove_service(mirror, pool);
}

static void apply_backend_event(struct mirror *mirror, const struct kernel_event *event)
{
	struct pool *pool = mirror_find_name(mirror, event->service_name);
	struct member *member;

	notices_follow_event(mirror, pool);
	/* If the service still exists, its backends are dumped once it is known by this name. */
	if (!pool)
		return;
	if (event->type != MPLB_EVENT_DELETED) {
		member = mirror_put_backend(mirror, pool, event->backend);
		notices_backend_changed(mirror, pool, member);
		return;
	}
	member = pool_find(pool, event->backend);
	if (member)
		remove_backend(mirror, pool, member);
}

static void apply_event(const struct kernel_event *event, void *context)
{
	struct mirror *mirror = context;

	if (event->backend) {
		apply_backend_event(mirror, event);
	} else if (event->service) {
		apply_service_event(mirror, event);
	} else {
		mirror->stale |= event->omitted > 0;
		notices_end_commit(mirror, !event->omitted);
	}
}

/*
 * The events that wait after a loss are older than the lost ones, and would undo
 * a dump for good. So the dump that counts is one after the socket was empty.
 */
int sync_events(struct mirror *mirror, struct kernel *kernel)
{
	int result = kernel_read_some_events(kernel, EVENTS_AT_ONCE, apply_event, mirror);

	if (result == -ENOBUFS) {
		mirror->lost_events = true;
		mirror->stale = true;
		notices_lose_events(mirror);
	} else if (!result && mirror->lost_events) {
		mirror->lost_events = false;
		mirror->stale = true;
	}
	if (!result)
		notices_catch_up(mirror);
	return result == -ENOBUFS ? 0 : MIN(result, 0);
}

static int read_status(struct mirror *mirror, struct kernel *kernel)
{
	struct config config = {};
	int error = kernel_info(kernel, 0, &config);

	/* The event of an unload may be among the lost ones. A new module knows no daemon. */
	if (error == -ENOENT || (!error && !config.status.daemon))
		return -ENODEV;
	if (error)
		return error;
	mirror->status = config.status;
	mirror->has_peers = config.peering.peer_count;
	return 0;
}

/* -EAGAIN leaves a part in @config, and happens only with a module of the first release. */
static int dump(const struct mirror *mirror, struct kernel *kernel, struct selection selection,
		struct config *config)
{
	if (mirror->status.features & MPLB_FEATURE_UNINTERRUPTED)
		selection.flags |= MPLB_GET_UNINTERRUPTED;
	return kernel_dump_once(kernel, &selection, config);
}

static void merge_services(struct mirror *mirror, const struct config *config, bool whole)
{
	struct pool *pool, *next;

	for (size_t i = 0; i < config->service_count; i++) {
		pool = mirror_put_service(mirror, &config->services[i]);
		pool->in_dump = true;
		notices_after_dump(mirror, pool, false);
	}
	for (pool = TAILQ_FIRST(&mirror->pools); pool; pool = next) {
		next = TAILQ_NEXT(pool, link);
		if (whole && !pool->in_dump) {
			remove_service(mirror, pool);
		} else {
			pool->in_dump = false;
			pool->stale = true;
		}
	}
	mirror->stale = !whole;
	mirror->listed |= whole;
}

static int dump_services(struct mirror *mirror, struct kernel *kernel)
{
	struct config config = {};
	u64 start = cpu_ms();
	int error;

	error = dump(mirror, kernel, (struct selection){ .flags = MPLB_GET_NO_BACKENDS }, &config);
	if (!error || error == -EAGAIN)
		merge_services(mirror, &config, !error);
	config_free(&config);
	mirror->next_dump = rest_until(start);
	return error == -EAGAIN ? 0 : error;
}

static void merge_backends(struct mirror *mirror, struct pool *pool, const struct service *service,
			   bool whole)
{
	struct member *member, *next;

	for (size_t i = 0; i < service->backend_count; i++)
		mirror_put_backend(mirror, pool, &service->backends[i])->in_dump = true;
	for (member = TAILQ_FIRST(&pool->members); member; member = next) {
		next = TAILQ_NEXT(member, link);
		if (whole && !member->in_dump)
			remove_backend(mirror, pool, member);
		else
			member->in_dump = false;
	}
	notices_after_dump(mirror, pool, true);
	pool->dumped = true;
	pool->stale = !whole;
	pool->short_dumps = whole ? 0 : pool->short_dumps + 1;
	if (pool->short_dumps >= SHORT_DUMPS_TO_WARN &&
	    pool->member_count < service->status.backends && log_allowed(&mirror->next_log))
		warning("service %s changes too often for this old module: only %zu of its %u backends could be read, and are checked",
			service->name, pool->member_count, service->status.backends);
}

static int dump_backends(struct mirror *mirror, struct kernel *kernel, struct pool *pool)
{
	struct config config = {};
	const struct service *service;
	u64 start = cpu_ms();
	int error;

	error = dump(mirror, kernel, (struct selection){ .service = pool->service.name }, &config);
	service = config.service_count ? config.services : NULL;
	/* Under another match, it is not this pool. An event will tell what became of that. */
	if (service && !mplb_match_compare(&service->match, &pool->service.match)) {
		mirror_put_service(mirror, service);
		merge_backends(mirror, pool, service, !error);
	}
	config_free(&config);
	pool->next_dump = rest_until(start);
	return error == -EAGAIN || error == -ENOENT ? 0 : error;
}

static bool wants_dump(const struct pool *pool)
{
	return pool->stale && pool->service.name[0];
}

/* Pools go to the end of the list as they have their turn, so that none is always last. */
static int dump_stale_pools(struct mirror *mirror, struct kernel *kernel)
{
	u64 end = clock_ms() + STEP_MS;
	int error = 0;

	for (size_t left = mirror->pool_count; left && !error; left--) {
		struct pool *pool = TAILQ_FIRST(&mirror->pools);

		if (wants_dump(pool) && clock_ms() >= end)
			break;
		TAILQ_REMOVE(&mirror->pools, pool, link);
		TAILQ_INSERT_TAIL(&mirror->pools, pool, link);
		if (wants_dump(pool) && pool->next_dump <= clock_ms())
			error = dump_backends(mirror, kernel, pool);
	}
	return error;
}

int sync_step(struct mirror *mirror, struct kernel *kernel, u64 *due)
{
	int error = read_status(mirror, kernel) ?: sync_events(mirror, kernel);
	const struct pool *pool;

	if (!error && mirror->stale && mirror->next_dump <= clock_ms())
		error = dump_services(mirror, kernel);
	/* One of the events may be a withdrawal's, and no later one would make us look. */
	error = error ?: dump_stale_pools(mirror, kernel) ?: sync_events(mirror, kernel) ?:
		read_status(mirror, kernel);
	if (mirror->stale)
		*due = MIN(*due, mirror->next_dump);
	TAILQ_FOREACH(pool, &mirror->pools, link)
		if (wants_dump(pool))
			*due = MIN(*due, pool->next_dump);
	return error;
}
