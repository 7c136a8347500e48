/* SPDX-License-Identifier: GPL-2.0 */
/* A consistent-hashing scheme that the benchmark measures: mplb's own, or a rival. */
#ifndef MPLB_BENCH_SCHEME_H
#define MPLB_BENCH_SCHEME_H

#include "pool.h"

/* A table starts with all of the pool's nodes, and always keeps one. */
struct scheme {
	const char *name;
	void *(*build)(const struct pool *pool);
	void (*destroy)(void *table);
	u32 (*lookup)(const void *table, u64 hash);
	void (*add)(void *table, u32 node);
	void (*remove)(void *table, u32 node);
	size_t (*memory)(const void *table);
};

extern const struct scheme mplb_scheme, paper_scheme, ring_buckets_scheme, ring_array_scheme,
	jump_scheme, rendezvous_scheme, maglev_scheme;
/* mplb, with the lookup of a service whose views differ. */
extern const struct scheme mplb_views_scheme;

#endif /* MPLB_BENCH_SCHEME_H */
