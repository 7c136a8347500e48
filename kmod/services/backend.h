/* SPDX-License-Identifier: GPL-2.0 */
/* A backend (real server) of one service. A server in two services is two backends. */
#ifndef MPLB_BACKEND_H
#define MPLB_BACKEND_H

#include <linux/rhashtable-types.h>

#include "ring/ring.h"
#include "route_cache.h"
#include "service.h"
#include "traffic.h"

/* When each mark was last set or cleared for the whole fleet. The module only stores these. */
struct mplb_stamps {
	u64 drain;
	u64 down;
};

/**
 * struct mplb_backend - a server, as one service sees it
 * @member: its address and port, which identify it in the service and on its rings
 * @service: its owner
 * @route: the cached route to it, made by the first packet that needs one
 * @encap: how packets are sent to it, from its own settings and its service's
 * @weights: its weight in each view, as that view's ring has it
 * @flushed: its connections were taken from it, and it gets no packet and no pin until
 *	it is used again. While it is in the fleet's views all the same, this is its mask.
 * @foreign: it is not configured, and is in the service's list of foreign backends
 * @now: its current weight is to enter the fleet's views at once
 * @has_own_mode: it has a mode of its own, or needs a tunnel for its address family
 * @uncounted: it is draining in a conntrack mode, and @tracked is not known yet
 * @reweighting: it is part of a reweight that is not finished
 * @drafted: the enum mplb_action of the change in progress, or 0
 * @traffic: its counters
 * @index: its link in the balancer's hash table of backends
 * @link: its link in the service's list of backends
 * @unsettled: its link in the views' list, while its weights differ
 * @draining: its link in the service's list of draining backends
 * @rcu: for freeing it
 * @settings: what the operator and the daemon have set
 * @pins: how many pins lead to it
 * @tracked: how many connections conntrack holds on it, while it drains
 * @deadline: when its drain is cut short, or 0
 * @health_changed: when its health last left or reached passing
 * @warm_start: when its slow start began, or 0 without one
 * @last_named: while it is foreign: when a view, a pin or PUT_FOREIGN last named it
 * @stamps: stored for the daemon
 * @served: its ports in stateless NAT, or NULL
 */
struct mplb_backend {
	struct mplb_member member;
	struct mplb_service *service;
	struct mplb_route __rcu *route;
	union mplb_encap encap;
	u16 weights[MPLB_VIEWS];
	bool flushed;
	bool foreign;
	bool now;
	bool has_own_mode;
	bool uncounted;
	bool reweighting;
	u8 drafted;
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
	unsigned long warm_start;
	unsigned long last_named;
	struct mplb_stamps stamps;
	struct mplb_served *served;
};

/* Visits the service's configured backends, and then its foreign ones. */
#define mplb_for_each_known_backend(backend, service) \
	for (struct mplb_backend *at = NULL; \
	     ((backend) = at = mplb_backend_next_known(service, at));)

int mplb_backend_index_init(struct rhashtable *index);
struct mplb_backend *mplb_backend_find_rcu(struct mplb_service *service,
					   const union mplb_addr *address, __be16 port);
struct mplb_backend *mplb_backend_find_in(struct mplb_balancer *balancer, const void *service,
					  const union mplb_addr *address, __be16 port);
struct mplb_backend *mplb_backend_find(struct mplb_service *service,
				       const union mplb_addr *address, u16 port);
struct mplb_backend *mplb_backend_create(struct mplb_service *service,
					 const union mplb_addr *address, u16 port);
void mplb_backend_retire(struct mplb_backend *backend);
void mplb_backend_update_encap(struct mplb_backend *backend,
			       const struct mplb_service_settings *service, bool new_source);
void mplb_backend_own_mode(const struct mplb_backend *backend, u8 *mode, u16 *gue_port);
struct mplb_backend *mplb_backend_next_known(struct mplb_service *service,
					     struct mplb_backend *after);
enum mplb_state mplb_backend_state(const struct mplb_backend *backend);

static inline struct mplb_backend *mplb_backend_of(struct mplb_member *member)
{
	return member ? container_of(member, struct mplb_backend, member) : NULL;
}

static inline bool mplb_backend_is_down(const struct mplb_backend_settings *settings)
{
	return settings->down || settings->health == MPLB_HEALTH_DOWN;
}

/* The weight that these settings give a backend in the current view, unless it is on standby. */
static inline u16 mplb_backend_due_weight(const struct mplb_backend_settings *settings)
{
	if (settings->drain || settings->down || settings->leaving || settings->health)
		return 0;
	return settings->weight;
}

/* Whether it takes new connections. Packets may ask. */
static inline bool mplb_backend_is_current(const struct mplb_backend *backend)
{
	return READ_ONCE(backend->weights[MPLB_VIEW_CURRENT]);
}

/*
 * A backend that a change has only drafted is in the index too, and is freed without a purge
 * if the change is dropped. Publishing gives it an encap, in mplb_backend_update_encap().
 */
static inline bool mplb_backend_is_published(const struct mplb_backend *backend)
{
	/* Pairs with that function. */
	return smp_load_acquire(&backend->encap.word);
}

static inline bool mplb_backend_is_in_a_view(const struct mplb_backend *backend)
{
	return memchr_inv(backend->weights, 0, sizeof(backend->weights));
}

/* How many connections pins or conntrack are known to hold on the backend. */
static inline u32 mplb_backend_held(const struct mplb_backend *backend)
{
	return atomic_read(&backend->pins) + backend->tracked;
}

#endif /* MPLB_BACKEND_H */
