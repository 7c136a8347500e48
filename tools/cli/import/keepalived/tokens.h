/* SPDX-License-Identifier: GPL-2.0 */
/* Comments, quotes and words, by keepalived's rules. Those differ from a shell's and from ours. */
#ifndef MPLB_IMPORT_KEEPALIVED_TOKENS_H
#define MPLB_IMPORT_KEEPALIVED_TOKENS_H

#include "syntax/lines.h"

#define BLANKS " \t"

struct tokens {
	char *list[MAX_LINE_BYTES + 1];	/* ends with NULL */
	int count;
	char buffer[2 * MAX_LINE_BYTES + 2];
};

/* Cuts the blanks off both ends of @text. */
void ka_trim(char *text);
/*
 * Removes a comment and outer blanks. A final backslash stays, also after a comment. Returns
 * whether a backslash kept a "#" or "!" from starting one.
 */
bool ka_strip_comment(char *line);
/* The first brace outside double quotes, or else the end of @line. */
char *ka_find_brace(char *line);

/* Each splits up to MAX_LINE_BYTES, and returns false if a quote is left open. */

/* As for most keywords: only double quotes count, and they always start a new word. */
bool ka_split(const char *line, struct tokens *tokens);
/* As for scripts and regexes: with both kinds of quotes, and the escapes of C. */
bool ka_split_escaped(const char *line, struct tokens *tokens);

#endif /* MPLB_IMPORT_KEEPALIVED_TOKENS_H */
