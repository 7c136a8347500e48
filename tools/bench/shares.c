// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <stdlib.h>

#include "shares.h"

/* A word holds a position or a gap in its top bits, and a node in these. */
#define NODE_BITS	18
#define NODE_MASK	((1ULL << NODE_BITS) - 1)
/* A plain ring with more points is taken a slice at a time. */
#define SLICE_POINTS	(1U << 26)

static double length_of(u64 word)
{
	return (double)(word & ~NODE_MASK) * 0x1p-64;
}

static u64 gap_between(u64 previous, u64 point)
{
	return point - (previous & ~NODE_MASK);
}

static size_t list_slice(const struct pool *pool, u32 slice, u32 slices, u64 *points)
{
	size_t count = 0;
	u32 node, i;

	for (node = 0; node < pool->shape.nodes; node++) {
		u64 hash = pool_node_hash(pool, node);

		for (i = 0; i < pool->shape.points; i++) {
			u64 position = derived_point(hash, i);

			points[count] = (position & ~NODE_MASK) | node;
			count += scale(position, slices) == slice;
		}
	}
	sort_words(points, count);
	return count;
}

static void add_gap(double *shares, u64 gap)
{
	shares[gap & NODE_MASK] += length_of(gap);
}

/* With one probe, a point gets the gap before it. */
static void add_gaps(const struct pool *pool, double *shares)
{
	size_t total = (size_t)pool->shape.nodes * pool->shape.points, i;
	u32 slices = total / SLICE_POINTS + 1, slice;
	u64 *points = allocate(total / slices + total / slices / 8 + 1, sizeof(*points));
	u64 first = 0, previous = 0;

	for (slice = 0; slice < slices; slice++) {
		size_t count = list_slice(pool, slice, slices, points);

		if (!slice)
			first = previous = points[0];
		for (i = 0; i < count; previous = points[i++])
			add_gap(shares, gap_between(previous, points[i]));
	}
	add_gap(shares, gap_between(previous, first));
	free(points);
}

static u64 *sorted_gaps(const struct pool *pool, size_t count)
{
	u64 *words = allocate(count, sizeof(*words)), previous;
	size_t i;

	for (i = 0; i < count; i++) {
		u32 node = i / pool->shape.points, point = i % pool->shape.points;
		u64 position = mplb_ring_position(pool->hasher, &pool->members[node], point);

		words[i] = position << 32 | node;
	}
	sort_words(words, count);
	for (previous = words[count - 1], i = 0; i < count; i++) {
		u64 point = words[i];

		words[i] = gap_between(previous, point);
		previous = point;
	}
	sort_words(words, count);
	return words;
}

/*
 * Let G(x) be the chance that a probe has no point within x. A point wins with
 * the integral of K G^(K-1) over its gap. From one gap's length to the next, G
 * falls in a line whose slope is the number of longer gaps, so the longer ones
 * share the fall of G^K equally.
 */
static void add_wins(const struct pool *pool, double *shares)
{
	size_t count = (size_t)pool->shape.nodes * pool->shape.points, i;
	double length = 0, clear = 1, all_clear = 1, wins = 0;
	u64 *gaps = sorted_gaps(pool, count);

	for (i = 0; i < count; i++) {
		double longer = (double)(count - i), before = all_clear;

		clear -= (length_of(gaps[i]) - length) * longer;
		length = length_of(gaps[i]);
		all_clear = __builtin_powi(clear, (int)pool->shape.probes);
		wins += (before - all_clear) / longer;
		shares[gaps[i] & NODE_MASK] += wins;
	}
	free(gaps);
}

double *shares_of(const struct pool *pool)
{
	double *shares = allocate(pool->shape.nodes, sizeof(*shares));
	u32 node;

	if (pool->shape.probes == 1)
		add_gaps(pool, shares);
	else
		add_wins(pool, shares);
	for (node = 0; node < pool->shape.nodes; node++)
		shares[node] *= pool->shape.nodes;
	return shares;
}

static struct balance balance_of(const struct pool_shape *shape, u64 seed)
{
	struct balance balance = { .idlest = INFINITY };
	struct pool pool;
	double *shares;
	u32 node;

	pool_init(&pool, shape, seed);
	shares = shares_of(&pool);
	for (node = 0; node < shape->nodes; node++) {
		balance.busiest = fmax(balance.busiest, shares[node]);
		balance.idlest = fmin(balance.idlest, shares[node]);
	}
	free(shares);
	pool_uninit(&pool);
	return balance;
}

static int compare_doubles(const void *left, const void *right)
{
	double a = *(const double *)left, b = *(const double *)right;

	return (a > b) - (a < b);
}

void balance_over_keys(const struct pool_shape *shape, unsigned int keys, const double *ranks,
		       struct balance *figures, unsigned int count)
{
	double *busiest = allocate(keys, sizeof(*busiest));
	double *idlest = allocate(keys, sizeof(*idlest));
	unsigned int i;

	for (i = 0; i < keys; i++) {
		struct balance balance = balance_of(shape, i);

		busiest[i] = balance.busiest;
		idlest[i] = balance.idlest;
	}
	qsort(busiest, keys, sizeof(*busiest), compare_doubles);
	qsort(idlest, keys, sizeof(*idlest), compare_doubles);
	for (i = 0; i < count; i++) {
		long rank = lround(ranks[i] * (keys - 1));

		figures[i] = (struct balance){ busiest[rank], idlest[keys - 1 - rank] };
	}
	free(busiest);
	free(idlest);
}
