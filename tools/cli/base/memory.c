// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

_Noreturn void out_of_memory(void)
{
	fputs("mplb: out of memory\n", stderr);
	exit(EXIT_FAILURE);
}

void *must(void *allocated)
{
	if (!allocated)
		out_of_memory();
	return allocated;
}

void *xcalloc(size_t count, size_t size)
{
	return must(calloc(count ?: 1, size));
}

void *xmemdup(const void *original, size_t size)
{
	return memcpy(xcalloc(1, size), original, size);
}

char *xstrdup(const char *text)
{
	return must(strdup(text));
}

void *array_grow(void *array, size_t count, size_t size)
{
	if (array && (count & (count - 1)))
		return array;
	return must(reallocarray(array, count ? 2 * count : 1, size));
}

void array_sort(void *array, size_t count, size_t size, int (*compare)(const void *, const void *))
{
	if (count > 1)
		qsort(array, count, size, compare);
}
