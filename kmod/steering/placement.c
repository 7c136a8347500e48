// SPDX-License-Identifier: GPL-2.0
/*
 * The views alone send a new connection to the current view's winner. Two settings
 * overrule that: "persist" while a service is changing or has pins, and "slow-start"
 * while a backend warms up. Only then is the service's phase MPLB_PHASE_PLACING.
 */
#include <linux/random.h>

#include "clients.h"
#include "placement.h"
#include "warmth.h"
#include "winners.h"

/* As mplb_views_winners(), but most flows are spared asking each view. Sets the query's hash. */
static void find_winners(struct mplb_service *service, struct mplb_query *query,
			 struct mplb_member *winners[MPLB_VIEWS])
{
	struct mplb_member *agreed = mplb_views_agreed(service, &query->flow, &query->hash);
	int view;

	if (!agreed)
		query->hash = mplb_views_winners(service, &query->flow, winners);
	for (view = 0; agreed && view < MPLB_VIEWS; view++)
		winners[view] = agreed;
}

/* Nothing tells an old client from a new one, so all follow the settled view while they can. */
static struct mplb_backend *winner_for_new(struct mplb_member **winners, bool persists,
					   struct mplb_query *query)
{
	struct mplb_backend *settled = mplb_backend_of(winners[MPLB_VIEW_SETTLED]);

	if (mplb_winners_agree(winners)) {
		query->cause = MPLB_CAUSE_HASH;
		return settled;
	}
	if (persists && settled && mplb_backend_is_current(settled)) {
		query->cause = MPLB_CAUSE_CLIENT;
		return settled;
	}
	query->cause = MPLB_CAUSE_CURRENT;
	return mplb_backend_of(winners[MPLB_VIEW_CURRENT]);
}

/* Returns @backend, or the one that stands in for it while it warms up. */
static struct mplb_backend *spare(struct mplb_backend *backend, struct mplb_query *query)
{
	struct mplb_backend *chosen;

	if (!backend || !mplb_backend_is_warming(backend))
		return backend;
	chosen = mplb_warmth_divert(backend, query->hash);
	if (chosen != backend)
		query->cause = MPLB_CAUSE_SLOW_START;
	return chosen;
}

/* Where a connection goes that is known to be new. NULL if there is no backend to use. */
struct mplb_backend *mplb_place_connection(struct mplb_service *service, struct mplb_query *query)
{
	bool persists = mplb_service_snapshot(service)->persist;
	struct mplb_backend *pinned = persists ? mplb_client_find(service, &query->flow) : NULL;
	struct mplb_member *winners[MPLB_VIEWS];
	struct mplb_backend *winner;

	find_winners(service, query, winners);
	winner = winner_for_new(winners, persists, query);
	if (!pinned)
		return spare(winner, query);
	if (pinned != winner || query->cause != MPLB_CAUSE_HASH)
		query->cause = MPLB_CAUSE_CLIENT;
	return pinned;
}

/*
 * A datagram without a pin may be of an old flow, which is at the settled view's winner.
 * Its client's pin says the same as that flow's would have, but for these cases: the
 * settled view is not one of whole clients, or TCP has moved the client of a mark's service.
 */
static bool may_follow_client(const struct mplb_service *service,
			      const struct mplb_backend *settled)
{
	const struct mplb_mapping *mappings = mplb_service_rings(service)->mappings;
	const struct mplb_mapping *old = &mappings[MPLB_VIEW_SETTLED];

	if (old->ipvs || old->hash != MPLB_HASH_SOURCE ||
	    old->hash_bits != mappings[MPLB_VIEW_CURRENT].hash_bits)
		return false;
	return !service->match.mark || !settled ||
	       (mplb_backend_is_current(settled) && !mplb_backend_is_warming(settled));
}

static struct mplb_backend *place_datagram(struct mplb_service *service, struct mplb_query *query)
{
	bool persists = mplb_service_snapshot(service)->persist;
	struct mplb_backend *pinned = persists ? mplb_client_find(service, &query->flow) : NULL;
	struct mplb_member *winners[MPLB_VIEWS];
	struct mplb_backend *settled;

	find_winners(service, query, winners);
	settled = mplb_backend_of(winners[MPLB_VIEW_SETTLED]);
	if (pinned && pinned != settled && may_follow_client(service, settled)) {
		query->cause = MPLB_CAUSE_CLIENT;
		return pinned;
	}
	if (!settled || !mplb_backend_is_warming(settled) || mplb_service_takes_over(service))
		return NULL;
	/* The service has got peers since the slow start began; see mplb_warmth_applies(). */
	if (mplb_service_is_shared(service) && !service->match.mark)
		return NULL;
	/* A flow that is admitted gets a pin too, or it would look new if the time were raised. */
	query->cause = MPLB_CAUSE_SLOW_START;
	/*
	 * A mark's backend may have had flows when its slow start began, so none is turned away.
	 * It needs its pin only where TCP could move its client.
	 */
	if (service->match.mark)
		return persists ? settled : NULL;
	return pinned == settled ? pinned : mplb_warmth_divert(settled, query->hash);
}

/*
 * For a SYN, an INIT or a datagram whose connection has no pin. Returns the backend that
 * it must be pinned to, or NULL to leave it to the views.
 */
struct mplb_backend *mplb_place(struct mplb_service *service, struct mplb_query *query)
{
	struct mplb_backend *backend;

	if (query->step != MPLB_STEP_OPEN)
		return place_datagram(service, query);
	backend = mplb_place_connection(service, query);
	if (query->cause == MPLB_CAUSE_HASH || query->cause == MPLB_CAUSE_CURRENT)
		return NULL;
	return backend;
}

/* For "hash packet". The service has no rounds, so its views are equal. */
struct mplb_backend *mplb_place_at_random(struct mplb_service *service, struct mplb_query *query)
{
	query->hash = get_random_u64();
	query->cause = MPLB_CAUSE_RANDOM;
	return spare(mplb_backend_of(mplb_ring_lookup(mplb_settled_ring(service), query->hash)),
		     query);
}
