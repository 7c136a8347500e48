/* SPDX-License-Identifier: GPL-2.0 */
/* The grammar of one health check, for health.c. */
#ifndef MPLB_SYNTAX_HEALTH_LINE_H
#define MPLB_SYNTAX_HEALTH_LINE_H

#include "syntax/health.h"

extern const struct names health_kind_names;

/* Returns the set of options that were given, or -1. The caller frees @check either way. */
int health_line_take(struct words *words, const struct mplb_match *match,
		     struct health_check *check);
/* The standard spelling, with the options in the set @given. The caller frees it. */
char *health_line_spell(const struct health_check *check, int given);

#endif /* MPLB_SYNTAX_HEALTH_LINE_H */
