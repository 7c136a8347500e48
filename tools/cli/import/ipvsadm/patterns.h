/* SPDX-License-Identifier: GPL-2.0 */
/* Telling from its look alone what a piece of text is. */
#ifndef MPLB_IMPORT_IPVSADM_PATTERNS_H
#define MPLB_IMPORT_IPVSADM_PATTERNS_H

#include <stdbool.h>

/* Whether @text has, anywhere, what looks like a rule that changes IPVS's table. */
bool holds_rule(const char *text);
/* What follows the shell's prompt that @line starts with, or NULL if it has none. */
const char *skip_prompt(const char *line);
/* Whether @command shows a file, so that the lines below it may be a script. */
bool shows_file(const char *command);

#endif /* MPLB_IMPORT_IPVSADM_PATTERNS_H */
