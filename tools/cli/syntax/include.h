/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a file and those that it includes as one text. */
#ifndef MPLB_SYNTAX_INCLUDE_H
#define MPLB_SYNTAX_INCLUDE_H

#include "model/places.h"
#include "syntax/lines.h"
#include "syntax/pattern.h"

#define MAX_INCLUDE_DEPTH	16
#define MAX_INCLUDED_FILES	100000

struct open_file {
	struct lines *lines;
	struct paths included;	/* by its present line */
	size_t next;		/* of those */
};

struct input {
	struct lines *lines;	/* the file of the present line */
	unsigned int place;	/* of that line; see model/places.h */
	struct places places;

	struct open_file stack[1 + MAX_INCLUDE_DEPTH];
	size_t depth;
	size_t files;
	size_t searched;
};

/* Starts with the rest of @lines, which stays the caller's to close. */
void input_init(struct input *input, struct lines *lines);
void input_uninit(struct input *input);
/* Returns 1 with the next line in @input->lines->text, 0 at the end, or -1. */
int input_next(struct input *input);
/* Has the files of @pattern follow the present line. */
int input_include(struct input *input, const char *pattern);

#endif /* MPLB_SYNTAX_INCLUDE_H */
