/* SPDX-License-Identifier: GPL-2.0 */
/* A dense array of the nodes that are present. The last one fills the gap of one that leaves. */
#ifndef MPLB_BENCH_ROSTER_H
#define MPLB_BENCH_ROSTER_H

#include "pool.h"

struct roster {
	u32 count;
	u32 *nodes;
	u32 *places;
};

/* These have the types that struct scheme asks for. */
void *roster_build(const struct pool *pool);
void roster_destroy(void *roster);
void roster_add(void *roster, u32 node);
void roster_remove(void *roster, u32 node);
size_t roster_memory(const void *roster);

#endif /* MPLB_BENCH_ROSTER_H */
