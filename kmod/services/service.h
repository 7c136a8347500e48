/* SPDX-License-Identifier: GPL-2.0 */
/* A service, and its settings. */
#ifndef MPLB_SERVICE_H
#define MPLB_SERVICE_H

#include <linux/workqueue.h>
#include <mplb/rules.h>

#include "balancer.h"
#include "clock.h"
#include "ring/ring.h"

/* What an operator sets. Compared as bytes, so it has no padding. */
struct mplb_service_settings {
	union mplb_addr tunnel_source[2];	/* [1] is IPv6; zero lets the route choose */
	u32 grace_ms;
	u32 max_pins;
	u16 gue_port;
	u16 probes;
	u16 points;
	u16 hash_bits;
	u16 hash;
	u16 mode;
	u32 when_empty;
	char name[MPLB_MAX_NAME_LEN + 1];
};

/*
 * The settings of a service and its ring, as packets read them under RCU. A snapshot is replaced
 * whole, and hands its ring on to the next one unless the mapping changes.
 */
struct mplb_snapshot {
	struct mplb_ring *ring;
	unsigned long grace;	/* in jiffies */
	struct mplb_service_settings settings;
	bool owns_ring;
	struct rcu_work reclaim;
	char health[];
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
 * @snapshot: never NULL once the service is in a table
 * @balancer: its owner, whose lock guards all that packets do not touch
 * @match: never changes
 * @phase: enum mplb_phase
 * @last_used: about when it last forwarded a packet, or 0
 * @last_refused: about when it last had no backend for one, or 0
 * @backends: oldest first
 * @backend_count: how many
 * @draining: backends whose drain has yet to be seen ending
 * @busy: in the balancer's list of that name
 * @draft: what the change being made does to it
 * @views: the state of its rounds, which steering/ keeps
 * @pins: made by steering/ for its first round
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
};

/* Packets renew a stamp this rarely, so that CPUs seldom write to a shared cache line. */
#define MPLB_STAMP_PERIOD (HZ / 10)

void mplb_service_settings_init(struct mplb_service_settings *settings, const struct mplb_match *match,
		       const char *name);
bool mplb_service_settings_share_ring(const struct mplb_service_settings *a, const struct mplb_service_settings *b);
struct mplb_snapshot *mplb_snapshot_create(const struct mplb_service_settings *settings, const char *health);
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
