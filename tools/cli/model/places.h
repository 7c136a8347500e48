/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A service or backend remembers where it was defined as one number. With includes, that
 * number counts the lines of all files as if they were one text, and this map turns it back
 * into a file and a line. Without includes it is simply the line.
 */
#ifndef MPLB_MODEL_PLACES_H
#define MPLB_MODEL_PLACES_H

#include <stddef.h>

/* Starts out zeroed. */
struct places {
	struct place_span *spans;
	size_t count;
};

/* The place @first is @line of the file @name, and so on until the next call. It copies @name. */
void places_add(struct places *places, unsigned int first, const char *name, unsigned int line);
void places_free(struct places *places);

/* Puts "FILE:LINE: " before the last failure. Returns -1. */
int places_blame(const struct places *places, unsigned int place);
/*
 * Appends " on line N" to a failure at the place @blamed, and " of FILE" if @place is in another
 * file. If @places is NULL, both are lines of one file. Returns -1.
 */
int places_refer(const struct places *places, unsigned int place, unsigned int blamed);

#endif /* MPLB_MODEL_PLACES_H */
