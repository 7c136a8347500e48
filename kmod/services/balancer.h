/* SPDX-License-Identifier: GPL-2.0 */
/* All services of one network namespace. */
#ifndef MPLB_BALANCER_H
#define MPLB_BALANCER_H

#include <linux/mutex.h>
#include <linux/rhashtable-types.h>
#include <linux/sched/mm.h>
#include <mplb/env.h>

/* What one namespace may hold. These are module parameters. */
struct mplb_limits {
	unsigned int services;
	unsigned int backends;
	unsigned int points;
	unsigned int pins;
};

extern struct mplb_limits mplb_limits;

/* What the services add up to. */
struct mplb_totals {
	u64 points;
	u32 services;
	u32 backends;
	u32 untracked;		/* services in direct, ipip or gue mode */
	u32 conntrack[2];	/* services whose connections conntrack holds; [1] is IPv6 */
	u32 fullnat[2];
};

/**
 * struct mplb_balancer - the configuration and state of a namespace
 * @table: the services, or NULL if there is none
 * @backends: those of all services, by service and identity
 * @pins: those of all services; made by steering/ for the first round
 * @memcg: pays for what packets allocate, if it is set
 * @lock: serialises all changes; packets never take it
 * @busy: services with a round, a drain or a pin to look after
 * @totals: kept up by each change
 * @generation: counts changes, other than those of health marks
 * @key: the SipHash key
 * @key_shared: it was given, and is not the random one
 * @withdrawn: stored for the daemon
 * @conntrack_stale: conntrack may hold connections to a backend that lost them
 */
struct mplb_balancer {
	struct mplb_table __rcu *table;
	struct rhashtable backends;
	struct mplb_pin_table *pins;
	struct mem_cgroup *memcg;
	struct mutex lock;	/* see above */
	struct list_head busy;
	struct mplb_totals totals;
	u64 generation;
	u8 key[MPLB_KEY_LEN];
	bool key_shared;
	bool withdrawn;
	bool conntrack_stale;
};

int mplb_balancer_init(struct mplb_balancer *balancer);
void mplb_balancer_uninit(struct mplb_balancer *balancer);
void mplb_balancer_charge_current(struct mplb_balancer *balancer);

static inline struct mplb_table *mplb_balancer_table(const struct mplb_balancer *balancer)
{
	return rcu_dereference_check(balancer->table, lockdep_is_held(&balancer->lock));
}

static inline bool mplb_totals_use_conntrack(const struct mplb_totals *totals)
{
	return totals->conntrack[0] || totals->conntrack[1];
}

/*
 * Packets allocate with the flags that this returns, then give @outer back to
 * set_active_memcg().
 */
static inline gfp_t mplb_balancer_charge(const struct mplb_balancer *balancer,
					 struct mem_cgroup **outer)
{
	struct mem_cgroup *memcg = READ_ONCE(balancer->memcg);

	*outer = set_active_memcg(memcg);
	return GFP_NOWAIT | __GFP_NOWARN | (memcg ? __GFP_ACCOUNT : __GFP_HIGH);
}

#endif /* MPLB_BALANCER_H */
