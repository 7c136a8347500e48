/* SPDX-License-Identifier: GPL-2.0 */
/* The shell and keepalived agree on what a variable's name is. */
#ifndef MPLB_IMPORT_NAMES_H
#define MPLB_IMPORT_NAMES_H

#include <ctype.h>
#include <stddef.h>

/* The length of the name with which @text starts, which is 0 if there is none. */
static inline size_t name_length(const char *text)
{
	size_t length = 0;

	if (isdigit((unsigned char)*text))
		return 0;
	while (isalnum((unsigned char)text[length]) || text[length] == '_')
		length++;
	return length;
}

#endif /* MPLB_IMPORT_NAMES_H */
