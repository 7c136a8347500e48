/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ports on which backends serve in stateless NAT. Whatever comes from one of them is a
 * reply, and this index tells whose. No two ranges in it overlap.
 */
#ifndef MPLB_SERVED_H
#define MPLB_SERVED_H

#include <linux/rbtree.h>
#include <linux/seqlock.h>

#include "backend.h"
#include "hash.h"

#define MPLB_SERVED_BITS 12

/* Some ports of one host. In a search, protocol 0 stands for any protocol and any port. */
struct mplb_ports {
	union mplb_addr address;
	u16 first;
	u16 last;
	u8 protocol;
};

/**
 * struct mplb_served_range - one range of a backend's served ports
 * @node: its place in a tree; empty while it is in none
 * @ports: the range
 * @backend: its owner
 * @service_port: the port that replies get, or 0 if they keep theirs
 */
struct mplb_served_range {
	struct rb_node node;
	struct mplb_ports ports;
	struct mplb_backend *backend;
	__be16 service_port;
};

/* All ranges of one backend. @link is for the change that makes them. */
struct mplb_served {
	union {
		struct list_head link;
		struct rcu_head rcu;
	};
	u32 count;
	struct mplb_served_range ranges[];
};

/*
 * A host may serve thousands of ranges, and publishing a change cannot allocate. So each
 * bucket is a tree, and their number is fixed. Packets search without a lock. A rotation
 * can hide a range from them, so they believe a miss only if @lock has not been taken.
 */
struct mplb_served_index {
	seqlock_t lock;
	struct rb_root buckets[1 << MPLB_SERVED_BITS];
};

/* These need the balancer's lock. */
int mplb_served_prepare(struct mplb_balancer *balancer);
struct mplb_served *mplb_served_create(struct mplb_backend *backend,
				       const struct mplb_match *match);
void mplb_served_publish(struct mplb_served *served);
void mplb_served_offer(struct mplb_backend *backend, bool renew);
void mplb_served_withdraw(struct mplb_backend *backend);

/* A change keeps its new ranges in a tree of its own, until it publishes them. */
void mplb_served_link(struct rb_root *tree, struct mplb_served_range *range);
struct mplb_served_range *mplb_served_first(const struct rb_root *tree,
					    const struct mplb_ports *ports);
struct mplb_served_range *mplb_served_next(const struct mplb_served_range *range,
					   const struct mplb_ports *ports);

const struct mplb_served_range *mplb_served_search(struct mplb_served_index *index,
						   const struct rb_root *tree,
						   const union mplb_addr *address, u8 protocol,
						   u16 port);

static __always_inline struct rb_root *mplb_served_tree(struct mplb_served_index *index,
							const union mplb_addr *address)
{
	return &index->buckets[hash_64(mplb_hash_stir(0, address->halves[0]) ^ address->halves[1],
				       MPLB_SERVED_BITS)];
}

/* The range that has this port, or with protocol 0 any range of the address. Under RCU. */
static __always_inline const struct mplb_served_range *
mplb_served_find(const struct mplb_balancer *balancer, const union mplb_addr *address, u8 protocol,
		 __be16 port)
{
	/* Pairs with mplb_served_prepare(). */
	struct mplb_served_index *index = smp_load_acquire(&balancer->served);
	const struct rb_root *tree;
	unsigned int sequence;

	if (likely(!index))
		return NULL;
	tree = mplb_served_tree(index, address);
	sequence = read_seqbegin(&index->lock);
	if (!READ_ONCE(tree->rb_node) && !read_seqretry(&index->lock, sequence))
		return NULL;
	return mplb_served_search(index, tree, address, protocol, ntohs(port));
}

/* The range that @flow comes from, if it is a reply. */
static __always_inline const struct mplb_served_range *
mplb_served_find_source(const struct mplb_balancer *balancer, const struct mplb_flow *flow)
{
	return mplb_served_find(balancer, &flow->source, flow->protocol, flow->source_port);
}

/* The ports that @backend serves for one range of its service's @match. */
static inline struct mplb_ports mplb_ports_of(const struct mplb_backend *backend,
					      const struct mplb_match *match, unsigned int index)
{
	struct mplb_port_range range = mplb_match_range(match, index);
	u16 own = ntohs(backend->member.port);

	return (struct mplb_ports){
		.address = backend->member.address,
		.first = own ?: range.first,
		.last = own ?: range.last,
		.protocol = match->protocol,
	};
}

#endif /* MPLB_SERVED_H */
