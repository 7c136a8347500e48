// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>

#include "pool.h"

#define FIRST_ADDRESS	0x0a000001
#define RADIX_BITS	8
#define SHORT_RUN	48

void *need(void *memory)
{
	if (!memory)
		errx(1, "out of memory");
	return memory;
}

void *allocate(size_t count, size_t size)
{
	return need(calloc(count ?: 1, size));
}

struct mplb_ring *pool_empty_ring(const struct pool *pool)
{
	return need(mplb_ring_create(pool->key, pool->shape.probes, pool->shape.points, false,
				     MPLB_HASH_WHOLE_FLOW));
}

void pool_init(struct pool *pool, const struct pool_shape *shape, u64 seed)
{
	u32 count = shape->nodes + shape->idle, i;

	pool->shape = *shape;
	for (i = 0; i < MPLB_KEY_LEN; i++)
		pool->key[i] = derived_point(scramble(seed), i) >> 56;
	pool->hasher = pool_empty_ring(pool);
	pool->members = allocate(count, sizeof(*pool->members));
	for (i = 0; i < count; i++)
		mplb_addr_set_ipv4(&pool->members[i].address, htonl(FIRST_ADDRESS + i));
}

void pool_uninit(struct pool *pool)
{
	mplb_ring_destroy(pool->hasher);
	free(pool->members);
}

u64 pool_node_hash(const struct pool *pool, u32 node)
{
	struct mplb_flow flow = { .source = pool->members[node].address };

	return mplb_ring_hash(pool->hasher, &flow);
}

static void insertion_sort(u64 *words, size_t count)
{
	size_t i, at;

	for (i = 1; i < count; i++) {
		u64 word = words[i];

		for (at = i; at && words[at - 1] > word; at--)
			words[at] = words[at - 1];
		words[at] = word;
	}
}

/* Sorts by the byte at @shift, and each long run by the next. qsort() would take hours. */
/* NOLINTNEXTLINE(misc-no-recursion): at most eight deep */
static void radix_sort(u64 *words, u64 *scratch, size_t count, int shift)
{
	size_t ends[1 << RADIX_BITS] = {}, start = 0, i;

	for (i = 0; i < count; i++)
		ends[(u8)(words[i] >> shift)]++;
	for (i = 0; i < 1 << RADIX_BITS; i++) {
		size_t size = ends[i];

		ends[i] = start;
		start += size;
	}
	for (i = 0; i < count; i++)
		scratch[ends[(u8)(words[i] >> shift)]++] = words[i];
	memcpy(words, scratch, count * sizeof(*words));

	for (start = 0, i = 0; shift && i < 1 << RADIX_BITS; start = ends[i++])
		if (ends[i] - start > SHORT_RUN)
			radix_sort(words + start, scratch, ends[i] - start, shift - RADIX_BITS);
}

void sort_words(u64 *words, size_t count)
{
	if (count > SHORT_RUN) {
		u64 *scratch = need(reallocarray(NULL, count, sizeof(*words)));

		radix_sort(words, scratch, count, 64 - RADIX_BITS);
		free(scratch);
	}
	insertion_sort(words, count);
}
