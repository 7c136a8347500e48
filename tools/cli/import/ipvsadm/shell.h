/* SPDX-License-Identifier: GPL-2.0 */
/* The simple commands of a shell script. Nothing is expanded, and nothing is run. */
#ifndef MPLB_IMPORT_IPVSADM_SHELL_H
#define MPLB_IMPORT_IPVSADM_SHELL_H

#include "syntax/words.h"

/* The caller sets @lines and zeroes the rest. */
struct shell {
	struct lines *lines;
	const char *next;		/* in the current line, or NULL */
	bool after_or;
	struct text here_end;		/* the line that ends the open here-document */

	/* The last command, without its redirections. */
	struct words words;
	unsigned int line;
	const char *expansion;		/* its first word with a $ or `, or NULL */
	bool on_failure;		/* it follows || */

	char *list[MAX_WORDS];
	char storage[MAX_LINE_BYTES + 1];
	size_t used;
};

/* Returns 1 with the next command, 0 at the end, or -1 after a failure that has its place. */
int shell_next(struct shell *shell);

#endif /* MPLB_IMPORT_IPVSADM_SHELL_H */
