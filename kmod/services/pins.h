/* SPDX-License-Identifier: GPL-2.0 */
/* Pins hold a connection on its backend while the views would move it. */
#ifndef MPLB_PINS_H
#define MPLB_PINS_H

#include <linux/list.h>
#include <linux/rhashtable-types.h>
#include <linux/spinlock.h>

struct mplb_backend;
struct mplb_query;
struct mplb_service;

/* The pins of a namespace. Following a pin takes no lock. */
struct mplb_pin_table {
	struct rhashtable by_flow;
	spinlock_t lock;		/* guards all lists and counts of pins */
	u32 count;
	struct list_head evictable;	/* sets that have a half-open pin */
};

/* The pins of a service. */
struct mplb_pin_set {
	struct list_head half_open;	/* longest silent first */
	struct list_head *cursor;	/* where a purge is in that list */
	struct list_head established;
	struct list_head evictable;
	u32 count;
	u32 voided;			/* of those, how many await a purge */
	u64 refused;
};

int mplb_pin_table_init(struct mplb_pin_table *table);
void mplb_pin_table_uninit(struct mplb_pin_table *table);
void mplb_pin_set_init(struct mplb_pin_set *set);

/* For packets, under the RCU read lock. */
struct mplb_backend *mplb_pin_follow(struct mplb_service *service, const struct mplb_query *query);
struct mplb_backend *mplb_pin_add(struct mplb_backend *backend, const struct mplb_query *query);

/* Under the balancer's lock. */
void mplb_pins_void(struct mplb_backend *backend);
void mplb_pins_purge(struct mplb_service *service);
void mplb_pins_expire(struct mplb_service *service);
u64 mplb_pins_refused(struct mplb_service *service);

#endif /* MPLB_PINS_H */
