/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How pins are stored. Private to this folder and its tests.
 *
 * Every pin is in two places. The namespace's hash table finds it by its flow,
 * under RCU. One queue of its service ranks it for expiry and eviction.
 *
 * The queues are split into shards, one for each CPU, and a shard's lock guards
 * its queues and the pins in them. A pin stays in the shard of the CPU that made
 * it. Cards send a connection's packets to one CPU, so a CPU normally takes only
 * its own lock. Nobody holds two. The counts that enforce the limits are atomic.
 */
#ifndef MPLB_PIN_SET_H
#define MPLB_PIN_SET_H

#include <linux/rhashtable-types.h>
#include <linux/xarray.h>

#include "pin_filter.h"
#include "pins.h"
#include "shortage.h"

/* On a larger machine a few CPUs share each shard, which keeps a set to about a page. */
#define MPLB_MAX_PIN_SHARDS 32U

/* The count of a set that takes no pins. As an unsigned number it is above every limit. */
#define MPLB_PIN_SET_CLOSED (-1)

/* Marks the open sets among a table's. */
#define MPLB_PIN_SET_OPEN XA_MARK_1

/*
 * In the order in which they give way at a limit. The first two queues are
 * sorted, longest silent first.
 */
enum mplb_pin_queue {
	MPLB_PINS_CLOSING,	/* saw a FIN or RST */
	MPLB_PINS_HALF_OPEN,	/* saw only a SYN */
	MPLB_PINS_REDUNDANT,	/* said what the settled view says, when last checked */
	MPLB_PINS_ESSENTIAL,	/* never give way */
	MPLB_PIN_QUEUES,
	MPLB_PIN_REMOVED = MPLB_PIN_QUEUES,
};

/* A client's pin has only the source and the family of its flow; see clients.c. */
struct mplb_pin_key {
	struct mplb_flow flow;
	struct mplb_service *service;
};

/**
 * struct mplb_pin - holds one connection on its backend
 * @node: in the table's @by_flow
 * @key: the connection
 * @backend: where its packets go
 * @last_seen: the time of its last packet, in 32 bits
 * @renewed: when its life last began anew, likewise; see pin_life.c
 * @opening_number: the sequence number of its SYN, or SCTP's initiate tag
 * @saw_opening: it was made by that packet, and not in mid-connection
 * @queue: enum mplb_pin_queue; written under the shard's lock
 * @shard: the index of that shard
 * @epoch: the set's, when the pin was last compared with the settled view
 * @link: in its queue
 * @rcu: for freeing it
 */
struct mplb_pin {
	struct rhash_head node;
	struct mplb_pin_key key;
	struct mplb_backend *backend;
	u32 last_seen;
	u32 renewed;
	u32 opening_number;
	bool saw_opening;
	u8 queue;
	u8 shard;
	u8 epoch;
	union {
		struct list_head link;
		struct rcu_head rcu;
	};
};

/**
 * struct mplb_pin_shard - one CPU's share of a service's pins
 * @lock: guards all but @refused
 * @queues: by enum mplb_pin_queue
 * @lengths: of those queues
 * @cursor: the link that a purge visits next, so that it can drop the lock
 * @refused: packets on this CPU that got no pin
 * @evicted: pins of this shard that gave way
 */
struct mplb_pin_shard {
	spinlock_t lock;	/* see above */
	struct list_head queues[MPLB_PIN_QUEUES];
	u32 lengths[MPLB_PIN_QUEUES];
	struct list_head *cursor;
	atomic64_t refused;
	u64 evicted;
} ____cacheline_aligned_in_smp;

/**
 * struct mplb_pin_counts - the room that is taken under one limit
 * @all: pins, and those that a CPU is about to add
 * @midstream: of those, the ones made in mid-connection that have seen no close
 */
struct mplb_pin_counts {
	atomic_t all;
	atomic_t midstream;
} ____cacheline_aligned_in_smp;

/**
 * struct mplb_pin_set - the pins of a service
 * @service: their owner
 * @table: its namespace's
 * @filter: rules most flows out before the table is asked
 * @shortage: made when a limit first refuses a pin
 * @exhausted: by queue, the last jiffy in which no shard had a pin to give
 * @id: its index in the table's @sets
 * @epoch: moves on when the settled view changes
 * @needs_purge: a backend has been flushed; under the balancer's lock
 * @rcu: for freeing it
 * @counts: held against the service's max-pins
 * @shards: mplb_pin_shard_count() of them
 */
struct mplb_pin_set {
	struct mplb_service *service;
	struct mplb_pin_table *table;
	struct mplb_pin_filter filter;
	struct mplb_shortage *shortage;
	unsigned long exhausted[MPLB_PINS_ESSENTIAL];
	u32 id;
	u8 epoch;
	bool needs_purge;
	struct rcu_head rcu;
	struct mplb_pin_counts counts;
	struct mplb_pin_shard shards[];
};

/**
 * struct mplb_pin_table - the pins of a namespace
 * @by_flow: all of them
 * @slots: MPLB_PIN_FILTER_SLOTS counters; see pin_filter.h
 * @sets: those of its services, where packets look for a pin to evict
 * @donor: the index in @sets at which that search starts
 * @counts: held against the module's max_pins
 */
struct mplb_pin_table {
	struct rhashtable by_flow;
	atomic_t *slots;
	struct xarray sets;
	unsigned long donor;
	struct mplb_pin_counts counts;
};

enum mplb_room {
	MPLB_ROOM_TAKEN,
	MPLB_ROOM_SET_CLOSED,
	MPLB_ROOM_SERVICE_FULL,
	MPLB_ROOM_NAMESPACE_FULL,
};

/* pins.c. Those that change a pin need its shard's lock. */
int mplb_pin_index_init(struct rhashtable *index);
struct mplb_pin *mplb_pin_find(struct mplb_service *service, const struct mplb_flow *flow);
struct mplb_backend *mplb_pin_place(const struct mplb_pin *model);
void mplb_pin_move(struct mplb_pin *pin, enum mplb_pin_queue queue);
void mplb_pin_unlink(struct mplb_pin *pin);
void mplb_pin_remove(struct mplb_pin *pin);

/* pin_life.c */
bool mplb_pin_age_ends(const struct mplb_pin_key *key, enum mplb_pin_queue queue,
		       unsigned long age);
bool mplb_pin_has_lapsed(const struct mplb_pin *pin);
bool mplb_pin_is_dead(const struct mplb_pin *pin);
void mplb_pin_describe(const struct mplb_pin *pin, struct mplb_pin_record *record);
void mplb_pin_announce(const struct mplb_pin *pin, u8 flags);
void mplb_pin_renew(struct mplb_pin *pin, bool moved);

/* pin_limits.c */
enum mplb_room mplb_pin_take_room(struct mplb_pin_set *set, enum mplb_step step);
void mplb_pin_release_room(struct mplb_pin_set *set);
void mplb_pin_release_midstream(struct mplb_pin_set *set);

static inline bool mplb_pin_is_client(const struct mplb_pin_key *key)
{
	return !key->flow.protocol;
}

/* False only if the flow has no pin. */
static __always_inline bool mplb_pin_may_exist(const struct mplb_service *service,
					       const struct mplb_flow *flow)
{
	return service->pins && atomic_read(mplb_pin_filter_slot(&service->pins->filter, flow));
}

static inline unsigned int mplb_pin_shard_count(void)
{
	return min_t(unsigned int, nr_cpu_ids, MPLB_MAX_PIN_SHARDS);
}

/* A task that moves to another CPU meanwhile only takes a colder lock. */
static inline unsigned int mplb_pin_own_shard(void)
{
	return raw_smp_processor_id() % MPLB_MAX_PIN_SHARDS;
}

static inline struct mplb_pin *mplb_pin_first(struct mplb_pin_shard *shard,
					      enum mplb_pin_queue queue)
{
	return list_first_entry_or_null(&shard->queues[queue], struct mplb_pin, link);
}

static inline struct mplb_pin_shard *mplb_pin_shard_of(const struct mplb_pin *pin)
{
	return &pin->key.service->pins->shards[pin->shard];
}

static inline bool mplb_pin_queue_is_sorted(enum mplb_pin_queue queue)
{
	return queue == MPLB_PINS_CLOSING || queue == MPLB_PINS_HALF_OPEN;
}

static inline unsigned long mplb_pin_age(const struct mplb_pin *pin)
{
	return mplb_since32(READ_ONCE(pin->renewed));
}

#endif /* MPLB_PIN_SET_H */
