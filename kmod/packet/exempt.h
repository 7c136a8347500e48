/* SPDX-License-Identifier: GPL-2.0 */
/* The few connections whose replies stateless NAT cannot judge by their source. See exempt.c. */
#ifndef MPLB_EXEMPT_H
#define MPLB_EXEMPT_H

#include <linux/rhashtable-types.h>
#include <linux/workqueue.h>

#include "steering/query.h"

struct mplb_balancer;

enum mplb_exemption {
	MPLB_EXEMPT_NONE,
	MPLB_EXEMPT_DIRECT,	/* its client went to the backend's own address */
	MPLB_EXEMPT_OWN,	/* its client is a socket of this host, and went to the service */
};

/**
 * struct mplb_exempt_table - those connections of a namespace
 * @count: how many there are. Packets read it without the lock.
 * @ready: the rest has been set up, for the first stateless service
 * @balancer: the one whose cgroup pays for them
 * @index: finds one by the flow of its requests, as the backend gets them
 * @lock: guards @count, @queue, and adding to or removing from @index
 * @queue: all of them, in the order in which they are looked over
 * @sweep: frees those that have expired
 */
struct mplb_exempt_table {
	u32 count;
	bool ready;
	const struct mplb_balancer *balancer;
	struct rhashtable index;
	spinlock_t lock;	/* see above */
	struct list_head queue;
	struct delayed_work sweep;
};

/* Under the balancer's lock. */
int mplb_exempt_prepare(struct mplb_exempt_table *table, const struct mplb_balancer *balancer);
void mplb_exempt_clear(struct mplb_exempt_table *table);
void mplb_exempt_uninit(struct mplb_exempt_table *table);

/* For packets. @request is a flow as the backend gets it. */
int mplb_exempt_note(struct mplb_exempt_table *table, const struct mplb_flow *request,
		     enum mplb_step step, enum mplb_exemption exemption);
void mplb_exempt_forget(struct mplb_exempt_table *table, const struct mplb_flow *request);
enum mplb_exemption mplb_exempt_find(struct mplb_exempt_table *table,
				     const struct mplb_query *reply);

static inline u32 mplb_exempt_count(const struct mplb_exempt_table *table)
{
	return READ_ONCE(table->count);
}

static inline enum mplb_exemption mplb_exemption_of(struct mplb_exempt_table *table,
						    const struct mplb_query *reply)
{
	return unlikely(mplb_exempt_count(table)) ? mplb_exempt_find(table, reply) :
						    MPLB_EXEMPT_NONE;
}

#endif /* MPLB_EXEMPT_H */
