// SPDX-License-Identifier: GPL-2.0
/*
 * Maglev hashing (Eisenbud and others, 2016). Nodes take turns to claim their
 * next favourite among a prime number of slots. Each change fills all anew.
 */
#include <stdlib.h>

#include "scheme.h"

/* The table size that Maglev's authors advise, to keep all shares within 1% of each other. */
#define SLOTS_PER_NODE 100

struct claimant {
	u32 node;
	u32 slot;
	u32 stride;
};

struct table {
	const struct pool *pool;
	bool *absent;
	u32 *slots;
	u32 size;
};

static u32 prime_from(u32 n)
{
	u32 divisor;

	for (;; n++) {
		for (divisor = 2; divisor * divisor <= n && n % divisor; divisor++)
			;
		if (divisor * divisor > n)
			return n;
	}
}

static u32 list_claimants(const struct table *table, struct claimant *claimants)
{
	u32 count = 0, node;

	for (node = 0; node < table->pool->shape.nodes; node++) {
		u64 hash = pool_node_hash(table->pool, node);

		if (!table->absent[node])
			claimants[count++] = (struct claimant){
				.node = node,
				.slot = scale(hash, table->size),
				.stride = 1 + scale(hash << 32, table->size - 1),
			};
	}
	return count;
}

/* Most of the time goes into finding slots taken, so a bitmap keeps that in the cache. */
static void fill(struct table *table)
{
	struct claimant *claimants = allocate(table->pool->shape.nodes, sizeof(*claimants));
	u32 count = list_claimants(table, claimants), size = table->size, turn = 0, filled;
	u64 *taken = allocate(size / 64 + 1, sizeof(*taken));

	for (filled = 0; filled < size; filled++) {
		u32 slot = claimants[turn].slot, stride = claimants[turn].stride;

		while (taken[slot / 64] >> slot % 64 & 1)
			slot = slot + stride >= size ? slot + stride - size : slot + stride;
		taken[slot / 64] |= 1ULL << slot % 64;
		table->slots[slot] = claimants[turn].node;
		claimants[turn].slot = slot;
		turn = turn + 1 == count ? 0 : turn + 1;
	}
	free(taken);
	free(claimants);
}

static void *build(const struct pool *pool)
{
	struct table *table = allocate(1, sizeof(*table));

	table->pool = pool;
	table->size = prime_from(SLOTS_PER_NODE * pool->shape.nodes);
	table->absent = allocate(pool->shape.nodes, sizeof(*table->absent));
	table->slots = allocate(table->size, sizeof(*table->slots));
	fill(table);
	return table;
}

static void destroy(void *data)
{
	struct table *table = data;

	free(table->absent);
	free(table->slots);
	free(table);
}

static u32 lookup(const void *data, u64 hash)
{
	const struct table *table = data;

	return table->slots[scale(hash, table->size)];
}

static void add_node(void *table, u32 node)
{
	((struct table *)table)->absent[node] = false;
	fill(table);
}

static void remove_node(void *table, u32 node)
{
	((struct table *)table)->absent[node] = true;
	fill(table);
}

static size_t memory(const void *table)
{
	return ((const struct table *)table)->size * sizeof(u32);
}

const struct scheme maglev_scheme = {
	"maglev", build, destroy, lookup, add_node, remove_node, memory,
};
