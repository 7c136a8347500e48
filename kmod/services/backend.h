/* SPDX-License-Identifier: GPL-2.0 */
/* A backend of one service. */
#ifndef MPLB_BACKEND_H
#define MPLB_BACKEND_H

#include <linux/rhashtable-types.h>

#include "ring/ring.h"
#include "route_cache.h"
#include "service.h"
#include "traffic.h"

/* What an operator or the daemon sets. Compared as bytes, so it has no padding. */
struct mplb_backend_settings {
	u16 weight;
	u16 gue_port;
	u8 mode;
	u8 drain;
	u8 down;
	u8 health;
};

/**
 * struct mplb_backend - a server, as one service sees it
 * @member: its identity
 * @service: its owner
 * @route: made by the first packet that needs it
 * @encap: from its options and its service's
 * @weights: by view, as the ring has them
 * @flushed: it has lost its connections and takes no pin, until it is used again
 * @uncounted: it drains in a NAT mode, and @tracked is not known yet
 * @reweighting: it is part of a reweight that is not finished
 * @drafted: it is part of the change being made
 * @traffic: its counters
 * @index: in the balancer's backends
 * @link: in the service's backends
 * @unsettled: in the views' list, while its weights differ
 * @draining: in the service's list of that name
 * @rcu: for freeing it
 * @settings: what was set
 * @pins: how many lead to it
 * @tracked: the connections that conntrack holds on it, while it drains
 * @deadline: when its drain is cut short, or 0
 * @health_changed: when it last left or reached passing
 */
struct mplb_backend {
	struct mplb_member member;
	struct mplb_service *service;
	struct mplb_route __rcu *route;
	union mplb_encap encap;
	u16 weights[MPLB_VIEWS];
	bool flushed;
	bool uncounted;
	bool reweighting;
	bool drafted;
	struct mplb_traffic traffic;
	struct rhash_head index;
	struct list_head link;
	struct list_head unsettled;
	union {
		struct list_head draining;
		struct rcu_head rcu;
	};
	struct mplb_backend_settings settings;
	atomic_t pins;
	u32 tracked;
	unsigned long deadline;
	unsigned long health_changed;
};

int mplb_backend_index_init(struct rhashtable *index);
struct mplb_backend *mplb_backend_find_rcu(struct mplb_service *service,
					   const union mplb_addr *address, __be16 port);
struct mplb_backend *mplb_backend_find(struct mplb_service *service,
				       const union mplb_addr *address, u16 port);
struct mplb_backend *mplb_backend_create(struct mplb_service *service,
					 const union mplb_addr *address, u16 port);
void mplb_backend_retire(struct mplb_backend *backend);
void mplb_backend_update_encap(struct mplb_backend *backend, const struct mplb_service_settings *service,
			     bool new_source);
enum mplb_state mplb_backend_state(const struct mplb_backend *backend);

static inline struct mplb_backend *mplb_backend_of(struct mplb_member *member)
{
	return member ? container_of(member, struct mplb_backend, member) : NULL;
}

static inline bool mplb_backend_is_down(const struct mplb_backend_settings *settings)
{
	return settings->down || settings->health == MPLB_HEALTH_DOWN;
}

/* Its weight in the current view. */
static inline u16 mplb_backend_due_weight(const struct mplb_backend_settings *settings)
{
	return settings->drain || settings->down || settings->health ? 0 : settings->weight;
}

static inline bool mplb_backend_is_in_a_view(const struct mplb_backend *backend)
{
	return memchr_inv(backend->weights, 0, sizeof(backend->weights));
}

static inline u32 mplb_backend_held(const struct mplb_backend *backend)
{
	return atomic_read(&backend->pins) + backend->tracked;
}

#endif /* MPLB_BACKEND_H */
