/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finds a service by a packet's destination, or by name. Adding, deleting or
 * renaming a service, or editing its ports, builds a new table,
 * which replaces the old one under RCU.
 */
#ifndef MPLB_TABLE_H
#define MPLB_TABLE_H

#include <linux/rcupdate.h>
#include <mplb/rules.h>

/*
 * @name points into the service's snapshot, so reading it needs the balancer's lock. @match
 * is the one that the service will have, and is only valid until the table is indexed.
 */
struct mplb_table_entry {
	const char *name;
	struct mplb_service *service;
	const struct mplb_match *match;
};

/* The services that share a family and a prefix length. */
struct mplb_table_level {
	union mplb_addr mask;
	u32 tag;
	bool has_ranges;
};

struct mplb_table {
	struct mplb_table_slot *slots;
	struct mplb_table_span *spans;
	/* One array: IPv4's levels run from [0] to [1], and IPv6's from [1] to [2]. */
	struct mplb_table_level *levels[3];
	u64 seed;
	u32 slot_mask;
	u32 span_count;
	u32 count;
	u32 marks;				/* how many services have one */
	struct mplb_service **by_match;		/* in the order of mplb_match_compare() */
	struct rcu_head rcu;
	struct mplb_table_entry by_name[];
};

/* Why two services cannot be in one table. */
struct mplb_table_clash {
	const char *names[2];
	const char *error;
};

struct mplb_table *mplb_table_alloc(u32 capacity);
void mplb_table_add(struct mplb_table *table, const char *name, struct mplb_service *service,
		    const struct mplb_match *match);
int mplb_table_index(struct mplb_table *table, struct mplb_table_clash *clash);
void mplb_table_free(struct mplb_table *table);
void mplb_table_retire(struct mplb_table *table);

struct mplb_service *mplb_table_find(const struct mplb_table *table, const struct mplb_flow *flow);
struct mplb_service *mplb_table_find_mark(const struct mplb_table *table, u32 mark, bool ipv6);
bool mplb_table_has_address(const struct mplb_table *table, const struct mplb_flow *flow);
const struct mplb_table_entry *mplb_table_find_name(const struct mplb_table *table,
						    const char *name);
struct mplb_service *mplb_table_find_match(const struct mplb_table *table,
					   const struct mplb_match *match);
u32 mplb_table_after_name(const struct mplb_table *table, const char *name);
void mplb_table_move_name(struct mplb_table *table, const char *name);

static inline u32 mplb_table_count(const struct mplb_table *table)
{
	return table ? table->count : 0;
}

#endif /* MPLB_TABLE_H */
