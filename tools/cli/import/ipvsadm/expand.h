/* SPDX-License-Identifier: GPL-2.0 */
/* The shell's expansion of words, as far as constants decide it. */
#ifndef MPLB_IMPORT_IPVSADM_EXPAND_H
#define MPLB_IMPORT_IPVSADM_EXPAND_H

#include "import/ipvsadm/variables.h"

/* The caller sets @variables, and @whole if it wants, and zeroes the rest. */
struct expansion {
	struct variables *variables;
	bool whole;		/* each word gives one field, as in an assignment */

	struct strings fields;	/* what is not known stands there as it was written */
	struct text unknown;	/* the first word that is not constant, or "" */
	struct text reason;	/* why it is not */
	size_t known;		/* the fields before that word */
	struct text defaulted;	/* a variable whose default was taken, or "" */
	bool globs;		/* there was a wildcard outside quotes */
	size_t bytes;		/* the work that was done */

	const char *word;
	bool started;
	size_t length;
	char field[MAX_LINE_BYTES + 1];
};

/* Adds the fields of @word. It fails only if a substitution holds a rule, or at a limit. */
int expand_word(struct expansion *expansion, const char *word);
/* Reads an array's subscript, which ends before @end. Returns -1 unless it is a constant. */
int expand_subscript(const struct variables *variables, const char *text, const char *end);
/* Says why the first unknown word keeps a rule from being read. Returns -1. */
int fail_unknown(const struct expansion *expansion);

static inline bool is_constant(const struct expansion *expansion)
{
	return !*expansion->unknown.s;
}

#endif /* MPLB_IMPORT_IPVSADM_EXPAND_H */
