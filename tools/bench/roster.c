// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "roster.h"

void *roster_build(const struct pool *pool)
{
	struct roster *roster = allocate(1, sizeof(*roster));
	u32 node;

	roster->nodes = allocate(pool->shape.nodes, sizeof(*roster->nodes));
	roster->places = allocate(pool->shape.nodes, sizeof(*roster->places));
	for (node = 0; node < pool->shape.nodes; node++)
		roster_add(roster, node);
	return roster;
}

void roster_destroy(void *data)
{
	struct roster *roster = data;

	free(roster->nodes);
	free(roster->places);
	free(roster);
}

void roster_add(void *data, u32 node)
{
	struct roster *roster = data;

	roster->places[node] = roster->count;
	roster->nodes[roster->count++] = node;
}

void roster_remove(void *data, u32 node)
{
	struct roster *roster = data;
	u32 last = roster->nodes[--roster->count];

	roster->nodes[roster->places[node]] = last;
	roster->places[last] = roster->places[node];
}

size_t roster_memory(const void *data)
{
	const struct roster *roster = data;

	return roster->count * (sizeof(*roster->nodes) + sizeof(*roster->places));
}
