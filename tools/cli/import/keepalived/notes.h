/* SPDX-License-Identifier: GPL-2.0 */
/* The warnings of an import, gathered so that a large file still gets only a few. */
#ifndef MPLB_IMPORT_KEEPALIVED_NOTES_H
#define MPLB_IMPORT_KEEPALIVED_NOTES_H

#include <mplb/env.h>

#include "base/error.h"

/* A line of a file. Whatever a variable or a ~SEQ makes has the place of the line that used it. */
struct place {
	const char *file;
	u32 line;
	u32 order;		/* counts the lines of all files, as they are read */
};

/* Starts out zeroed. */
struct notes {
	struct topic *topics;
	size_t count;
};

/* Notes with the same text become one warning. Those of one @format are limited in number. */
void ka_note(struct notes *notes, struct place place, const char *format, ...) PRINTF_LIKE(3);
/* Prints the warnings in the order of their first lines. */
void ka_notes_print(const struct notes *notes);
void ka_notes_free(struct notes *notes);

/* Puts "FILE:LINE: " before the last failure. Returns -1. */
static inline int ka_blame(struct place place)
{
	return fail_within("%s:%u", place.file, place.line);
}

#endif /* MPLB_IMPORT_KEEPALIVED_NOTES_H */
