// SPDX-License-Identifier: GPL-2.0
/*
 * Jump hashing (Lamping and Veach, 2014). It needs no table, but only its last
 * node can leave. A balancer must let any go, which takes the roster.
 */
#include "roster.h"
#include "scheme.h"

/* As nodes are added, a flow at @place next moves to (@place + 1) / r, for r in (0, 1]. */
static u32 lookup(const void *table, u64 hash)
{
	const struct roster *roster = table;
	int64_t place = 0;

	for (;; hash = hash * PROBE_MULTIPLIER + 1) {
		double stride = 0x1p32 / (double)((int64_t)(hash >> 32) + 1);
		int64_t next = (int64_t)((double)(place + 1) * stride);

		if (next >= roster->count)
			return roster->nodes[place];
		place = next;
	}
}

const struct scheme jump_scheme = {
	"jump", roster_build, roster_destroy, lookup, roster_add, roster_remove, roster_memory,
};
