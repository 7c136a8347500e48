// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "import/keepalived/notes.h"
#include "model/format.h"

#define NOTES_PER_TOPIC	24
#define NAMED_PLACES	4
#define NOTE_SIZE	1024

struct note {
	char *text;
	struct place places[NAMED_PLACES];
	u32 count;		/* of its lines, including those that are not named */
	u32 last_order;
};

/* The notes of one format string. The one after NOTES_PER_TOPIC stands for all further ones. */
struct topic {
	const char *format;
	struct note notes[NOTES_PER_TOPIC + 1];
	size_t count;
};

static struct topic *find_topic(struct notes *notes, const char *format)
{
	for (size_t i = 0; i < notes->count; i++)
		if (notes->topics[i].format == format)
			return &notes->topics[i];
	notes->topics = array_grow(notes->topics, notes->count, sizeof(*notes->topics));
	notes->topics[notes->count] = (struct topic){ .format = format };
	return &notes->topics[notes->count++];
}

static struct note *find_note(struct topic *topic, const char *text)
{
	for (size_t i = 0; i < topic->count; i++)
		if (i == NOTES_PER_TOPIC || !strcmp(topic->notes[i].text, text))
			return &topic->notes[i];
	topic->notes[topic->count].text = xstrdup(text);
	return &topic->notes[topic->count++];
}

/* A group comes by the same lines for each of its services, and a file may be included twice. */
static bool has_place(const struct note *note, struct place place)
{
	for (u32 i = 0; i < note->count && i < NAMED_PLACES; i++)
		if (note->places[i].line == place.line && !strcmp(note->places[i].file, place.file))
			return true;
	return note->count >= NAMED_PLACES && place.order <= note->last_order;
}

void ka_note(struct notes *notes, struct place place, const char *format, ...)
{
	char text[NOTE_SIZE];
	struct note *note;
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	note = find_note(find_topic(notes, format), text);
	if (has_place(note, place))
		return;
	if (note->count < NAMED_PLACES)
		note->places[note->count] = place;
	note->count++;
	note->last_order = MAX(note->last_order, place.order);
}

static void print_other_places(FILE *out, const struct note *note, bool same_text)
{
	const struct place *places = note->places;

	fputs(same_text ? " (also " : " (others of this kind: ", out);
	for (u32 i = 1; i < note->count && i < NAMED_PLACES; i++) {
		fputs(i > 1 ? ", " : "", out);
		if (strcmp(places[i].file, places[0].file) != 0)
			fprintf(out, "%s:%u", places[i].file, places[i].line);
		else
			fprintf(out, "line %u", places[i].line);
	}
	if (note->count > NAMED_PLACES)
		fprintf(out, " and %s", format_count(note->count - NAMED_PLACES, "more line").s);
	fputc(')', out);
}

struct entry {
	const struct note *note;
	size_t index;		/* keeps the order of one line's notes */
	bool same_text;
};

static void print_entry(const struct entry *entry)
{
	const struct note *note = entry->note;
	size_t length;
	char *others;
	FILE *out = must(open_memstream(&others, &length));

	if (note->count > 1)
		print_other_places(out, note, entry->same_text);
	if (fclose(out))
		out_of_memory();
	warning("%s:%u: %s%s", note->places[0].file, note->places[0].line, note->text, others);
	free(others);
}

static int compare_entries(const void *left, const void *right)
{
	const struct entry *a = left, *b = right;

	return (int)(a->note->places[0].order - b->note->places[0].order) ?:
	       (int)(a->index - b->index);
}

void ka_notes_print(const struct notes *notes)
{
	struct entry *entries = xcalloc(notes->count * (NOTES_PER_TOPIC + 1), sizeof(*entries));
	size_t count = 0;

	for (size_t i = 0; i < notes->count; i++) {
		for (size_t j = 0; j < notes->topics[i].count; j++, count++)
			entries[count] = (struct entry){ &notes->topics[i].notes[j], count,
							 j < NOTES_PER_TOPIC };
	}
	array_sort(entries, count, sizeof(*entries), compare_entries);
	for (size_t i = 0; i < count; i++)
		print_entry(&entries[i]);
	free(entries);
}

void ka_notes_free(struct notes *notes)
{
	for (size_t i = 0; i < notes->count; i++)
		for (size_t j = 0; j < notes->topics[i].count; j++)
			free(notes->topics[i].notes[j].text);
	free(notes->topics);
}
