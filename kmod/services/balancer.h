/* SPDX-License-Identifier: GPL-2.0 */
/* A balancer: all services of one network namespace, and the lock for changing them. */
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
	unsigned int denied;
	unsigned int exempt;
};

extern struct mplb_limits mplb_limits;

/* Counts over all services, for checking limits and for knowing which hooks are needed. */
struct mplb_totals {
	u64 points;
	u64 denied;		/* prefixes */
	u32 services;
	u32 backends;
	u32 untracked;		/* services that do without conntrack */
	u32 stateless;		/* those of them in stateless NAT */
	u32 marks;		/* services of a firewall mark */
	u32 conntrack[2];	/* services whose connections conntrack holds; [1] is IPv6 */
	u32 fullnat[2];		/* those of them in fullnat mode */
	u32 tracked_marks[2];	/* those of them with a firewall mark */
};

struct ip_vs_conn;
struct ip_vs_iphdr;
struct net;
struct netns_ipvs;
struct sk_buff;

/**
 * struct mplb_ipvs - the way to IPVS's connection table; see steering/ipvs.c
 * @net: the balancer's namespace, or NULL in a unit test
 * @by_request: finds a connection by a packet from its client
 * @by_reply: finds one by a packet from its server
 * @attached: the two functions may be called, under the RCU read lock
 */
struct mplb_ipvs {
	struct net *net;
	struct ip_vs_conn *(*by_request)(struct netns_ipvs *ipvs, int family,
					 const struct sk_buff *skb,
					 const struct ip_vs_iphdr *header);
	struct ip_vs_conn *(*by_reply)(struct netns_ipvs *ipvs, int family,
				       const struct sk_buff *skb, const struct ip_vs_iphdr *header);
	bool attached;
};

/**
 * struct mplb_balancer - the configuration and state of a namespace
 * @table: the services, or NULL if there is none
 * @served: the ports of stateless NAT's backends; made for its first service
 * @backends: the backends of all services, hashed by service, address and port
 * @pins: the pins of all services; made by steering/ for the first round
 * @news: what peers must hear of them; made by steering/ for the first peer
 * @memcg: the cgroup that is charged for what packets allocate, or NULL for none
 * @lock: serialises all changes; packets never take it
 * @busy: the services that need the timer, for a round, a drain, pins or foreign backends
 * @totals: updated by each change
 * @generation: counts changes, other than those of health marks
 * @serial: counts changes to the services' views
 * @last_service_id: that of the service that was made last
 * @foreign_backends: how many there are, beside those of @totals
 * @peering: the attributes of MPLB_A_PEERING, which are only stored; or NULL
 * @peering_len: their size
 * @has_peers: they name a peer, so services share their rounds and pins
 * @ipvs: for the services that are being taken over
 * @key: the SipHash key of the current views; the other two may have earlier ones
 * @key_shared: the operator gave the key, so it is not the random one
 * @withdrawn: the daemon is to announce no route; the module only stores this
 * @conntrack_stale: conntrack may have entries that a change has outdated
 */
struct mplb_balancer {
	struct mplb_table __rcu *table;
	struct mplb_served_index *served;
	struct rhashtable backends;
	struct mplb_pin_table *pins;
	struct mplb_news *news;
	struct mem_cgroup *memcg;
	struct mutex lock;	/* see above */
	struct list_head busy;
	struct mplb_totals totals;
	u64 generation;
	u64 serial;
	u64 last_service_id;
	u32 foreign_backends;
	u32 peering_len;
	void *peering;
	bool has_peers;
	struct mplb_ipvs ipvs;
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

/* The conntrack modes have hooks of their own, but those neither deny clients nor reassemble. */
static inline bool mplb_totals_need_hook(const struct mplb_totals *totals)
{
	return totals->untracked || totals->denied || totals->marks;
}

/*
 * Directs the packet path's next allocation to the balancer's cgroup, and returns
 * the flags to make it with. Call set_active_memcg(*@outer) afterwards.
 */
static inline gfp_t mplb_balancer_charge(const struct mplb_balancer *balancer,
					 struct mem_cgroup **outer)
{
	struct mem_cgroup *memcg = READ_ONCE(balancer->memcg);

	*outer = set_active_memcg(memcg);
	return GFP_NOWAIT | __GFP_NOWARN | (memcg ? __GFP_ACCOUNT : __GFP_HIGH);
}

#endif /* MPLB_BALANCER_H */
