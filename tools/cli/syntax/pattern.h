/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the files of an "include" line. */
#ifndef MPLB_SYNTAX_PATTERN_H
#define MPLB_SYNTAX_PATTERN_H

#include <stddef.h>

/* How many names one configuration may look at, in folders or in its own lines. */
#define MAX_NAMES_SEARCHED 1000000

struct paths {
	char **list;
	size_t count;
};

/*
 * Fills the zeroed @paths, in the order of their bytes. A relative @pattern starts in the folder
 * of the file @beside. One without a wildcard gives its one path, whether or not that exists.
 * *@searched counts the names against their limit. The caller frees @paths, even after a failure.
 */
int pattern_expand(const char *pattern, const char *beside, size_t *searched, struct paths *paths);
void paths_free(struct paths *paths);

#endif /* MPLB_SYNTAX_PATTERN_H */
