/* SPDX-License-Identifier: GPL-2.0 */
/* Allocation that ends the program with a message if there is no memory. */
#ifndef MPLB_BASE_MEMORY_H
#define MPLB_BASE_MEMORY_H

#include <stddef.h>

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#endif

_Noreturn void out_of_memory(void);
/* Returns @allocated, unless that is NULL. */
void *must(void *allocated) __attribute__((returns_nonnull));
void *xcalloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *xmemdup(const void *original, size_t size) __attribute__((returns_nonnull));
char *xstrdup(const char *text) __attribute__((returns_nonnull));

/*
 * Makes room for one more in an array of @count elements that only this
 * function has allocated. It doubles the array when @count is a power of two.
 */
void *array_grow(void *array, size_t count, size_t size) __attribute__((returns_nonnull));
/* qsort(), but @array may be NULL when it is empty. */
void array_sort(void *array, size_t count, size_t size, int (*compare)(const void *, const void *));

#endif /* MPLB_BASE_MEMORY_H */
