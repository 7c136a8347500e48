// SPDX-License-Identifier: GPL-2.0
/*
 * The paper's layout: an array of sorted vectors, with about 6 points in each
 * and room for 8 inline. With mplb's points and probes it gives mplb's answers.
 * With one probe and many points it is the plain ring that changes fastest.
 */
#include <stdlib.h>

#include "scheme.h"

#define MEAN_POINTS	6
#define INLINE_POINTS	8

/* A point is its position, then its node: so the lower node wins a tie of positions. */
struct bucket {
	u32 count;
	u32 room;
	union {
		u64 inside[INLINE_POINTS];
		u64 *outside;
	};
};

struct table {
	const struct pool *pool;
	struct bucket *buckets;
	u32 size;
	size_t points;
	bool derived;
};

static u64 *points_in(struct bucket *bucket)
{
	return bucket->room ? bucket->outside : bucket->inside;
}

static void insert_point(struct table *table, u64 point)
{
	struct bucket *bucket = &table->buckets[scale(point, table->size)];
	u64 *points = points_in(bucket);
	u32 at;

	if (bucket->count == (bucket->room ?: INLINE_POINTS)) {
		u64 *larger = allocate(bucket->count, 2 * sizeof(*larger));

		memcpy(larger, points, bucket->count * sizeof(*points));
		if (bucket->room)
			free(bucket->outside);
		bucket->room = 2 * bucket->count;
		bucket->outside = larger;
		points = larger;
	}
	for (at = bucket->count++; at && points[at - 1] > point; at--)
		points[at] = points[at - 1];
	points[at] = point;
}

static void erase_point(struct table *table, u64 point)
{
	struct bucket *bucket = &table->buckets[scale(point, table->size)];
	u64 *points = points_in(bucket);
	u32 at = 0;

	while (points[at] != point)
		at++;
	for (bucket->count--; at < bucket->count; at++)
		points[at] = points[at + 1];
}

static void free_buckets(const struct table *table)
{
	u32 i;

	for (i = 0; i < table->size; i++)
		if (table->buckets[i].room)
			free(table->buckets[i].outside);
	free(table->buckets);
}

static void resize_for(struct table *table, size_t points)
{
	u32 size = points / MEAN_POINTS + 1, i, at;
	struct table old = *table;

	table->points = points;
	if (old.size && size <= old.size + old.size / 2 && size >= old.size / 2)
		return;
	table->size = size;
	table->buckets = allocate(size, sizeof(*table->buckets));
	for (i = 0; i < old.size; i++)
		for (at = 0; at < old.buckets[i].count; at++)
			insert_point(table, points_in(&old.buckets[i])[at]);
	free_buckets(&old);
}

static void for_points_of(struct table *table, u32 node, void (*action)(struct table *, u64))
{
	const struct pool *pool = table->pool;
	u64 hash = table->derived ? pool_node_hash(pool, node) : 0;
	u32 i;

	for (i = 0; i < pool->shape.points; i++) {
		u64 position = table->derived ? derived_point(hash, i) >> 32 :
			       mplb_ring_position(pool->hasher, &pool->members[node], i);

		action(table, position << 32 | node);
	}
}

static void add_node(void *data, u32 node)
{
	struct table *table = data;

	resize_for(table, table->points + table->pool->shape.points);
	for_points_of(table, node, insert_point);
}

static void remove_node(void *data, u32 node)
{
	struct table *table = data;

	for_points_of(table, node, erase_point);
	resize_for(table, table->points - table->pool->shape.points);
}

static void *build(const struct pool *pool, bool derived)
{
	struct table *table = allocate(1, sizeof(*table));
	u32 node;

	table->pool = pool;
	table->derived = derived;
	resize_for(table, (size_t)pool->shape.nodes * pool->shape.points);
	for (node = 0; node < pool->shape.nodes; node++)
		for_points_of(table, node, insert_point);
	return table;
}

static void *build_paper(const struct pool *pool)
{
	return build(pool, false);
}

static void *build_ring(const struct pool *pool)
{
	return build(pool, true);
}

static void destroy(void *table)
{
	free_buckets(table);
	free(table);
}

/* The next point, with its distance in place of its position. */
static inline u64 successor(const struct table *table, u64 hash)
{
	u64 probe = hash >> 32 << 32;
	u32 number = scale(probe, table->size), at;
	struct bucket *bucket = &table->buckets[number];
	const u64 *points = points_in(bucket);

	for (at = 0; at < bucket->count; at++)
		if (points[at] >= probe)
			return points[at] - probe;
	do {
		number = number + 1 == table->size ? 0 : number + 1;
	} while (!table->buckets[number].count);
	return points_in(&table->buckets[number])[0] - probe;
}

static u32 lookup_paper(const void *data, u64 hash)
{
	const struct table *table = data;
	u32 probes = table->pool->shape.probes;
	u64 best = UINT64_MAX;

	for (; probes--; hash *= PROBE_MULTIPLIER) {
		u64 found = successor(table, hash);

		best = found < best ? found : best;
	}
	return best;
}

static u32 lookup_ring(const void *table, u64 hash)
{
	return successor(table, hash);
}

static size_t memory(const void *data)
{
	const struct table *table = data;
	size_t bytes = table->size * sizeof(*table->buckets);
	u32 i;

	for (i = 0; i < table->size; i++)
		bytes += table->buckets[i].room * sizeof(u64);
	return bytes;
}

const struct scheme paper_scheme = {
	"paper", build_paper, destroy, lookup_paper, add_node, remove_node, memory,
};

const struct scheme ring_buckets_scheme = {
	"ring-buckets", build_ring, destroy, lookup_ring, add_node, remove_node, memory,
};
