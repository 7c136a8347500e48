/* SPDX-License-Identifier: GPL-2.0 */
/* A string that is printed piece by piece. */
#ifndef MPLB_IMPORT_KEEPALIVED_SPELLING_H
#define MPLB_IMPORT_KEEPALIVED_SPELLING_H

#include <stdio.h>

#include "base/memory.h"

struct spelling {
	FILE *out;
	char *text;
	size_t length;
};

static inline FILE *ka_spelling_start(struct spelling *spelling)
{
	spelling->out = must(open_memstream(&spelling->text, &spelling->length));
	return spelling->out;
}

/* The caller frees the string. */
static inline char *ka_spelling_end(struct spelling *spelling)
{
	if (fclose(spelling->out))
		out_of_memory();
	return must(spelling->text);
}

#endif /* MPLB_IMPORT_KEEPALIVED_SPELLING_H */
