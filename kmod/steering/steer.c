// SPDX-License-Identifier: GPL-2.0
/* Steers the packets of a service that has a round running, pins left, or a backend warming up. */
#include "clients.h"
#include "news.h"
#include "pin_set.h"
#include "placement.h"
#include "rounds.h"
#include "steer.h"
#include "winners.h"

/* A masked backend stays in the fleet's views until all members have given it up. */
static bool is_usable(struct mplb_member *winner)
{
	return winner && !READ_ONCE(mplb_backend_of(winner)->flushed);
}

/* Where a packet without a pin is to go. Sets the query's cause. */
static struct mplb_backend *choose(const struct mplb_service *service, struct mplb_member **winners,
				   struct mplb_query *query)
{
	if (mplb_winners_agree(winners)) {
		query->cause = MPLB_CAUSE_HASH;
		return mplb_backend_of(winners[MPLB_VIEW_SETTLED]);
	}
	if (query->step == MPLB_STEP_OPEN || !is_usable(winners[MPLB_VIEW_SETTLED])) {
		query->cause = MPLB_CAUSE_CURRENT;
		return mplb_backend_of(winners[MPLB_VIEW_CURRENT]);
	}
	query->cause = mplb_service_takes_over(service) ? MPLB_CAUSE_IPVS : MPLB_CAUSE_SETTLED;
	return mplb_backend_of(winners[MPLB_VIEW_SETTLED]);
}

/*
 * A connection without a pin follows the settled view. If it would move when the
 * round ends, the round starts again, which gives it a whole grace to get a pin.
 */
static struct mplb_member *steer_unpinned(struct mplb_views *views, u32 round,
					  struct mplb_member **winners, bool opens)
{
	struct mplb_member *settled = winners[MPLB_VIEW_SETTLED], *next = winners[MPLB_VIEW_NEXT];
	bool in_time = settled == next || mplb_round_restart(views, round);

	/* The round is just ending, so a new connection's next packet will follow @next. */
	if (!in_time && opens && is_usable(next))
		return next;
	return is_usable(settled) ? settled : winners[MPLB_VIEW_CURRENT];
}

static noinline struct mplb_backend *steer_by_winners(struct mplb_service *service,
						      struct mplb_query *query)
{
	u32 round = mplb_round_read(&service->views);
	struct mplb_member *winners[MPLB_VIEWS];
	struct mplb_backend *backend;

	query->hash = mplb_views_winners(service, &query->flow, winners);
	backend = choose(service, winners, query);
	if (query->cause == MPLB_CAUSE_HASH || !backend || query->step == MPLB_STEP_ERROR)
		return backend;
	backend = mplb_pin_add(backend, query);
	if (backend)
		return backend;

	query->cause = MPLB_CAUSE_NO_ROOM;
	return mplb_backend_of(steer_unpinned(&service->views, round, winners,
					      query->step == MPLB_STEP_OPEN));
}

static __always_inline struct mplb_backend *steer_by_views(struct mplb_service *service,
							   struct mplb_query *query)
{
	struct mplb_member *agreed = mplb_views_agreed(service, &query->flow, &query->hash);

	if (unlikely(!agreed))
		return steer_by_winners(service, query);
	query->cause = MPLB_CAUSE_HASH;
	return mplb_backend_of(agreed);
}

/*
 * A connection has taken the ports of a pinned one. A peer that misses this keeps
 * the old pin, and would one day hand it back. So if that could do harm, the new
 * connection gets a pin although the views agree, and the later pin will win.
 */
static bool must_outlive(const struct mplb_backend *replaced, const struct mplb_backend *backend)
{
	return replaced != backend || !mplb_news_reach_all(backend->service->balancer);
}

/* Returns NULL if the packet is to follow the views after all. */
static struct mplb_backend *steer_by_placement(struct mplb_service *service,
					       struct mplb_query *query)
{
	struct mplb_backend *backend;

	if (query->step != MPLB_STEP_OPEN &&
	    (query->step != MPLB_STEP_MIDDLE || query->flow.protocol != IPPROTO_UDP))
		return NULL;
	backend = mplb_place(service, query);
	if (!backend || !mplb_snapshot_pins_connections(mplb_service_snapshot(service)))
		return backend;
	backend = mplb_pin_add(backend, query);
	/* If the service has just become steady there is no pin, and only the views count. */
	return mplb_pins_are_open(service) ? backend : NULL;
}

static __always_inline struct mplb_backend *steer_by_pin_or(struct mplb_service *service,
							    struct mplb_query *query, bool places)
{
	struct mplb_backend *backend = NULL, *replaced = NULL;

	/* Unless the service @places, the caller has asked the filter. */
	if (!places || mplb_pin_may_exist(service, &query->flow))
		backend = mplb_pin_follow(service, query, &replaced);
	if (backend) {
		query->cause = MPLB_CAUSE_PIN;
		query->hash = mplb_ring_hash(mplb_settled_ring(service), &query->flow);
		return backend;
	}
	backend = places ? steer_by_placement(service, query) : NULL;
	if (backend)
		return backend;
	backend = steer_by_views(service, query);
	if (unlikely(replaced) && backend && query->cause == MPLB_CAUSE_HASH &&
	    must_outlive(replaced, backend))
		return mplb_pin_add(backend, query) ?: backend;
	return backend;
}

static noinline struct mplb_backend *steer_by_pin(struct mplb_service *service,
						  struct mplb_query *query)
{
	return steer_by_pin_or(service, query, false);
}

static noinline struct mplb_backend *steer_placing(struct mplb_service *service,
						   struct mplb_query *query, enum mplb_phase phase)
{
	struct mplb_backend *backend;
	bool shows_client, confirms;

	if (phase == MPLB_PHASE_RANDOM)
		return mplb_place_at_random(service, query);
	shows_client = mplb_service_snapshot(service)->persist &&
		       (query->step == MPLB_STEP_MIDDLE || query->step == MPLB_STEP_CLOSE);
	confirms = shows_client && mplb_pin_may_exist(service, &query->flow) &&
		   mplb_pin_is_half_open(service, &query->flow);
	backend = steer_by_pin_or(service, query, true);
	if (shows_client && backend && query->cause != MPLB_CAUSE_HASH)
		mplb_client_note(backend, &query->flow, confirms || query->cause != MPLB_CAUSE_PIN);
	return backend;
}

struct mplb_backend *mplb_steer_changing(struct mplb_service *service, struct mplb_query *query,
					 enum mplb_phase phase)
{
	if (unlikely(phase >= MPLB_PHASE_PLACING))
		return steer_placing(service, query, phase);
	if (unlikely(mplb_pin_may_exist(service, &query->flow)))
		return steer_by_pin(service, query);
	return steer_by_views(service, query);
}

/* Where a new connection would go, which for UDP is by the current view too. */
static struct mplb_backend *foresee_opening(struct mplb_service *service, struct mplb_query *query)
{
	struct mplb_member *winners[MPLB_VIEWS];

	if (service->phase == MPLB_PHASE_PLACING)
		return mplb_place_connection(service, query);
	mplb_views_winners(service, &query->flow, winners);
	return mplb_backend_of(winners[MPLB_VIEW_CURRENT]);
}

/* Where the query's packet would go, and why. This makes no pin, and renews none. */
struct mplb_backend *mplb_steer_foresee(struct mplb_service *service, struct mplb_query *query)
{
	struct mplb_member *winners[MPLB_VIEWS];
	struct mplb_backend *backend;

	if (service->phase == MPLB_PHASE_RANDOM)
		return mplb_place_at_random(service, query);
	if (query->step == MPLB_STEP_OPEN)
		return foresee_opening(service, query);
	backend = mplb_pin_peek(service, &query->flow);
	if (backend) {
		query->cause = MPLB_CAUSE_PIN;
		return backend;
	}
	if (service->phase == MPLB_PHASE_PLACING && query->flow.protocol == IPPROTO_UDP)
		backend = mplb_place(service, query);
	if (backend)
		return backend;
	mplb_views_winners(service, &query->flow, winners);
	return choose(service, winners, query);
}
