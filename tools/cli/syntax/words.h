/* SPDX-License-Identifier: GPL-2.0 */
/* The words of a line, or of a command, taken one by one. */
#ifndef MPLB_SYNTAX_WORDS_H
#define MPLB_SYNTAX_WORDS_H

#include <stdio.h>

#include "model/format.h"
#include "syntax/lines.h"

#define MAX_WORDS (MAX_LINE_BYTES / 2 + 1)

struct words {
	char **list;
	int count;
	int next;
	struct text warning;	/* about a word that was accepted but may be a mistake, or "" */
};

/* Splits @line in place into @list, which has room for MAX_WORDS. Drops quotes and a comment. */
int words_split(char *line, char **list, struct words *words);
/* Prints @word so that words_split() gives it back. */
void word_print(FILE *out, const char *word);

/* The next word, or NULL. */
const char *words_peek(const struct words *words);
/* Takes the next word if it is @keyword, in any case. */
bool words_accept(struct words *words, const char *keyword);
/* Whether the next word is an optional number or time, and not another keyword. */
bool words_have_number(const struct words *words);
/* Fails if a word is left. */
int words_end(const struct words *words);

/* These fail if no word is left, and otherwise as those of parse.h do. */
const char *words_take(struct words *words, const char *what);
int words_take_name(struct words *words, const char *what, const struct names *names);
int words_take_number(struct words *words, const char *what, u32 min, u32 max, u32 *number);
int words_take_time(struct words *words, u32 *ms);

#endif /* MPLB_SYNTAX_WORDS_H */
