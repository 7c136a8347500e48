// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "model/sources.h"

#define STATIC "static"

const char *next_line(const char *line)
{
	const char *end = strchr(line, '\n');

	return end ? end + 1 : NULL;
}

struct origin source_id(const char *line)
{
	int kind = (int)strcspn(line, " \n");
	const char *name = line + kind + (line[kind] == ' ');
	struct origin id;

	/* The longest id that can be valid leaves room for STATIC before it. */
	snprintf(id.s, sizeof(id.s) - strlen(STATIC ","), "%.*s:%.*s", kind, line,
		 (int)strcspn(name, " \n"), name);
	return id;
}

size_t source_mapping_length(const char *line)
{
	size_t length = strcspn(line, "\n"), name = strcspn(line, " \n");
	const char *check;

	/* The name may be "health" too. */
	name += name < length;
	check = memmem(line + name, length - name, " health ", strlen(" health "));
	return check ? (size_t)(check - line) : length;
}

const char *service_find_source(const struct service *service, const char *id)
{
	for_each_line(line, service->sources)
		if (!strcmp(source_id(line).s, id))
			return line;
	return NULL;
}

size_t service_count_sources(const struct service *service)
{
	size_t count = 0;

	for_each_line(line, service->sources)
		count++;
	return count;
}

static void append_line(char *text, const char *line)
{
	sprintf(text + strlen(text), "%s%.*s", *text ? "\n" : "", (int)strcspn(line, "\n"), line);
}

/* @new may be NULL. */
static void replace_source(struct service *service, const char *id, const char *new)
{
	char *text = xcalloc(strlen(service->sources ?: "") + strlen(new ?: "") + 2, 1);

	for_each_line(line, service->sources)
		if (strcmp(source_id(line).s, id) < 0)
			append_line(text, line);
	if (new)
		append_line(text, new);
	for_each_line(line, service->sources)
		if (strcmp(source_id(line).s, id) > 0)
			append_line(text, line);
	free(service->sources);
	service->sources = *text ? xstrdup(text) : NULL;
	free(text);
}

void service_put_source(struct service *service, const char *line)
{
	replace_source(service, source_id(line).s, line);
}

void service_remove_source(struct service *service, const char *id)
{
	replace_source(service, id, NULL);
}

bool origin_has(const char *origin, const char *id)
{
	while (origin) {
		size_t length = strcspn(origin, ",");

		if (length == strlen(id) && !memcmp(origin, id, length))
			return true;
		origin = origin[length] ? origin + length + 1 : NULL;
	}
	return false;
}

void origin_add(struct origin *origin, const char *id)
{
	size_t length = strlen(origin->s);

	if (strlen(STATIC ",") + length + !!length + strlen(id) >= sizeof(origin->s))
		return;
	if (length)
		origin->s[length++] = ',';
	memcpy(origin->s + length, id, strlen(id) + 1);
}

struct origin backend_sources(const struct service *service, const struct backend *backend)
{
	struct origin sources = { "" };

	for_each_line(line, backend->origin ? service->sources : NULL) {
		struct origin id = source_id(line);

		if (origin_has(backend->origin, id.s))
			origin_add(&sources, id.s);
	}
	return sources;
}

bool backend_is_discovered(const struct service *service, const struct backend *backend)
{
	return backend->origin && !origin_has(backend->origin, STATIC) &&
	       *backend_sources(service, backend).s;
}

void backend_set_origin(struct backend *backend, bool is_static, const char *sources)
{
	char *origin = NULL;

	if (*sources && asprintf(&origin, "%s%s", is_static ? STATIC "," : "", sources) < 0)
		out_of_memory();
	free(backend->origin);
	backend->origin = origin;
}
