// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "model/settings.h"
#include "model/sources.h"
#include "reconcile/keep.h"
#include "reconcile/pair.h"

/* What becomes of a backend that nobody lists any more. */
enum removal {
	REMOVAL_FORGET,		/* it is of another service, and has no connection here */
	REMOVAL_AS_SET,		/* by "on-remove" */
	REMOVAL_DRAIN,
};

struct backend backend_clone(const struct backend *backend)
{
	struct backend clone = *backend;

	settings_unshare(backend_settings, &clone);
	clone.check_error = NULL;
	return clone;
}

void backend_adopt_settings(struct backend *backend, const struct backend *model)
{
	struct backend clone = backend_clone(model);

	for_each_row(row, backend_settings) {
		char *ours = setting_member(row, backend), *theirs = setting_member(row, &clone);

		/* They trade places, so that the old strings are freed with the clone. */
		for (size_t i = 0; i < row->size && !row->is_mark; i++) {
			char old = ours[i];

			ours[i] = theirs[i];
			theirs[i] = old;
		}
	}
	backend_free(&clone);
}

void backend_dismiss(const struct service *service, struct backend *backend)
{
	u32 limit = service->on_remove_time;

	if (backend->leaving)
		return;
	backend->leaving = true;
	if (!limit)
		return;
	backend->deadline = backend->has_deadline ? MIN(backend->deadline, limit) : limit;
	backend->has_deadline = true;
}

void backend_revive(struct backend *backend)
{
	if (!backend->leaving)
		return;
	backend->leaving = false;
	backend->has_deadline = false;
	backend->deadline = 0;
}

static struct backend *find_with_port(const struct service *service, const struct backend *backend,
				      u16 port)
{
	const struct backend identity = { .address = backend->address, .port = port };

	return service_find_backend(service, &identity);
}

static void sort_backends(struct service *service)
{
	array_sort(service->backends, service->backend_count, sizeof(struct backend),
		   backend_compare);
	service_find_standby(service);
}

void service_keep_only_lines(struct service *service)
{
	size_t kept = 0;

	for (size_t i = 0; i < service->backend_count; i++) {
		struct backend *backend = &service->backends[i];

		if (backend->leaving || backend_is_discovered(service, backend)) {
			backend_free(backend);
			continue;
		}
		backend_set_origin(backend, true, "");
		service->backends[kept++] = *backend;
	}
	service->backend_count = kept;
	service->status.backends = 0;
}

/* Whether @backend becomes the same as another of @service once the ports are those of @match. */
static bool is_twin(const struct service *service, const struct backend *backend,
		    const struct mplb_match *match)
{
	return mplb_identity_port(match, backend->port) != backend->port &&
	       find_with_port(service, backend, 0);
}

void service_fit_ports(struct service *service)
{
	struct service before = *service;

	service->backends = NULL;
	service->backend_count = 0;
	service->status.backends = 0;
	for (size_t i = 0; i < before.backend_count; i++) {
		struct backend *backend = &before.backends[i];

		if (is_twin(&before, backend, &service->match))
			backend_free(backend);
		else
			service_add_backend(service, backend)->port =
				mplb_identity_port(&service->match, backend->port);
	}
	free(before.backends);
	sort_backends(service);
}

/* A backend on the service's one port has another identity once that port is one of a list. */
static const struct backend *find_former(const struct service *before, const struct service *after,
					 const struct backend *backend)
{
	const struct backend *same = service_find_backend(before, backend);

	if (same || (!before->match.more_count && !after->match.more_count))
		return same;
	if (!backend->port && mplb_match_has_one_port(&after->match))
		return find_with_port(before, backend, after->match.port);
	return find_with_port(before, backend, mplb_identity_port(&before->match, backend->port));
}

static void inherit_marks(struct service *service, const struct service *source)
{
	for (size_t i = 0; i < service->backend_count; i++) {
		struct backend *backend = &service->backends[i];
		const struct backend *marked = find_former(source, service, backend);

		if (!marked)
			continue;
		backend->drain |= marked->drain;
		backend->down |= marked->down;
		backend->health = marked->health;
		backend->has_deadline = marked->has_deadline && !marked->leaving;
		backend->deadline = backend->has_deadline ? marked->deadline : 0;
		backend->drain_stamp = MAX(backend->drain_stamp, marked->drain_stamp);
		backend->down_stamp = MAX(backend->down_stamp, marked->down_stamp);
	}
}

/*
 * The output of "save --state" is a file too, so a file may have backends that are leaving or
 * that came from DNS. The former only drain if they are running. The latter stand in for an
 * answer until the daemon has one.
 */
struct merger {
	struct service *wanted;
	struct service listed;		/* @wanted, with the backends that the file gave it */
	const struct service *running;
	enum removal removal;
	u32 answered;			/* a bit for each source that has a running backend */
};

static u32 source_bits(const struct service *service, const struct backend *backend)
{
	u32 bits = 0, bit = 1;

	for_each_line(line, backend->origin ? service->sources : NULL) {
		bits |= origin_has(backend->origin, source_id(line).s) ? bit : 0;
		bit <<= 1;
	}
	return bits;
}

static bool stands(const struct merger *merger, const struct backend *listed)
{
	if (!listed || listed->leaving)
		return false;
	return !backend_is_discovered(merger->wanted, listed) ||
	       !(source_bits(merger->wanted, listed) & merger->answered);
}

static void merge_listed(struct merger *merger, const struct backend *listed)
{
	const struct backend *running = find_former(merger->running, merger->wanted, listed);
	struct backend backend = backend_clone(listed);

	if (!backend_is_discovered(merger->wanted, listed))
		backend_set_origin(&backend, true, running && !running->leaving ?
				   backend_sources(merger->wanted, running).s : "");
	service_add_backend(merger->wanted, &backend);
}

static bool drains(const struct merger *merger, const struct backend *running,
		   const struct backend *listed)
{
	if (merger->removal == REMOVAL_FORGET)
		return false;
	return merger->removal == REMOVAL_DRAIN || running->leaving || listed ||
	       merger->wanted->on_remove == MPLB_ON_REMOVE_DRAIN;
}

static void merge_running(struct merger *merger, const struct backend *running)
{
	struct service *wanted = merger->wanted;
	u16 port = mplb_identity_port(&wanted->match, running->port);
	const struct backend *listed = find_with_port(&merger->listed, running, port);
	struct origin sources = backend_sources(wanted, running);
	bool stays = *sources.s && !running->leaving;
	struct backend backend;

	if (stands(merger, listed) || (!stays && !drains(merger, running, listed)) ||
	    is_twin(merger->running, running, &wanted->match) ||
	    mplb_backend_error(&wanted->match, wanted->mode, &running->address, port,
			       running->mode))
		return;
	backend = backend_clone(running);
	backend.port = port;
	backend.drain |= listed && listed->drain;
	backend.down |= listed && listed->down;
	if (stays)
		backend_set_origin(&backend, false, sources.s);
	else
		backend_dismiss(wanted, &backend);
	service_add_backend(wanted, &backend);
}

static void merge(struct service *wanted, const struct service *running, enum removal removal)
{
	struct merger merger = {
		.wanted = wanted, .listed = *wanted, .running = running, .removal = removal,
	};

	for (size_t i = 0; i < running->backend_count; i++)
		merger.answered |= source_bits(wanted, &running->backends[i]);
	wanted->backends = NULL;
	wanted->backend_count = 0;
	wanted->status.backends = 0;
	for (size_t i = 0; i < merger.listed.backend_count; i++)
		if (stands(&merger, &merger.listed.backends[i]))
			merge_listed(&merger, &merger.listed.backends[i]);
	for (size_t i = 0; i < running->backend_count; i++)
		merge_running(&merger, &running->backends[i]);
	for (size_t i = 0; i < merger.listed.backend_count; i++)
		backend_free(&merger.listed.backends[i]);
	free(merger.listed.backends);
	sort_backends(wanted);
}

static bool has_more_than_lines(const struct service *service)
{
	for (size_t i = 0; i < service->backend_count; i++)
		if (service->backends[i].leaving || service->backends[i].origin)
			return true;
	return false;
}

static void keep(struct service *wanted, const struct service *running, enum removal removal)
{
	inherit_marks(wanted, running);
	if (removal == REMOVAL_DRAIN || wanted->on_remove == MPLB_ON_REMOVE_DRAIN ||
	    has_more_than_lines(wanted) || has_more_than_lines(running))
		merge(wanted, running, removal);
	else
		service_find_standby(wanted);
}

void service_keep(struct service *wanted, const struct service *running, bool drain)
{
	keep(wanted, running, drain ? REMOVAL_DRAIN : REMOVAL_AS_SET);
}

static void keep_all(struct config *config, const struct config *source, enum removal removal)
{
	const struct service **pairs = pair_services(source, config);
	const struct service none = {};

	for (size_t i = 0; i < config->service_count; i++) {
		struct service *service = &config->services[i];

		/* A service that moves to another address is found by its name. */
		if (pairs[i])
			keep(service, pairs[i], removal);
		else
			keep(service, config_find_service(source, service->name) ?: &none,
			     REMOVAL_FORGET);
	}
	free(pairs);
}

void config_keep(struct config *wanted, const struct config *running)
{
	keep_all(wanted, running, REMOVAL_AS_SET);
}

void config_recall(struct config *file, const struct config *saved)
{
	keep_all(file, saved, REMOVAL_FORGET);
}
