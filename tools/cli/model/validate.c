// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "model/format.h"
#include "model/served.h"
#include "model/validate.h"

/* Where a configuration is wrong. */
struct blame {
	const struct places *places;
	unsigned int line;
};

static struct quota quota_read(const char *parameter, const char *noun, u64 default_limit)
{
	FILE *file = fopen(format("/sys/module/mplb/parameters/%s", parameter).s, "re");
	struct quota quota = { .limit = default_limit, .parameter = parameter, .noun = noun };
	char text[32];

	if (!file)
		return quota;
	if (fgets(text, sizeof(text), file))
		quota.limit = strtoull(text, NULL, 10);
	fclose(file);
	return quota;
}

struct quotas quotas_read(void)
{
	return (struct quotas){
		.services = quota_read("max_services", "services", MPLB_DEFAULT_MAX_SERVICES),
		.backends = quota_read("max_backends", "backends", MPLB_DEFAULT_MAX_BACKENDS),
		.points = quota_read("max_points", "points", MPLB_DEFAULT_MAX_POINTS),
		.denied = quota_read("max_denied", "denied prefixes", MPLB_DEFAULT_MAX_DENIED),
	};
}

int quota_take(struct quota *quota, u64 amount)
{
	quota->used += amount;
	if (quota->used > quota->limit)
		return fail("more than %" PRIu64 " %s, the limit of the module parameter %s",
			    quota->limit, quota->noun, quota->parameter);
	return 0;
}

int validate_service(const struct service *service)
{
	const char *error = mplb_choosing_error(&service->match, (struct mplb_choosing){
		.grace = service->grace,
		.persist = service->persist,
		.slow_start = service->slow_start,
		.mode = service->mode,
		.hash = service->hash,
	});

	if (!error)
		error = mplb_texts_error(strlen(service->health ?: "") +
					 strlen(service->notify ?: "") +
					 strlen(service->sources ?: ""));
	return error ? fail("service '%s': %s", service->name, error) : 0;
}

int validate_backend(const struct service *service, const struct backend *backend)
{
	const char *error = mplb_backend_error(&service->match, service->mode, &backend->address,
					       backend->port, backend->mode);

	return error ? fail("backend '%s': %s", format_backend(backend).s, error) : 0;
}

static int check_distinct_backends(const struct service *service, struct blame *blame)
{
	const struct backend **sorted = service_by_identity(service);
	int err = 0;

	for (size_t i = 1; i < service->backend_count && !err; i++) {
		const struct backend *a = sorted[i - 1], *b = sorted[i];

		if (backend_compare(a, b))
			continue;
		blame->line = MAX(a->line, b->line);
		failure_set("backend '%s' is given twice, first", format_backend(a).s);
		err = places_refer(blame->places, MIN(a->line, b->line), blame->line);
	}
	free(sorted);
	return err;
}

int validate_distinct_backends(const struct service *service, unsigned int *line)
{
	struct blame blame = {};
	int err = check_distinct_backends(service, &blame);

	*line = blame.line;
	return err;
}

static int check_service(const struct service *service, struct quota *points, struct blame *blame)
{
	const char *error = mplb_size_error(service->backend_count, service->points);

	blame->line = service->line;
	if (error)
		return fail("service '%s': %s", service->name, error);
	if (validate_service(service) ||
	    quota_take(points, (u64)service->backend_count * service->points))
		return -1;
	for (size_t i = 0; i < service->backend_count; i++) {
		blame->line = service->backends[i].line;
		if (validate_backend(service, &service->backends[i]))
			return -1;
	}
	return check_distinct_backends(service, blame);
}

/* Reports a conflict between two services, on the line of the later one. */
static int fail_pair(const struct service *a, const struct service *b, const char *relation,
		     struct blame *blame)
{
	const struct service *first = a->line < b->line ? a : b, *second = first == a ? b : a;

	blame->line = second->line;
	failure_set("service '%s' (%s) %s service '%s' (%s)", second->name,
		    format_match(&second->match).s, relation, first->name,
		    format_match(&first->match).s);
	return places_refer(blame->places, first->line, second->line);
}

static int compare_names(const void *a, const void *b)
{
	return strcmp((*(struct service *const *)a)->name, (*(struct service *const *)b)->name);
}

static int check_names(struct service **services, size_t count, struct blame *blame)
{
	array_sort(services, count, sizeof(void *), compare_names);
	for (size_t i = 1; i < count; i++)
		if (!compare_names(&services[i - 1], &services[i]))
			return fail_pair(services[i - 1], services[i], "has the same name as",
					 blame);
	return 0;
}

/* One range of a service's ports. Each of a list nests or clashes by itself. */
struct claim {
	const struct service *service;
	struct mplb_port_range ports;
};

/* A range comes before those inside it. */
static int compare_claims(const void *left, const void *right)
{
	const struct claim *a = left, *b = right;

	return mplb_match_compare_prefix(&a->service->match, &b->service->match) ?:
	       a->ports.first - b->ports.first ?: b->ports.last - a->ports.last;
}

static struct claim *sorted_claims(const struct config *config, size_t *count)
{
	struct claim *claims = NULL;

	*count = 0;
	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		for (unsigned int j = 0; j < mplb_match_range_count(&service->match); j++) {
			claims = array_grow(claims, *count, sizeof(*claims));
			claims[(*count)++] =
				(struct claim){ service, mplb_match_range(&service->match, j) };
		}
	}
	array_sort(claims, *count, sizeof(*claims), compare_claims);
	return claims;
}

static bool overlaps_later(const struct claim *earlier, const struct claim *later)
{
	return !mplb_match_compare_prefix(&earlier->service->match, &later->service->match) &&
	       later->ports.first <= earlier->ports.last;
}

static const char *clash(const struct claim *outer, const struct claim *claim)
{
	if (!compare_claims(outer, claim))
		return claim->service->match.mark ? "has the same mark as" :
						    "has the same address and port as";
	if (claim->ports.last > outer->ports.last)
		return "overlaps, neither inside the other, with";
	return NULL;
}

/* A stack holds the ranges that enclose the present one. */
static int check_matches(const struct config *config, struct blame *blame)
{
	size_t count, depth = 0;
	struct claim *claims = sorted_claims(config, &count);
	const struct claim **enclosing = xcalloc(count, sizeof(void *));
	int err = 0;

	for (size_t i = 0; i < count && !err; i++) {
		const struct claim *claim = &claims[i], *outer;

		while (depth && !overlaps_later(enclosing[depth - 1], claim))
			depth--;
		outer = depth ? enclosing[depth - 1] : NULL;
		if (outer && clash(outer, claim))
			err = fail_pair(outer->service, claim->service, clash(outer, claim), blame);
		enclosing[depth++] = claim;
	}
	free(enclosing);
	free(claims);
	return err;
}

/* Reports a backend that a stateless service shares, on the later of its two lines. */
static int fail_shared(const struct service *service, const struct backend *backend,
		       const struct served_range *rival, struct blame *blame)
{
	const struct served_range ours = { .service = service, .backend = backend };
	const struct served_range *first = rival->backend->line < backend->line ? rival : &ours;
	const struct served_range *second = first == rival ? &ours : rival;

	blame->line = second->backend->line;
	return fail("backend '%s': " MPLB_SHARED_BACKEND_ERROR, format_backend(second->backend).s,
		    first->service->name);
}

static int check_served_ports(const struct config *config, struct blame *blame)
{
	struct served_ranges ranges = {};
	int err = 0;

	for (size_t i = 0; i < config->service_count && !err; i++) {
		const struct service *service = &config->services[i];

		if (service->mode != MPLB_MODE_NAT_STATELESS || !service->backend_count)
			continue;
		if (!ranges.list)
			ranges = served_ranges_of(config);
		for (size_t j = 0; j < service->backend_count && !err; j++) {
			const struct served_range *rival =
				served_find_rival(&ranges, service, &service->backends[j], true);

			if (rival)
				err = fail_shared(service, &service->backends[j], rival, blame);
		}
	}
	free(ranges.list);
	return err;
}

static int check_config(const struct config *config, struct quota *points, struct blame *blame)
{
	struct service **sorted;
	int err;

	for (size_t i = 0; i < config->service_count; i++)
		if (check_service(&config->services[i], points, blame))
			return -1;
	sorted = config_by_match(config);
	err = check_matches(config, blame) ?: check_names(sorted, config->service_count, blame) ?:
	      check_served_ports(config, blame);
	free(sorted);
	return err;
}

int validate_config(const struct config *config, struct quota *points, unsigned int *line)
{
	struct blame blame = {};
	int err = check_config(config, points, &blame);

	*line = blame.line;
	return err;
}

int validate_config_at(const struct config *config, struct quota *points,
		       const struct places *places)
{
	struct blame blame = { .places = places };

	return check_config(config, points, &blame) ? places_blame(places, blame.line) : 0;
}
