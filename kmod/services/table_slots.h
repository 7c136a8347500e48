/* SPDX-License-Identifier: GPL-2.0 */
/* The table's slots, and the first probe of a lookup, which finds most services. See table.c. */
#ifndef MPLB_TABLE_SLOTS_H
#define MPLB_TABLE_SLOTS_H

#include "hash.h"
#include "table.h"

/* A tag: port in bits 0-15, protocol in 16-23, level in 24-31, kind above. 0 is a free slot. */
#define MPLB_SLOT_PORT	BIT_ULL(32)
#define MPLB_SLOT_RANGES	BIT_ULL(33)
#define MPLB_SLOT_ADDRESS	BIT_ULL(34)
/* A mark takes bits 0-31 of its tag. */
#define MPLB_SLOT_MARK(ipv6)	BIT_ULL(35 + (ipv6))

struct mplb_table_slot {
	union mplb_addr prefix;
	u64 tag;
	union {
		struct mplb_service *service;
		struct {
			u32 first_span;
			u32 span_count;
		};
		u32 protocols;
	};
};

struct mplb_service *mplb_table_find_further(const struct mplb_table *table,
					     const struct mplb_flow *flow,
					     const struct mplb_table_level *level);

/* Returns the slot of that prefix and tag, or else the free slot where they belong. */
static __always_inline struct mplb_table_slot *
mplb_table_probe(const struct mplb_table *table, const union mplb_addr *prefix, u64 tag)
{
	u32 i = mplb_hash_address(prefix, tag, table->seed);

	for (;; i++) {
		struct mplb_table_slot *slot = &table->slots[i & table->slot_mask];

		if (likely(slot->tag == tag && mplb_addr_equal(&slot->prefix, prefix)) ||
		    !slot->tag)
			return slot;
	}
}

static __always_inline struct mplb_table_slot *
mplb_table_probe_level(const struct mplb_table *table, const struct mplb_table_level *level,
		       const struct mplb_flow *flow, u64 tag)
{
	union mplb_addr prefix = mplb_addr_and(&flow->destination, &level->mask);

	return mplb_table_probe(table, &prefix, tag | level->tag);
}

static __always_inline struct mplb_service *
mplb_table_find_port(const struct mplb_table *table, const struct mplb_table_level *level,
		     const struct mplb_flow *flow)
{
	u32 tag = flow->protocol << 16 | ntohs(flow->destination_port);

	return mplb_table_probe_level(table, level, flow, MPLB_SLOT_PORT | tag)->service;
}

/* mplb_table_find() for the packet path, where the flow is still in registers. */
static __always_inline struct mplb_service *mplb_table_find_inline(const struct mplb_table *table,
								   const struct mplb_flow *flow)
{
	struct mplb_table_level * const *levels = &table->levels[flow->ipv6];
	struct mplb_service *service;

	if (unlikely(levels[0] == levels[1]))
		return NULL;
	service = mplb_table_find_port(table, levels[0], flow);
	return likely(service) ? service : mplb_table_find_further(table, flow, levels[0]);
}

#endif /* MPLB_TABLE_SLOTS_H */
