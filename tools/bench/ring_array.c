// SPDX-License-Identifier: GPL-2.0
/*
 * The plain ring that is smallest and looks up fastest: one sorted array of
 * points, with an index by top bits. Each change rewrites the array.
 */
#include <stdlib.h>

#include "scheme.h"

#define POINTS_PER_ENTRY	2
/* A lookup steps over this many points without a branch. End marks follow the last. */
#define BLIND_STEPS		3

struct table {
	const struct pool *pool;
	u64 *points;
	u32 count;
	u32 *index;
	u32 entries;
};

static void list_points(const struct pool *pool, u32 node, u64 *points)
{
	u64 hash = pool_node_hash(pool, node);
	u32 i;

	for (i = 0; i < pool->shape.points; i++)
		points[i] = derived_point(hash, i) >> 32 << 32 | node;
}

static void make_index(struct table *table)
{
	u32 i;

	memset(table->index, 0, (table->entries + 1) * sizeof(*table->index));
	for (i = 0; i < table->count; i++)
		table->index[scale(table->points[i], table->entries) + 1]++;
	for (i = 1; i < table->entries; i++)
		table->index[i] += table->index[i - 1];
	for (i = 0; i < BLIND_STEPS; i++)
		table->points[table->count + i] = UINT64_MAX;
}

static void *build(const struct pool *pool)
{
	struct table *table = allocate(1, sizeof(*table));
	u32 node;

	table->pool = pool;
	table->count = pool->shape.nodes * pool->shape.points;
	table->entries = table->count / POINTS_PER_ENTRY + 1;
	table->points = allocate(table->count + BLIND_STEPS, sizeof(*table->points));
	table->index = allocate(table->entries + 1, sizeof(*table->index));
	for (node = 0; node < pool->shape.nodes; node++)
		list_points(pool, node, &table->points[(size_t)node * pool->shape.points]);
	sort_words(table->points, table->count);
	make_index(table);
	return table;
}

static void destroy(void *data)
{
	struct table *table = data;

	free(table->points);
	free(table->index);
	free(table);
}

static u32 lookup(const void *data, u64 hash)
{
	const struct table *table = data;
	const u64 *first = &table->points[table->index[scale(hash, table->entries)]];
	const u64 *point = first, probe = hash >> 32 << 32;
	unsigned int step;

	for (step = 0; step < BLIND_STEPS; step++)
		point += first[step] < probe;
	while (*point < probe)
		point++;
	return *point == UINT64_MAX ? table->points[0] : *point;
}

static void add_node(void *data, u32 node)
{
	struct table *table = data;
	u32 added = table->pool->shape.points, kept = table->count;
	u64 *fresh = allocate(added, sizeof(*fresh));

	list_points(table->pool, node, fresh);
	sort_words(fresh, added);
	table->count += added;
	while (added) {
		u64 *to = &table->points[kept + added - 1];

		if (kept && table->points[kept - 1] > fresh[added - 1])
			*to = table->points[--kept];
		else
			*to = fresh[--added];
	}
	free(fresh);
	make_index(table);
}

static void remove_node(void *data, u32 node)
{
	struct table *table = data;
	u32 kept = 0, i;

	for (i = 0; i < table->count; i++) {
		table->points[kept] = table->points[i];
		kept += (u32)table->points[i] != node;
	}
	table->count = kept;
	make_index(table);
}

static size_t memory(const void *data)
{
	const struct table *table = data;

	return table->count * sizeof(*table->points) + table->entries * sizeof(*table->index);
}

const struct scheme ring_array_scheme = {
	"ring-array", build, destroy, lookup, add_node, remove_node, memory,
};
