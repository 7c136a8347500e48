// SPDX-License-Identifier: GPL-2.0
/* The module's own ring. */
#include <stdlib.h>

#include "scheme.h"

struct table {
	const struct pool *pool;
	struct mplb_member *members;
	struct mplb_ring *ring;
};

static struct mplb_ring_edit edit_for(const struct table *table, u32 node, bool present)
{
	const struct pool_shape *shape = &table->pool->shape;
	u16 weight = !node && shape->giant ? shape->giant : 1 + node % (shape->weights ?: 1);

	if (!present)
		weight = 0;
	return (struct mplb_ring_edit){ &table->members[node], { weight, weight, weight } };
}

static void commit(struct table *table, const struct mplb_ring_edit *edits, unsigned int count)
{
	mplb_ring_publish(need(mplb_ring_prepare(table->ring, edits, count)));
}

static void add_node(void *table, u32 node)
{
	struct mplb_ring_edit edit = edit_for(table, node, true);

	commit(table, &edit, 1);
}

static void remove_node(void *table, u32 node)
{
	struct mplb_ring_edit edit = edit_for(table, node, false);

	commit(table, &edit, 1);
}

static void drain_node(struct table *table, u32 node)
{
	struct mplb_ring_edit edit = edit_for(table, node, true);

	edit.weights[MPLB_VIEW_NEXT] = 0;
	edit.weights[MPLB_VIEW_CURRENT] = 0;
	commit(table, &edit, 1);
}

static void *build(const struct pool *pool)
{
	u32 count = pool->shape.nodes + pool->shape.idle, node;
	struct mplb_ring_edit *edits = allocate(count, sizeof(*edits));
	struct table *table = allocate(1, sizeof(*table));

	*table = (struct table){ pool, pool->members, pool_empty_ring(pool) };
	for (node = 0; node < count; node++)
		edits[node] = edit_for(table, node, true);
	commit(table, edits, count);
	free(edits);
	for (node = pool->shape.nodes; node < count; node++)
		remove_node(table, node);
	for (node = 0; node < pool->shape.changing && node < pool->shape.nodes; node++)
		drain_node(table, node);
	return table;
}

static void destroy(void *table)
{
	mplb_ring_destroy(((struct table *)table)->ring);
	free(table);
}

static u32 lookup(const void *data, u64 hash)
{
	const struct table *table = data;

	return mplb_ring_lookup(table->ring, hash) - table->members;
}

/* What steering asks of the ring during a change. */
static u32 lookup_in_views(const void *data, u64 hash)
{
	const struct table *table = data;
	struct mplb_member *winners[MPLB_VIEWS];

	winners[MPLB_VIEW_SETTLED] = mplb_ring_lookup_agreed(table->ring, hash);
	if (!winners[MPLB_VIEW_SETTLED])
		mplb_ring_lookup_views(table->ring, hash, winners);
	return winners[MPLB_VIEW_SETTLED] - table->members;
}

static size_t memory(const void *table)
{
	return mplb_ring_memory(((const struct table *)table)->ring);
}

const struct scheme mplb_scheme = {
	"mplb", build, destroy, lookup, add_node, remove_node, memory,
};

const struct scheme mplb_views_scheme = {
	"mplb-views", build, destroy, lookup_in_views, add_node, remove_node, memory,
};
