/* SPDX-License-Identifier: GPL-2.0 */
/* The nodes that a scheme spreads flows over, and the hashes that all schemes share. */
#ifndef MPLB_BENCH_POOL_H
#define MPLB_BENCH_POOL_H

#include <stddef.h>

#include "ring/ring.h"

#define PROBE_MULTIPLIER 0xD1342543DE82EF95ULL

/* Only mplb has weights, so the other schemes ignore the last four members. */
struct pool_shape {
	unsigned int nodes;
	unsigned int points;
	unsigned int probes;
	/* The nodes' weights cycle from 1 to this. */
	unsigned int weights;
	/* If not 0, the weight of the first node. */
	unsigned int giant;
	/* This many more nodes are added, then set to weight 0 one at a time before measuring. */
	unsigned int idle;
	/* This many nodes are draining. */
	unsigned int changing;
};

/* Nodes are numbered in the order of their identities. @hasher has no members. */
struct pool {
	struct pool_shape shape;
	u8 key[MPLB_KEY_LEN];
	struct mplb_ring *hasher;
	struct mplb_member *members;
};

void pool_init(struct pool *pool, const struct pool_shape *shape, u64 seed);
void pool_uninit(struct pool *pool);
struct mplb_ring *pool_empty_ring(const struct pool *pool);
/* One SipHash of a node, from which a rival derives all that it needs. */
u64 pool_node_hash(const struct pool *pool, u32 node);

/* Ends the program if @memory is NULL. */
void *need(void *memory);
void *allocate(size_t count, size_t size);

void sort_words(u64 *words, size_t count);

static inline u64 scramble(u64 x)
{
	x = (x ^ x >> 32) * PROBE_MULTIPLIER;
	return (x ^ x >> 32) * PROBE_MULTIPLIER;
}

/* A plain ring has thousands of points a node, and would not spend a SipHash on each. */
static inline u64 derived_point(u64 node_hash, u32 point)
{
	return scramble(node_hash + point * PROBE_MULTIPLIER);
}

/* Scales a hash's top half down to 0 to @range - 1. */
static inline u32 scale(u64 hash, u32 range)
{
	return (hash >> 32) * range >> 32;
}

/* The hash of the next flow in a stream that never repeats, so no branch can be learnt. */
static inline u64 pool_next_hash(const struct pool *pool, u64 *stream)
{
	struct mplb_flow flow;
	u32 ports;

	*stream = *stream * PROBE_MULTIPLIER + 1;
	mplb_addr_set_ipv4(&flow.source, *stream >> 32);
	mplb_addr_set_ipv4(&flow.destination, htonl(0xc000020a));
	/* One store, as from a packet: the CPU could not forward two to the hash's one load. */
	ports = *stream;
	memcpy((char *)&flow + offsetof(struct mplb_flow, source_port), &ports, sizeof(ports));
	return mplb_ring_hash(pool->hasher, &flow);
}

#endif /* MPLB_BENCH_POOL_H */
