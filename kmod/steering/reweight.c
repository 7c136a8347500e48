// SPDX-License-Identifier: GPL-2.0
/* Turns new weights and mappings into updates of rings, and keeps the views' sums in step. */
#include <linux/slab.h>

#include "ipvs.h"
#include "pins.h"
#include "reweight.h"
#include "rounds.h"
#include "steering.h"

/*
 * After an outage, a UDP service's backends that return within this time enter
 * all views at once. UDP has no SYN that could follow the current view, so the
 * first backend to return would otherwise get every flow for a whole round.
 */
#define RECOVERY_TIME (30 * HZ)

static bool all_equal(const u16 *weights)
{
	return weights[MPLB_VIEW_SETTLED] == weights[MPLB_VIEW_NEXT] &&
	       weights[MPLB_VIEW_NEXT] == weights[MPLB_VIEW_CURRENT];
}

/* Whether a backend has a change that must wait for the round after this one. */
static bool is_waiting(const u16 *weights)
{
	return weights[MPLB_VIEW_NEXT] != weights[MPLB_VIEW_CURRENT];
}

void mplb_reweight_init(struct mplb_reweight *reweight, struct mplb_service *service)
{
	const struct mplb_rings *rings = mplb_service_rings(service);

	lockdep_assert_held(&service->balancer->lock);
	*reweight = (struct mplb_reweight){
		.service = service,
		.settled_backends = service->views.settled_backends,
		.next_backends = service->views.next_backends,
		.shared = service->views.shared,
		.settles = !rings,
	};
	if (rings)
		memcpy(reweight->mappings, rings->mappings, sizeof(reweight->mappings));
}

static int grow(struct mplb_reweight *reweight)
{
	u32 capacity = max(4 * reweight->capacity, 2U);
	struct mplb_ring_edit *edits;

	edits = kvmalloc_array(capacity, sizeof(*edits), GFP_KERNEL_ACCOUNT);
	if (!edits)
		return -ENOMEM;
	if (reweight->count)
		memcpy(edits, reweight->edits, reweight->count * sizeof(*edits));
	kvfree(reweight->edits);
	reweight->edits = edits;
	reweight->capacity = capacity;
	return 0;
}

int mplb_reweight_add(struct mplb_reweight *reweight, struct mplb_backend *backend, u16 settled,
		      u16 next, u16 latest)
{
	if (reweight->count == reweight->capacity && grow(reweight))
		return -ENOMEM;
	reweight->edits[reweight->count++] = (struct mplb_ring_edit){
		.member = &backend->member,
		.weights = { settled, next, latest },
	};
	reweight->settled_backends += !!settled - !!backend->weights[MPLB_VIEW_SETTLED];
	reweight->next_backends += !!next - !!backend->weights[MPLB_VIEW_NEXT];
	backend->reweighting = true;
	cond_resched();
	return 0;
}

static bool is_recovering(const struct mplb_views *views)
{
	return views->recovered && mplb_now() - views->recovered < RECOVERY_TIME;
}

/* Whether a change that comes now starts a round, and so enters the next view too. */
static bool starts_round(const struct mplb_reweight *reweight)
{
	return !reweight->shared && mplb_views_are_equal(&reweight->service->views);
}

/*
 * Gives the backend a new current weight, which takes a round to reach the settled
 * view unless it is for @all_views. A shared service's other views are the fleet's.
 */
int mplb_reweight_set(struct mplb_reweight *reweight, struct mplb_backend *backend, u16 weight,
		      bool all_views)
{
	const u16 *old = backend->weights;

	if (weight && !old[MPLB_VIEW_CURRENT] && is_recovering(&reweight->service->views))
		all_views = true;
	if (reweight->shared)
		all_views = false;
	if (weight == old[MPLB_VIEW_CURRENT] && (!all_views || all_equal(old)))
		return 0;
	if (all_views)
		return mplb_reweight_add(reweight, backend, weight, weight, weight);
	return mplb_reweight_add(reweight, backend, old[MPLB_VIEW_SETTLED],
				 starts_round(reweight) ? weight : old[MPLB_VIEW_NEXT], weight);
}

/* Gives the current view a mapping, and returns whether it had another. */
bool mplb_reweight_remap(struct mplb_reweight *reweight, const struct mplb_mapping *mapping)
{
	bool differs = !mplb_mapping_equal(&reweight->mappings[MPLB_VIEW_CURRENT], mapping);

	reweight->mappings[MPLB_VIEW_CURRENT] = *mapping;
	if (starts_round(reweight))
		reweight->mappings[MPLB_VIEW_NEXT] = *mapping;
	return differs;
}

static int keep_weights(struct mplb_reweight *reweight, struct mplb_backend *backend)
{
	const u16 *weights = backend->weights;

	if (backend->reweighting)
		return 0;
	return mplb_reweight_add(reweight, backend, weights[MPLB_VIEW_SETTLED],
				 weights[MPLB_VIEW_NEXT], weights[MPLB_VIEW_CURRENT]);
}

/*
 * Makes all views equal to the current one, for the backends that are not edited too.
 * A take-over goes on, since IPVS's connections do not depend on our weights.
 */
static int settle(struct mplb_reweight *reweight)
{
	bool ipvs = reweight->mappings[MPLB_VIEW_SETTLED].ipvs;
	struct mplb_backend *backend;
	u32 i;

	list_for_each_entry(backend, &reweight->service->views.unsettled, unsettled)
		if (keep_weights(reweight, backend))
			return -ENOMEM;
	for (i = 0; i < reweight->count; i++) {
		u16 *weights = reweight->edits[i].weights;

		weights[MPLB_VIEW_SETTLED] = weights[MPLB_VIEW_CURRENT];
		weights[MPLB_VIEW_NEXT] = weights[MPLB_VIEW_CURRENT];
		cond_resched();
	}
	reweight->mappings[MPLB_VIEW_SETTLED] = reweight->mappings[MPLB_VIEW_CURRENT];
	reweight->mappings[MPLB_VIEW_SETTLED].ipvs = ipvs;
	reweight->mappings[MPLB_VIEW_NEXT] = reweight->mappings[MPLB_VIEW_CURRENT];
	return 0;
}

/*
 * If any view gets another mapping, all rings are built anew. Then one pointer
 * publishes them, and no packet pairs one view's mapping with another's weights.
 */
static int provide_rings(struct mplb_reweight *reweight)
{
	struct mplb_service *service = reweight->service;
	const struct mplb_rings *old = mplb_service_rings(service);
	struct mplb_backend *backend;

	if (old && !memcmp(old->mappings, reweight->mappings, sizeof(old->mappings)))
		return 0;
	reweight->new_rings = mplb_rings_create(service->balancer, service->match.ipv6,
						reweight->mappings);
	if (!reweight->new_rings)
		return -ENOMEM;
	mplb_for_each_known_backend(backend, service)
		if (keep_weights(reweight, backend))
			return -ENOMEM;
	return 0;
}

/* The other views repeat the weights of the ring's @first, which costs it no more layers. */
static struct mplb_ring_update *prepare_one_of_several(const struct mplb_reweight *reweight,
						       const struct mplb_rings *rings,
						       enum mplb_view first)
{
	struct mplb_ring_update *update;
	struct mplb_ring_edit *edits;
	int view;
	u32 i;

	edits = kvmalloc_array(reweight->count, sizeof(*edits), GFP_KERNEL_ACCOUNT);
	if (!edits)
		return NULL;
	for (i = 0; i < reweight->count; i++) {
		edits[i] = reweight->edits[i];
		for (view = 0; view < MPLB_VIEWS; view++)
			if (rings->of[view] != rings->of[first])
				edits[i].weights[view] = edits[i].weights[first];
		cond_resched();
	}
	update = mplb_ring_prepare(rings->of[first], edits, reweight->count);
	kvfree(edits);
	return update;
}

static int prepare_updates(struct mplb_reweight *reweight, const struct mplb_rings *rings)
{
	enum mplb_view view;

	for (view = 0; reweight->count && view < MPLB_VIEWS; view++) {
		if (mplb_rings_first(rings, view) != view)
			continue;
		if (mplb_rings_are_one(rings))
			reweight->updates[view] = mplb_ring_prepare(rings->of[view],
								    reweight->edits,
								    reweight->count);
		else
			reweight->updates[view] = prepare_one_of_several(reweight, rings, view);
		if (!reweight->updates[view])
			return -ENOMEM;
	}
	return 0;
}

static bool needs_round(const struct mplb_reweight *reweight, const struct mplb_rings *rings)
{
	u32 i;

	for (i = 0; i < reweight->count; i++)
		if (!all_equal(reweight->edits[i].weights))
			return true;
	return !mplb_rings_are_one(rings);
}

/*
 * A weight for all views also enters those with an earlier mapping, which may have more
 * points. This tells whether they stay within the limits of a service.
 */
bool mplb_reweight_fits(const struct mplb_reweight *reweight)
{
	const struct mplb_mapping *mappings = reweight->mappings;

	return reweight->settles ||
	       !(mplb_size_error(reweight->settled_backends, mappings[MPLB_VIEW_SETTLED].points) ||
		 mplb_size_error(reweight->next_backends, mappings[MPLB_VIEW_NEXT].points));
}

int mplb_reweight_prepare(struct mplb_reweight *reweight)
{
	bool settles = reweight->settles || (!reweight->settled_backends && !reweight->shared);
	const struct mplb_rings *rings;

	if ((settles && settle(reweight)) || provide_rings(reweight))
		return -ENOMEM;
	if (!reweight->count && !reweight->new_rings)
		return 0;
	rings = reweight->new_rings ?: mplb_service_rings(reweight->service);
	if ((needs_round(reweight, rings) && mplb_pins_prepare(reweight->service)) ||
	    prepare_updates(reweight, rings))
		return -ENOMEM;
	reweight->prepared = true;
	return 0;
}

/* Copies an edit into its backend, and returns whether it changes the settled view. */
static bool record(struct mplb_views *views, const struct mplb_ring_edit *edit)
{
	struct mplb_backend *backend = mplb_backend_of(edit->member);
	const u16 *old = backend->weights, *new = edit->weights;
	bool moves_settled = new[MPLB_VIEW_SETTLED] != old[MPLB_VIEW_SETTLED];
	int view;

	views->settled_backends += !!new[MPLB_VIEW_SETTLED] - !!old[MPLB_VIEW_SETTLED];
	views->next_backends += !!new[MPLB_VIEW_NEXT] - !!old[MPLB_VIEW_NEXT];
	views->waiting_backends += is_waiting(new) - is_waiting(old);
	for (view = 0; view < MPLB_VIEWS; view++)
		WRITE_ONCE(backend->weights[view], new[view]);
	if (new[MPLB_VIEW_CURRENT])
		WRITE_ONCE(backend->flushed, false);
	else
		WRITE_ONCE(backend->warm_start, 0);
	if (all_equal(new)) {
		list_del_init(&backend->unsettled);
		backend->now = false;
	} else if (list_empty(&backend->unsettled)) {
		list_add_tail(&backend->unsettled, &views->unsettled);
	}
	return moves_settled;
}

/* Whether the service is in use. In a long outage it forwards nothing, but clients keep asking. */
static bool has_clients(const struct mplb_service *service)
{
	unsigned long refused = READ_ONCE(service->last_refused);

	if (!READ_ONCE(service->last_used))
		return false;
	return !mplb_service_is_idle(service) ||
	       (refused && mplb_since(refused) <= mplb_service_grace(service));
}

static void publish_rings(struct mplb_reweight *reweight)
{
	struct mplb_service *service = reweight->service;
	struct mplb_rings *old = mplb_service_rings(service);
	int view;

	for (view = 0; view < MPLB_VIEWS; view++) {
		if (reweight->updates[view])
			mplb_ring_publish(reweight->updates[view]);
		reweight->updates[view] = NULL;
	}
	if (!reweight->new_rings)
		return;
	if (reweight->new_rings->mappings[MPLB_VIEW_SETTLED].ipvs)
		mplb_ipvs_attach(service->balancer);
	rcu_assign_pointer(service->rings, reweight->new_rings);
	reweight->new_rings = NULL;
	mplb_rings_retire(old);
}

void mplb_reweight_publish(struct mplb_reweight *reweight)
{
	struct mplb_service *service = reweight->service;
	struct mplb_views *views = &service->views;
	bool between_rounds = starts_round(reweight) || reweight->ends_round;
	bool was_empty = !views->settled_backends, moves_settled = reweight->new_rings;
	u32 i;

	if (!reweight->prepared)
		return;
	reweight->prepared = false;
	for (i = 0; i < reweight->count; i++) {
		moves_settled |= record(views, &reweight->edits[i]);
		cond_resched();
	}
	if (reweight->new_rings) {
		views->remapping = !mplb_rings_are_one(reweight->new_rings);
		views->now &= views->remapping;
	}
	if (service->match.protocol == IPPROTO_UDP && was_empty && views->settled_backends &&
	    has_clients(service))
		views->recovered = mplb_stamp();

	/* Packets must compare the views for as long as they can differ. */
	if (!mplb_views_are_equal(views))
		mplb_service_update_phase(service);
	publish_rings(reweight);
	mplb_service_update_phase(service);
	if (moves_settled)
		mplb_pins_recheck(service);
	if (between_rounds)
		mplb_round_start(views, mplb_now());
	mplb_views_touch(service);
}

/* This may be called twice. */
void mplb_reweight_uninit(struct mplb_reweight *reweight)
{
	u32 i;

	for (i = 0; i < MPLB_VIEWS; i++)
		mplb_ring_discard(reweight->updates[i]);
	mplb_rings_free(reweight->new_rings);
	for (i = 0; i < reweight->count; i++) {
		mplb_backend_of(reweight->edits[i].member)->reweighting = false;
		cond_resched();
	}
	kvfree(reweight->edits);
	/* The mappings hold keys. */
	memzero_explicit(reweight, sizeof(*reweight));
}
