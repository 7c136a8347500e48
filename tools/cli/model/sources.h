/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A source is a line "backend dns NAME ..." or "backend srv NAME ...", from which the daemon
 * gets backends. Its id is its first two words, joined by a colon: "dns:web.example:8080".
 *
 * A backend's origin names all who list it, separated by commas. That is the id of each such
 * source, after "static" if the configuration has a line for the backend too. So one of them
 * can drop the backend without asking the others, and the backend goes when the last one does.
 * A backend that no source lists has no origin.
 */
#ifndef MPLB_MODEL_SOURCES_H
#define MPLB_MODEL_SOURCES_H

#include "model/config.h"

#define MAX_SOURCES 16

/* An id, or a list of them. */
struct origin {
	char s[MPLB_MAX_ORIGIN_LEN + 1];
};

/* The line after @line in a text of several, or NULL. */
const char *next_line(const char *line);
#define for_each_line(line, text) \
	for (const char *(line) = (text); (line); (line) = next_line(line))

/* @line ends with a newline, or with its text. */
struct origin source_id(const char *line);
/* The length of its part that bears on the mapping, which is all but its checks. */
size_t source_mapping_length(const char *line);
/* The line of @service->sources that has this id, or NULL. */
const char *service_find_source(const struct service *service, const char *id);
size_t service_count_sources(const struct service *service);
/* Adds @line, or replaces the one with its id. The lines stay in the order of their ids. */
void service_put_source(struct service *service, const char *line);
void service_remove_source(struct service *service, const char *id);

/* @origin may be NULL. */
bool origin_has(const char *origin, const char *id);
/* Appends @id, unless it no longer fits. The first always does. */
void origin_add(struct origin *origin, const char *id);
/* The sources of @service that list @backend, or "". Those of a leaving one did so last. */
struct origin backend_sources(const struct service *service, const struct backend *backend);
/* Whether it has no line of its own, and is there only because a source of @service lists it. */
bool backend_is_discovered(const struct service *service, const struct backend *backend);
/* @sources is a list of ids, or "". */
void backend_set_origin(struct backend *backend, bool is_static, const char *sources);

#endif /* MPLB_MODEL_SOURCES_H */
