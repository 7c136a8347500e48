// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "model/format.h"
#include "model/validate.h"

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

int validate_backend(const struct service *service, const struct backend *backend)
{
	const char *error = mplb_backend_error(&service->match, service->mode, &backend->address,
					       backend->port, backend->mode);

	return error ? fail("backend '%s': %s", format_backend(backend).s, error) : 0;
}

static int check_distinct_backends(const struct service *service, unsigned int *line)
{
	const struct backend **sorted = service_by_identity(service);
	int err = 0;

	for (size_t i = 1; i < service->backend_count && !err; i++) {
		const struct backend *a = sorted[i - 1], *b = sorted[i];

		if (backend_compare(a, b))
			continue;
		*line = MAX(a->line, b->line);
		err = fail("backend '%s' is given twice, first on line %u", format_backend(a).s,
			   MIN(a->line, b->line));
	}
	free(sorted);
	return err;
}

static int check_service(const struct service *service, struct quota *points, unsigned int *line)
{
	const char *error = mplb_size_error(service->backend_count, service->points);

	*line = service->line;
	if (error)
		return fail("service '%s': %s", service->name, error);
	if (quota_take(points, (u64)service->backend_count * service->points))
		return -1;
	for (size_t i = 0; i < service->backend_count; i++) {
		*line = service->backends[i].line;
		if (validate_backend(service, &service->backends[i]))
			return -1;
	}
	return check_distinct_backends(service, line);
}

/* Reports a conflict between two services, on the line of the later one. */
static int fail_pair(const struct service *a, const struct service *b, const char *relation,
		     unsigned int *line)
{
	const struct service *first = a->line < b->line ? a : b, *second = first == a ? b : a;

	*line = second->line;
	return fail("service '%s' (%s) %s service '%s' (%s) on line %u", second->name,
		    format_match(&second->match).s, relation, first->name,
		    format_match(&first->match).s, first->line);
}

static int compare_names(const void *a, const void *b)
{
	return strcmp((*(struct service *const *)a)->name, (*(struct service *const *)b)->name);
}

static int check_names(struct service **services, size_t count, unsigned int *line)
{
	array_sort(services, count, sizeof(void *), compare_names);
	for (size_t i = 1; i < count; i++)
		if (!compare_names(&services[i - 1], &services[i]))
			return fail_pair(services[i - 1], services[i], "has the same name as",
					 line);
	return 0;
}

static bool overlaps_later(const struct mplb_match *earlier, const struct mplb_match *later)
{
	return !mplb_match_compare_prefix(earlier, later) && later->port <= earlier->port_last;
}

/* @sorted has each port range before those inside it, so a stack holds the enclosing ones. */
static int check_matches(struct service **sorted, size_t count, unsigned int *line)
{
	const struct service **enclosing = xcalloc(count, sizeof(void *));
	size_t depth = 0;
	int err = 0;

	for (size_t i = 0; i < count && !err; i++) {
		const struct service *service = sorted[i], *outer;

		while (depth && !overlaps_later(&enclosing[depth - 1]->match, &service->match))
			depth--;
		outer = depth ? enclosing[depth - 1] : NULL;
		if (outer && !mplb_match_compare(&outer->match, &service->match))
			err = fail_pair(outer, service, "has the same address and port as", line);
		else if (outer && service->match.port_last > outer->match.port_last)
			err = fail_pair(outer, service, "overlaps, neither inside the other, with",
					line);
		enclosing[depth++] = service;
	}
	free(enclosing);
	return err;
}

int validate_config(const struct config *config, struct quota *points, unsigned int *line)
{
	struct service **sorted;
	int err;

	for (size_t i = 0; i < config->service_count; i++)
		if (check_service(&config->services[i], points, line))
			return -1;
	sorted = config_by_match(config);
	err = check_matches(sorted, config->service_count, line) ?:
	      check_names(sorted, config->service_count, line);
	free(sorted);
	return err;
}
