/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The consistent-hash ring, which maps a flow to a member (a backend) as
 * docs/mapping.md defines. search.h explains how it is searched, and update.c
 * how it is changed under running lookups.
 *
 * Lookups run under rcu_read_lock() and never wait. Updates may sleep, and the
 * caller serialises them with the lock that it gives to mplb_ring_set_lock().
 */
#ifndef MPLB_RING_H
#define MPLB_RING_H

#include <mplb/state.h>

/* A member's identity, from which its points are hashed. The caller embeds and owns it. */
struct mplb_member {
	union mplb_addr address;
	__be16 port;
};

/**
 * struct mplb_ring_edit - new weights for one member
 * @member: must live until a grace period after it has left the ring
 * @weights: by view. A member with none above 0 leaves the ring.
 */
struct mplb_ring_edit {
	struct mplb_member *member;
	u16 weights[MPLB_VIEWS];
};

struct mplb_ring;
struct mplb_ring_update;

#ifdef __KERNEL__
struct mutex;

/* Called once for the module. Exit waits for all queued RCU callbacks and deferred frees. */
int mplb_ring_init(void);
void mplb_ring_exit(void);

/* Names the lock that serialises the ring's updates, for lockdep to check. */
void mplb_ring_set_lock(struct mplb_ring *ring, struct mutex *lock);
#endif

/* @source_bits is the N of "hash source N", or MPLB_HASH_WHOLE_FLOW. */
#define MPLB_HASH_WHOLE_FLOW (-1)

struct mplb_ring *mplb_ring_create(const u8 key[MPLB_KEY_LEN], unsigned int probes,
				   unsigned int points, bool ipv6, int source_bits);
/* No lookup may be running. This may sleep, so defer it with mplb_pool_reclaim(). */
void mplb_ring_destroy(struct mplb_ring *ring);

/*
 * Allocates all that the edits need, and changes nothing that lookups see. A
 * member may appear in only one edit. Returns NULL if memory runs out. The
 * update must be published or discarded before the next one is prepared.
 */
struct mplb_ring_update *mplb_ring_prepare(struct mplb_ring *ring,
					   const struct mplb_ring_edit *edits, unsigned int count);
/* Cannot fail, but may sleep. A lookup sees all of the edits or none. */
void mplb_ring_publish(struct mplb_ring_update *update);
void mplb_ring_discard(struct mplb_ring_update *update);

/* Where a member's point lies, whether or not the member is in the ring. */
u32 mplb_ring_position(const struct mplb_ring *ring, const struct mplb_member *member,
		       unsigned int point);

u64 mplb_ring_hash(const struct mplb_ring *ring, const struct mplb_flow *flow);
/* The winner in the settled view, or NULL if that is empty. */
struct mplb_member *mplb_ring_lookup(struct mplb_ring *ring, u64 hash);
/* Both of those in one call, which also gives the caller the @hash. */
struct mplb_member *mplb_ring_map(struct mplb_ring *ring, const struct mplb_flow *flow, u64 *hash);
/* The winner in each view, all at one moment. */
void mplb_ring_lookup_views(struct mplb_ring *ring, u64 hash,
			    struct mplb_member *winners[MPLB_VIEWS]);
/*
 * The member that wins in all views, if there is one and that is cheap to show. It is for
 * nearly all flows while few members change. Otherwise NULL, and @hash may not be set.
 */
struct mplb_member *mplb_ring_lookup_agreed(struct mplb_ring *ring, u64 hash);
struct mplb_member *mplb_ring_map_agreed(struct mplb_ring *ring, const struct mplb_flow *flow,
					 u64 *hash);

/* Bytes in use, with the allocator's rounding. */
size_t mplb_ring_memory(const struct mplb_ring *ring);

#endif /* MPLB_RING_H */
