/* SPDX-License-Identifier: GPL-2.0 */
/* A service, and its settings. */
#ifndef MPLB_SERVICE_H
#define MPLB_SERVICE_H

#include <mplb/rules.h>

#include "balancer.h"
#include "clock.h"
#include "pins.h"
#include "views.h"

/* What an operator sets. Compared as bytes, so it has no padding. */
struct mplb_options {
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

/* Replaced whole. The ring passes to the next settings, unless the mapping changes. */
struct mplb_settings {
	struct mplb_ring *ring;
	unsigned long grace;	/* in jiffies */
	struct mplb_options options;
	bool owns_ring;
	struct rcu_head rcu;
	char health[];
};

/* How much work a packet takes. */
enum mplb_phase {
	MPLB_PHASE_STEADY,	/* one lookup */
	MPLB_PHASE_PINNED,	/* the views are equal, but pins are left */
	MPLB_PHASE_CHANGING,	/* the views differ */
};

/**
 * struct mplb_service - a set of destinations and the backends that serve them
 * @settings: never NULL once the service is in a table
 * @balancer: its owner, whose lock guards all that packets do not touch
 * @match: never changes
 * @phase: enum mplb_phase; written under the pin table's lock
 * @last_used: about when it last forwarded a packet, or 0
 * @last_refused: about when it last had no backend for one, or 0
 * @backends: oldest first
 * @backend_count: how many
 * @draining: backends whose drain has yet to be seen ending
 * @busy: in the balancer's list of that name
 * @draft: what the change being made does to it
 * @views: see views.h
 * @pins: see pins.h
 * @rcu: for freeing it
 */
struct mplb_service {
	struct mplb_settings __rcu *settings;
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
	struct mplb_pin_set pins;
};

/* Packets renew a stamp this rarely, so that CPUs seldom write to a shared cache line. */
#define MPLB_STAMP_PERIOD (HZ / 10)

void mplb_options_init(struct mplb_options *options, const struct mplb_match *match,
		       const char *name);
bool mplb_options_share_ring(const struct mplb_options *a, const struct mplb_options *b);
struct mplb_settings *mplb_settings_create(const struct mplb_options *options, const char *health);
void mplb_settings_free(struct mplb_settings *settings);
void mplb_settings_retire(struct mplb_settings *settings);

struct mplb_service *mplb_service_create(struct mplb_balancer *balancer,
					 const struct mplb_match *match);
void mplb_service_void(struct mplb_service *service);
void mplb_service_retire(struct mplb_service *service);
void mplb_service_update_phase(struct mplb_service *service);
void mplb_service_tick(struct mplb_service *service);
bool mplb_service_is_idle(const struct mplb_service *service);

static inline struct mplb_settings *mplb_service_settings(const struct mplb_service *service)
{
	return rcu_dereference_check(service->settings, lockdep_is_held(&service->balancer->lock));
}

static inline bool mplb_service_is_nat(const struct mplb_service *service)
{
	return mplb_mode_is_nat(mplb_service_settings(service)->options.mode);
}

#endif /* MPLB_SERVICE_H */
