/* SPDX-License-Identifier: GPL-2.0 */
/* A service: a virtual address (VIP) and ports, with the backends that serve them. */
#ifndef MPLB_SERVICE_H
#define MPLB_SERVICE_H

#include <linux/rbtree.h>
#include <linux/workqueue.h>
#include <mplb/rules.h>

#include "balancer.h"
#include "clock.h"
#include "deny.h"
#include "rings.h"
#include "settings.h"

enum mplb_service_text_kind {
	MPLB_TEXT_HEALTH,
	MPLB_TEXT_MORE_HEALTH,
	MPLB_TEXT_NOTIFY,
	MPLB_TEXT_SOURCES,
	MPLB_SERVICE_TEXTS
};

/* The strings that a service only stores for the daemon. None is NULL. */
struct mplb_service_texts {
	const char *of[MPLB_SERVICE_TEXTS];
};

extern const struct mplb_service_texts mplb_no_texts;

/* The settings of a service, as packets read them under RCU. A snapshot is replaced whole. */
struct mplb_snapshot {
	unsigned long grace;	/* in jiffies, like the next two */
	unsigned long persist;
	unsigned long slow_start;
	struct mplb_service_settings settings;
	struct rcu_head rcu;
	struct mplb_service_texts texts;
	char strings[];		/* what @texts point to */
};

/* Backups are used unless the service's quorum is @met by those others that are @up. */
struct mplb_quorum {
	u32 up;
	u32 backups;
	bool met;
};

/**
 * struct mplb_views - what the backends' weights add up to
 * @unsettled: backends whose weights differ. A round runs while there is one.
 * @settled_backends: how many have a weight in the settled view
 * @next_backends: how many have one in the next view
 * @waiting_backends: how many need another round after this one
 * @round_start: packets move it on when they are refused a pin
 * @round_seq: odd while a round is being ended; see steering/rounds.h
 * @delayed: they have, in this round
 * @remapping: the views' mappings differ, which takes a round too
 * @recovered: when the last outage ended, or 0
 * @grace: the longest of its own, its persistence and the fleet's; in jiffies
 * @shared: the first two views are the fleet's, and only the daemon changes them
 * @fresh: it was added with peers, and has not joined them yet
 * @now: its current mapping is to enter the fleet's views at once
 * @ripe: what the daemon was last told of the round
 * @was_delayed: likewise, of @delayed
 * @fleet_grace_ms: the longest grace of any member, or 0
 * @rank: stored for the daemon
 * @serial: the balancer's, when something last changed that the daemon reads
 */
struct mplb_views {
	struct list_head unsettled;
	u32 settled_backends;
	u32 next_backends;
	u32 waiting_backends;
	unsigned long round_start;
	u32 round_seq;
	bool delayed;
	bool remapping;
	unsigned long recovered;
	unsigned long grace;
	bool shared;
	bool fresh;
	bool now;
	bool ripe;
	bool was_delayed;
	u32 fleet_grace_ms;
	u64 rank;
	u64 serial;
};

/* How much work a packet takes. */
enum mplb_phase {
	MPLB_PHASE_STEADY,	/* one lookup */
	MPLB_PHASE_PINNED,	/* the views are equal, but pins are left */
	MPLB_PHASE_CHANGING,	/* the views differ */
	MPLB_PHASE_PLACING,	/* persistence or slow start has a say too; see placement.c */
	MPLB_PHASE_RANDOM,	/* each datagram draws its backend */
};

/**
 * struct mplb_service - a set of destinations and the backends that serve them
 * @snapshot: its settings; never NULL once the service is in a table
 * @rings: those of its views; likewise
 * @denied: the clients whose packets it drops, or NULL
 * @balancer: its owner, whose lock guards all that packets do not touch
 * @match: the packets that belong to it. Only its ports ever change, and packets find
 *	it by the table's copy of those.
 * @phase: enum mplb_phase
 * @last_used: when it last forwarded a packet, to within MPLB_STAMP_PERIOD, or 0
 * @last_refused: when it last had no backend for a packet, as roughly, or 0
 * @backends: its backends, oldest first
 * @backend_count: the length of @backends
 * @foreign: the backends that only views or pins name; see steering/foreign.h
 * @added: when it was made
 * @id: unlike its address in memory, no later service of the balancer has it
 * @draining: backends that are draining, until the timer sees that they have drained
 * @busy: its link in the balancer's busy list
 * @draft: what the change in progress does to it, or NULL
 * @has_used_gre: some backend of it is or was reached by GRE
 * @new_mode: that change has just given it another mode
 * @views: the state of its rounds, which steering/ keeps
 * @pins: made by steering/ for its first round
 * @quorum: kept by each change
 * @first_warm_start: the earliest warm_start of its backends, or before that; 0 if none has one
 * @backend_texts: see backend_texts.h
 * @checked_backends: how many of those texts are checks
 * @bookmarks: the places of running dumps in @backends; see bookmark.h
 * @rcu: for freeing it
 */
struct mplb_service {
	struct mplb_snapshot __rcu *snapshot;
	struct mplb_rings __rcu *rings;
	struct mplb_deny_list __rcu *denied;
	struct mplb_balancer *balancer;
	struct mplb_match match;
	u32 phase;
	u32 backend_count;
	struct list_head backends;
	struct list_head foreign;
	unsigned long added;
	u64 id;
	struct list_head draining;
	struct list_head busy;
	struct mplb_service_draft *draft;
	struct rcu_head rcu;
	unsigned long last_used;
	unsigned long last_refused;
	struct mplb_views views;
	struct mplb_pin_set *pins;
	struct mplb_quorum quorum;
	unsigned long first_warm_start;
	struct rb_root backend_texts;
	u32 checked_backends;
	struct hlist_head bookmarks;
	bool new_mode;
	bool has_used_gre;
};

/* Packets renew a timestamp this rarely, so that CPUs seldom write to a shared cache line. */
#define MPLB_STAMP_PERIOD (HZ / 10)

struct mplb_snapshot *mplb_snapshot_create(const struct mplb_service_settings *settings,
					   const struct mplb_service_texts *texts);
void mplb_snapshot_retire(struct mplb_snapshot *snapshot);

struct mplb_service *mplb_service_create(struct mplb_balancer *balancer,
					 const struct mplb_match *match);
void mplb_service_retire(struct mplb_service *service);
bool mplb_service_is_idle(const struct mplb_service *service);

static inline struct mplb_snapshot *mplb_service_snapshot(const struct mplb_service *service)
{
	return rcu_dereference_check(service->snapshot, lockdep_is_held(&service->balancer->lock));
}

static inline struct mplb_deny_list *mplb_service_denied(const struct mplb_service *service)
{
	return rcu_dereference_check(service->denied, lockdep_is_held(&service->balancer->lock));
}

static inline bool mplb_service_uses_conntrack(const struct mplb_service *service)
{
	return mplb_mode_uses_conntrack(mplb_service_snapshot(service)->settings.mode);
}

/* How long a round lasts on a lone balancer, in jiffies. */
static inline unsigned long mplb_snapshot_round(const struct mplb_snapshot *snapshot)
{
	return max(snapshot->grace, snapshot->persist);
}

/* Whether pins hold its connections. Conntrack may do that instead, or none may be spared. */
static inline bool mplb_snapshot_pins_connections(const struct mplb_snapshot *snapshot)
{
	return mplb_snapshot_round(snapshot) && snapshot->settings.hash != MPLB_HASH_PACKET &&
	       !mplb_mode_uses_conntrack(snapshot->settings.mode);
}

/* Where neither connections nor clients get pins, a change takes effect at once. */
static inline bool mplb_snapshot_has_rounds(const struct mplb_snapshot *snapshot)
{
	return snapshot->persist || mplb_snapshot_pins_connections(snapshot);
}

static inline struct mplb_rings *mplb_service_rings(const struct mplb_service *service)
{
	return rcu_dereference_check(service->rings, lockdep_is_held(&service->balancer->lock));
}

static inline struct mplb_ring *mplb_settled_ring(const struct mplb_service *service)
{
	return mplb_service_rings(service)->of[MPLB_VIEW_SETTLED];
}

/* Whether its settled view is that of IPVS, whose connections may not all have shown themselves. */
static inline bool mplb_service_takes_over(const struct mplb_service *service)
{
	const struct mplb_rings *rings = mplb_service_rings(service);

	return rings && rings->mappings[MPLB_VIEW_SETTLED].ipvs;
}

static inline unsigned long mplb_service_grace(const struct mplb_service *service)
{
	return READ_ONCE(service->views.grace);
}

static inline bool mplb_service_is_shared(const struct mplb_service *service)
{
	/* Pairs with mplb_views_configure(). */
	return smp_load_acquire(&service->views.shared);
}

static inline bool mplb_views_are_equal(const struct mplb_views *views)
{
	return list_empty(&views->unsettled) && !views->remapping;
}

/* Has the daemon read the service's views again. Under the balancer's lock. */
static inline void mplb_views_touch(struct mplb_service *service)
{
	service->views.serial = ++service->balancer->serial;
}

#endif /* MPLB_SERVICE_H */
