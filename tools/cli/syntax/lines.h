/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a text file a line at a time, with any line endings and in bounded memory. */
#ifndef MPLB_SYNTAX_LINES_H
#define MPLB_SYNTAX_LINES_H

#include <mplb/env.h>

#define MAX_LINE_BYTES	4096
#define MAX_FILE_MIB	128

struct lines {
	const char *name;		/* for messages */
	unsigned int number;		/* of the line in @text */
	char text[MAX_LINE_BYTES + 1];
	bool endless;			/* set it to lift the limit on size */

	int fd;
	bool after_cr;
	u64 total;
	size_t next;
	size_t end;
	char buffer[16384];
};

/* "-" is standard input. NULL after fail(). */
struct lines *lines_open(const char *path);
/* Only for a regular file: reading a FIFO or a device might never end. "-" is just a name. */
struct lines *lines_open_regular(const char *path);
/* Wipes what was read, which may hold the key. */
void lines_close(struct lines *lines);
/* Returns 1 with the next line in @lines->text, 0 at the end, or -1. */
int lines_next(struct lines *lines);
/* Puts "FILE:LINE: " before the last failure. Returns -1. */
int lines_blame(const struct lines *lines, unsigned int number);

/* Whether @fd is a file that every user may read. */
bool is_world_readable(int fd);

#endif /* MPLB_SYNTAX_LINES_H */
