// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/memory.h"
#include "model/places.h"

struct place_span {
	unsigned int first;
	unsigned int line;
	char *name;
};

void places_add(struct places *places, unsigned int first, const char *name, unsigned int line)
{
	places->spans = array_grow(places->spans, places->count, sizeof(*places->spans));
	places->spans[places->count++] = (struct place_span){ first, line, xstrdup(name) };
}

void places_free(struct places *places)
{
	for (size_t i = 0; i < places->count; i++)
		free(places->spans[i].name);
	free(places->spans);
	*places = (struct places){};
}

/* The span of an empty file starts where the next one does, so the last that fits counts. */
static struct place_span locate(const struct places *places, unsigned int place)
{
	const struct place_span *span = &places->spans[places->count - 1];

	while (span > places->spans && span->first > place)
		span--;
	return (struct place_span){ place, span->line + (place - span->first), span->name };
}

int places_blame(const struct places *places, unsigned int place)
{
	struct place_span at = locate(places, place);

	return fail_within("%s:%u", at.name, at.line);
}

int places_refer(const struct places *places, unsigned int place, unsigned int blamed)
{
	struct place_span at, other;

	if (!places)
		return fail_also(" on line %u", place);
	at = locate(places, place);
	other = locate(places, blamed);
	failure_append(" on line %u", at.line);
	if (strcmp(at.name, other.name) != 0)
		return fail_also(" of %s", at.name);
	return at.line >= other.line ? fail_also("; this file is included twice") : -1;
}
