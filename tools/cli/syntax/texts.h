/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the settings that the module only stores as strings. Each replaces or extends *@text. */
#ifndef MPLB_SYNTAX_TEXTS_H
#define MPLB_SYNTAX_TEXTS_H

#include "model/settings.h"
#include "syntax/words.h"

/*
 * Takes one health check, which comes after those in *@text if it @follows them. @match is
 * NULL for a backend, whose "default" is no text, and whose "none" is one.
 */
int text_take_check(struct words *words, const struct mplb_match *match, char **text, bool follows);
/* Takes "none", or all words that are left. words_split() gives those back. */
int text_take_command(struct words *words, char **text);
int text_take_word(struct words *words, const struct setting *setting, char **text);

#endif /* MPLB_SYNTAX_TEXTS_H */
