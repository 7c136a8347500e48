/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the known word that is closest to a misspelt one, for "did you mean ...?". */
#ifndef MPLB_BASE_SUGGEST_H
#define MPLB_BASE_SUGGEST_H

/* The caller sets @word and zeroes the rest. */
struct suggestion {
	const char *word;
	const char *best;	/* NULL until a candidate comes close */
	unsigned int distance;	/* letters added, dropped, replaced or swapped */
};

void suggestion_consider(struct suggestion *suggestion, const char *candidate);
/* Adds the best candidate, if there is one, to the last failure. Returns -1. */
int fail_suggesting(const struct suggestion *suggestion);

#endif /* MPLB_BASE_SUGGEST_H */
