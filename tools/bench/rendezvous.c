// SPDX-License-Identifier: GPL-2.0
/* Rendezvous hashing (Thaler and Ravishankar, 1996): the node that scores highest wins. */
#include <stdlib.h>

#include "roster.h"
#include "scheme.h"

/* @hashes follows the roster's order. */
struct table {
	const struct pool *pool;
	struct roster *roster;
	u64 *hashes;
};

static void *build(const struct pool *pool)
{
	struct table *table = allocate(1, sizeof(*table));
	u32 node;

	table->pool = pool;
	table->roster = roster_build(pool);
	table->hashes = allocate(pool->shape.nodes, sizeof(*table->hashes));
	for (node = 0; node < pool->shape.nodes; node++)
		table->hashes[node] = pool_node_hash(pool, node);
	return table;
}

static void destroy(void *data)
{
	struct table *table = data;

	roster_destroy(table->roster);
	free(table->hashes);
	free(table);
}

/* Both inputs are SipHashes already, so one multiplication mixes them enough. */
static u32 lookup(const void *data, u64 hash)
{
	const struct table *table = data;
	u32 winner = 0, place;
	u64 best = 0;

	for (place = 0; place < table->roster->count; place++) {
		u64 score = (hash ^ table->hashes[place]) * PROBE_MULTIPLIER;

		winner = score > best ? place : winner;
		best = score > best ? score : best;
	}
	return table->roster->nodes[winner];
}

static void add_node(void *data, u32 node)
{
	struct table *table = data;

	table->hashes[table->roster->count] = pool_node_hash(table->pool, node);
	roster_add(table->roster, node);
}

static void remove_node(void *data, u32 node)
{
	struct table *table = data;

	roster_remove(table->roster, node);
	table->hashes[table->roster->places[node]] = table->hashes[table->roster->count];
}

static size_t memory(const void *data)
{
	const struct table *table = data;

	return roster_memory(table->roster) + table->roster->count * sizeof(*table->hashes);
}

const struct scheme rendezvous_scheme = {
	"rendezvous", build, destroy, lookup, add_node, remove_node, memory,
};
