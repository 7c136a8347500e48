// SPDX-License-Identifier: GPL-2.0
/*
 * Each source adds itself to the origin of the backends that it lists, and takes itself out of
 * the others. It takes itself out only if its answer is sure: not empty, and with no error that
 * could have hidden one of its backends. A backend whose origin becomes empty starts to leave.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/discovery/answer.h"
#include "reconcile/keep.h"

void answer_free(struct answer *answer)
{
	free(answer->list);
	*answer = (struct answer){};
}

static int compare_identities(const void *a, const void *b)
{
	const struct found *x = a, *y = b;

	return memcmp(x->address.bytes, y->address.bytes, sizeof(x->address)) ?: x->port - y->port;
}

/* A primary comes before a backup, and then the greater weight. */
static int compare_ranks(const struct found *a, const struct found *b)
{
	return a->backup - b->backup ?: b->weight - a->weight;
}

static int compare_found(const void *a, const void *b)
{
	return compare_identities(a, b) ?: compare_ranks(a, b);
}

void answer_finish(struct answer *answer)
{
	size_t kept = 0;

	array_sort(answer->list, answer->count, sizeof(*answer->list), compare_found);
	for (size_t i = 0; i < answer->count; i++)
		if (!kept || compare_identities(&answer->list[kept - 1], &answer->list[i]))
			answer->list[kept++] = answer->list[i];
	answer->count = kept;
}

bool answer_equals(const struct answer *a, const struct answer *b)
{
	if (a->count != b->count || a->doubted != b->doubted)
		return false;
	for (size_t i = 0; i < a->count; i++)
		if (compare_found(&a->list[i], &b->list[i]))
			return false;
	return true;
}

static const struct found *answer_find(const struct answer *answer, const struct backend *backend)
{
	const struct found key = { .address = backend->address, .port = backend->port };

	if (!answer->count)
		return NULL;
	return bsearch(&key, answer->list, answer->count, sizeof(key), compare_identities);
}

/* Some servers always fail for AAAA. That hides nobody from a source that has only IPv4. */
static bool is_sure(const struct service *service, const struct listing *listing)
{
	for (size_t i = 0; i < service->backend_count && listing->answer.doubted; i++) {
		const struct backend *backend = &service->backends[i];

		if ((address_family(&backend->address) & listing->answer.doubted) &&
		    !backend->leaving && origin_has(backend->origin, listing->id.s))
			return false;
	}
	return listing->answer.count;
}

/* What a source of the service says. */
struct voice {
	struct origin id;
	const struct listing *listing;	/* or NULL */
	bool sure;
};

/* What all of them say of one backend. */
struct verdict {
	struct origin sources;
	const struct found *best;	/* NULL if no answer has it */
	const struct backend *model;	/* that of the source of @best */
	bool unconfirmed;		/* a source that had it cannot tell whether it still does */
};

static void hear(const struct voice *voice, const struct backend *backend, struct verdict *verdict)
{
	const struct found *found =
		voice->listing ? answer_find(&voice->listing->answer, backend) : NULL;
	bool had = !backend->leaving && origin_has(backend->origin, voice->id.s);

	if (found && (!verdict->best || compare_ranks(found, verdict->best) < 0)) {
		verdict->best = found;
		verdict->model = &voice->listing->source.model;
	}
	if (!found && (voice->sure || !had))
		return;
	verdict->unconfirmed |= !found;
	origin_add(&verdict->sources, voice->id.s);
}

static void carry_out(const struct service *service, struct backend *backend, bool is_static,
		      const struct verdict *verdict)
{
	if (!is_static && !*verdict->sources.s) {
		backend_dismiss(service, backend);
		return;
	}
	backend_set_origin(backend, is_static, verdict->sources.s);
	backend_revive(backend);
	if (is_static || !verdict->best || verdict->unconfirmed)
		return;
	backend_adopt_settings(backend, verdict->model);
	backend->weight = verdict->best->weight;
	backend->backup = verdict->best->backup;
}

static void add_missing(struct service *service, const struct listing *listing)
{
	struct service known = *service;

	for (size_t i = 0; i < listing->answer.count; i++) {
		const struct found *found = &listing->answer.list[i];
		struct backend backend = backend_defaults(&found->address, found->port);

		known.backends = service->backends;
		if (service_find_backend(&known, &backend))
			continue;
		backend_set_origin(&backend, false, listing->id.s);
		service_add_backend(service, &backend);
	}
	array_sort(service->backends, service->backend_count, sizeof(struct backend),
		   backend_compare);
}

void service_follow(struct service *service, const struct listing *const *listings, size_t count)
{
	struct voice *voices = xcalloc(service_count_sources(service), sizeof(*voices));
	size_t voice_count = 0, next = 0;

	for_each_line(line, service->sources) {
		struct voice *voice = &voices[voice_count++];

		voice->id = source_id(line);
		if (next == count || strcmp(voice->id.s, listings[next]->id.s) != 0)
			continue;
		voice->listing = listings[next++];
		voice->sure = is_sure(service, voice->listing);
		add_missing(service, voice->listing);
	}
	for (size_t i = 0; i < service->backend_count; i++) {
		struct backend *backend = &service->backends[i];
		bool is_static = !backend->leaving && !backend_is_discovered(service, backend);
		struct verdict verdict = {};

		for (size_t j = 0; j < voice_count; j++)
			hear(&voices[j], backend, &verdict);
		carry_out(service, backend, is_static, &verdict);
	}
	service_find_standby(service);
	free(voices);
}
