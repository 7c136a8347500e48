// SPDX-License-Identifier: GPL-2.0
#include "doctor/exam.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/memory.h"
#include "output/json.h"

static void put_sentence(json_t *report, const char *name, const char *format, va_list args)
{
	char text[1024];

	vsnprintf(text, sizeof(text), format, args);
	json_put(json_array_get(report, json_array_size(report) - 1), name, json_text(text));
}

void finding(struct exam *exam, enum severity severity, const char *id,
	     const struct service *service, const char *cause, ...)
{
	json_t *object = must(json_object());
	va_list args;

	json_put(object, "id", json_text(id));
	json_put(object, "severity", json_text(severity == SEVERITY_ERROR ? "error" : "warning"));
	json_put(object, "service", json_text(service ? service->name : NULL));
	if (json_array_append_new(exam->report, object))
		out_of_memory();
	va_start(args, cause);
	put_sentence(exam->report, "cause", cause, args);
	va_end(args);
}

void cure(struct exam *exam, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	put_sentence(exam->report, "cure", format, args);
	va_end(args);
}

void affected_add_if(struct affected *affected, const struct backend *backend, bool condition)
{
	if (condition && !affected->count++)
		affected->first = backend;
}

struct text format_affected(const struct affected *affected)
{
	if (affected->count == 1)
		return format("backend %s", format_backend(affected->first).s);
	return format("backend %s and %zu more", format_backend(affected->first).s,
		      affected->count - 1);
}

struct text format_name(const char *name)
{
	struct text text = format("%s", name);

	for (char *c = text.s; *c; c++)
		if (!isascii(*c) || (!isalnum(*c) && !strchr("-_./", *c)))
			*c = '?';
	return text;
}
