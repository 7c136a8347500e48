/* SPDX-License-Identifier: GPL-2.0 */
/* A growing list of strings. */
#ifndef MPLB_IMPORT_IPVSADM_STRING_LIST_H
#define MPLB_IMPORT_IPVSADM_STRING_LIST_H

#include <stdlib.h>

#include "base/memory.h"

/* Starts out zeroed, and owns its strings. */
struct strings {
	char **list;
	size_t count;
};

/* Adds a copy of @string, which may be NULL. */
static inline void strings_add(struct strings *strings, const char *string)
{
	strings->list = array_grow(strings->list, strings->count, sizeof(char *));
	strings->list[strings->count++] = string ? xstrdup(string) : NULL;
}

static inline void strings_free(struct strings *strings)
{
	for (size_t i = 0; i < strings->count; i++)
		free(strings->list[i]);
	free(strings->list);
	*strings = (struct strings){};
}

#endif /* MPLB_IMPORT_IPVSADM_STRING_LIST_H */
