/* SPDX-License-Identifier: GPL-2.0 */
/* A service: a virtual address (VIP) and ports, with the backends that serve them. */
#ifndef MPLB_SERVICE_H
#define MPLB_SERVICE_H

#include <linux/rbtree_types.h>
#include <linux/workqueue.h>
#include <mplb/rules.h>

#include "balancer.h"
#include "clock.h"
#include "ring/ring.h"
#include "settings.h"

/*
 * The settings of a service and its ring, as packets read them under RCU. A snapshot is replaced
 * whole, and hands its ring on to the next one unless the mapping changes.
 */
struct mplb_snapshot {
	struct mplb_ring *ring;
	unsigned long grace;	/* in jiffies */
	struct mplb_service_settings settings;
	bool owns_ring;		/* no later snapshot has taken the ring over */
	union {
		struct rcu_work reclaim;	/* for freeing it with its ring */
		struct rcu_head rcu;		/* for freeing it alone */
	};
	char health[];		/* the health check, stored for the daemon */
};

/**
 * struct mplb_views - what the backends' weights add up to
 * @unsettled: backends whose weights differ. A round runs while there is one.
 * @settled_backends: how many have a weight in the settled view
 * @waiting_backends: how many need another round after this one
 * @round_start: packets move it on when they are refused a pin
 * @round_seq: odd while a round is being ended; see steering/rounds.h
 * @delayed: they have, in this round
 * @recovered: when the last outage ended, or 0
 */
struct mplb_views {
	struct list_head unsettled;
	u32 settled_backends;
	u32 waiting_backends;
	unsigned long round_start;
	u32 round_seq;
	bool delayed;
	unsigned long recovered;
};

/* How much work a packet takes. */
enum mplb_phase {
	MPLB_PHASE_STEADY,	/* one lookup */
	MPLB_PHASE_PINNED,	/* the views are equal, but pins are left */
	MPLB_PHASE_CHANGING,	/* the views differ */
};

/**
 * struct mplb_service - a set of destinations and the backends that serve them
 * @snapshot: its settings and ring; never NULL once the service is in a table
 * @balancer: its owner, whose lock guards all that packets do not touch
 * @match: the packets that belong to it; never changes
 * @phase: enum mplb_phase
 * @last_used: when it last forwarded a packet, to within MPLB_STAMP_PERIOD, or 0
 * @last_refused: when it last had no backend for a packet, as roughly, or 0
 * @backends: its backends, oldest first
 * @backend_count: the length of @backends
 * @draining: backends that are draining, until the timer sees that they have drained
 * @busy: its link in the balancer's busy list
 * @draft: what the change in progress does to it, or NULL
 * @new_mode: that change has just given it another mode
 * @views: the state of its rounds, which steering/ keeps
 * @pins: made by steering/ for its first round
 * @check_errors: those of its backends; see check_error.h
 * @bookmarks: the places of running dumps in @backends; see bookmark.h
 * @rcu: for freeing it
 */
struct mplb_service {
	struct mplb_snapshot __rcu *snapshot;
	struct mplb_balancer *balancer;
	struct mplb_match match;
	u32 phase;
	u32 backend_count;
	struct list_head backends;
	struct list_head draining;
	struct list_head busy;
	struct mplb_service_draft *draft;
	struct rcu_head rcu;
	unsigned long last_used;
	unsigned long last_refused;
	struct mplb_views views;
	struct mplb_pin_set *pins;
	struct rb_root check_errors;
	struct hlist_head bookmarks;
	bool new_mode;
};

/* Packets renew a timestamp this rarely, so that CPUs seldom write to a shared cache line. */
#define MPLB_STAMP_PERIOD (HZ / 10)

struct mplb_snapshot *mplb_snapshot_create(const struct mplb_service_settings *settings,
					   const char *health);
void mplb_snapshot_free(struct mplb_snapshot *snapshot);
void mplb_snapshot_retire(struct mplb_snapshot *snapshot);

struct mplb_service *mplb_service_create(struct mplb_balancer *balancer,
					 const struct mplb_match *match);
void mplb_service_retire(struct mplb_service *service);
bool mplb_service_is_idle(const struct mplb_service *service);

static inline struct mplb_snapshot *mplb_service_snapshot(const struct mplb_service *service)
{
	return rcu_dereference_check(service->snapshot, lockdep_is_held(&service->balancer->lock));
}

static inline bool mplb_service_uses_conntrack(const struct mplb_service *service)
{
	return mplb_mode_uses_conntrack(mplb_service_snapshot(service)->settings.mode);
}

#endif /* MPLB_SERVICE_H */
