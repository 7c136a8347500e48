// SPDX-License-Identifier: GPL-2.0
/*
 * A change may not move a connection before that connection has had the time
 * to show itself and be pinned. So a weight passes through three views. With
 * backend A drained at 0, B added at 100, and a grace of 900:
 *
 *   time   settled   next   current
 *      0   A C       C      C         a round starts
 *    100   A C       C      B C       B waits: it must get a whole round
 *    900   C         B C    B C       the next round starts
 *   1800   B C       B C    B C       settled
 *
 * rounds.h says how packets keep a round from ending, and docs/changes.md has
 * the rules as an operator sees them.
 */
#include <linux/slab.h>

#include "pins.h"
#include "rounds.h"
#include "steering.h"
#include "views.h"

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
	lockdep_assert_held(&service->balancer->lock);
	*reweight = (struct mplb_reweight){
		.service = service,
		.settled_backends = service->views.settled_backends,
	};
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

static int add(struct mplb_reweight *reweight, struct mplb_backend *backend, u16 settled, u16 next,
	       u16 latest)
{
	if (reweight->count == reweight->capacity && grow(reweight))
		return -ENOMEM;
	reweight->edits[reweight->count++] = (struct mplb_ring_edit){
		.member = &backend->member,
		.weights = { settled, next, latest },
	};
	reweight->settled_backends += !!settled - !!backend->weights[MPLB_VIEW_SETTLED];
	backend->reweighting = true;
	cond_resched();
	return 0;
}

static bool is_recovering(const struct mplb_views *views)
{
	return views->recovered && mplb_now() - views->recovered < RECOVERY_TIME;
}

/*
 * Gives the backend a new current weight, which takes a round to reach the settled
 * view unless it is for @all_views. Call this at most once for each backend.
 */
int mplb_reweight_set(struct mplb_reweight *reweight, struct mplb_backend *backend, u16 weight,
		      bool all_views)
{
	const struct mplb_views *views = &reweight->service->views;
	const u16 *old = backend->weights;

	if (weight && !old[MPLB_VIEW_CURRENT] && is_recovering(views))
		all_views = true;
	if (weight == old[MPLB_VIEW_CURRENT] && (!all_views || all_equal(old)) &&
	    !reweight->new_ring)
		return 0;
	if (all_views)
		return add(reweight, backend, weight, weight, weight);
	return add(reweight, backend, old[MPLB_VIEW_SETTLED],
		   mplb_views_are_equal(views) ? weight : old[MPLB_VIEW_NEXT], weight);
}

static int keep_weights(struct mplb_reweight *reweight, struct mplb_backend *backend)
{
	const u16 *weights = backend->weights;

	if (backend->reweighting)
		return 0;
	return add(reweight, backend, weights[MPLB_VIEW_SETTLED], weights[MPLB_VIEW_NEXT],
		   weights[MPLB_VIEW_CURRENT]);
}

/* Makes all views equal to the current one, for the backends that are not edited too. */
static int settle(struct mplb_reweight *reweight)
{
	struct mplb_service *service = reweight->service;
	struct mplb_backend *backend;
	u32 i;

	if (reweight->new_ring) {
		list_for_each_entry(backend, &service->backends, link)
			if (keep_weights(reweight, backend))
				return -ENOMEM;
	} else {
		list_for_each_entry(backend, &service->views.unsettled, unsettled)
			if (keep_weights(reweight, backend))
				return -ENOMEM;
	}
	for (i = 0; i < reweight->count; i++) {
		u16 *weights = reweight->edits[i].weights;

		weights[MPLB_VIEW_SETTLED] = weights[MPLB_VIEW_CURRENT];
		weights[MPLB_VIEW_NEXT] = weights[MPLB_VIEW_CURRENT];
		cond_resched();
	}
	return 0;
}

static bool needs_round(const struct mplb_reweight *reweight)
{
	u32 i;

	for (i = 0; i < reweight->count; i++)
		if (!all_equal(reweight->edits[i].weights))
			return true;
	return false;
}

int mplb_reweight_prepare(struct mplb_reweight *reweight, struct mplb_ring *ring)
{
	if ((reweight->settles || reweight->new_ring || !reweight->settled_backends) &&
	    settle(reweight))
		return -ENOMEM;
	if (!reweight->count)
		return 0;
	if (needs_round(reweight) && mplb_pins_prepare(reweight->service))
		return -ENOMEM;
	reweight->update = mplb_ring_prepare(ring, reweight->edits, reweight->count);
	return reweight->update ? 0 : -ENOMEM;
}

/* Copies an edit into its backend, and returns whether it changes the settled view. */
static bool record(struct mplb_views *views, const struct mplb_ring_edit *edit)
{
	struct mplb_backend *backend = mplb_backend_of(edit->member);
	const u16 *old = backend->weights, *new = edit->weights;
	bool moves_settled = new[MPLB_VIEW_SETTLED] != old[MPLB_VIEW_SETTLED];
	int view;

	views->settled_backends += !!new[MPLB_VIEW_SETTLED] - !!old[MPLB_VIEW_SETTLED];
	views->waiting_backends += is_waiting(new) - is_waiting(old);
	for (view = 0; view < MPLB_VIEWS; view++)
		WRITE_ONCE(backend->weights[view], new[view]);
	if (new[MPLB_VIEW_CURRENT])
		WRITE_ONCE(backend->flushed, false);
	if (all_equal(new))
		list_del_init(&backend->unsettled);
	else if (list_empty(&backend->unsettled))
		list_add_tail(&backend->unsettled, &views->unsettled);
	return moves_settled;
}

/* Whether the service is in use. In a long outage it forwards nothing, but clients keep asking. */
static bool has_clients(const struct mplb_service *service)
{
	unsigned long refused = READ_ONCE(service->last_refused);

	if (!READ_ONCE(service->last_used))
		return false;
	return !mplb_service_is_idle(service) ||
	       (refused && mplb_since(refused) <= mplb_service_snapshot(service)->grace);
}

static void start_round(struct mplb_views *views)
{
	WRITE_ONCE(views->round_start, mplb_now());
	WRITE_ONCE(views->delayed, false);
}

void mplb_reweight_publish(struct mplb_reweight *reweight)
{
	struct mplb_service *service = reweight->service;
	struct mplb_views *views = &service->views;
	bool between_rounds = mplb_views_are_equal(views) || reweight->ends_round;
	bool was_empty = !views->settled_backends, moves_settled = false;
	u32 i;

	if (!reweight->update)
		return;
	for (i = 0; i < reweight->count; i++) {
		moves_settled |= record(views, &reweight->edits[i]);
		cond_resched();
	}
	if (service->match.protocol == IPPROTO_UDP && was_empty && views->settled_backends &&
	    has_clients(service))
		views->recovered = mplb_stamp();

	/* Packets must compare the views for as long as they can differ. */
	if (!mplb_views_are_equal(views))
		mplb_service_update_phase(service);
	mplb_ring_publish(reweight->update);
	reweight->update = NULL;
	mplb_service_update_phase(service);
	if (moves_settled || reweight->new_ring)
		mplb_pins_recheck(service);
	if (between_rounds)
		start_round(views);
}

void mplb_reweight_uninit(struct mplb_reweight *reweight)
{
	u32 i;

	if (reweight->update)
		mplb_ring_discard(reweight->update);
	for (i = 0; i < reweight->count; i++) {
		mplb_backend_of(reweight->edits[i].member)->reweighting = false;
		cond_resched();
	}
	kvfree(reweight->edits);
	mplb_reweight_init(reweight, reweight->service);
}

static bool round_is_over(const struct mplb_service *service)
{
	return mplb_since(READ_ONCE(service->views.round_start)) >
	       mplb_service_snapshot(service)->grace;
}

static int end_round(struct mplb_reweight *reweight)
{
	struct mplb_backend *backend;

	reweight->ends_round = true;
	list_for_each_entry(backend, &reweight->service->views.unsettled, unsettled) {
		u16 latest = backend->weights[MPLB_VIEW_CURRENT];

		if (add(reweight, backend, backend->weights[MPLB_VIEW_NEXT], latest, latest))
			return -ENOMEM;
	}
	return 0;
}

/*
 * Ends the round if it is time, and settles an idle service. Without memory
 * the views stay as they are, until the next call.
 *
 * A change to an idle service comes here too, and does not settle in one
 * step, so a connection that starts just then follows the current view.
 */
void mplb_views_advance(struct mplb_service *service)
{
	struct mplb_reweight reweight;

	if (mplb_views_are_equal(&service->views))
		return;
	mplb_reweight_init(&reweight, service);
	reweight.settles = mplb_service_is_idle(service);
	if (!reweight.settles && !round_is_over(service))
		return;
	if (!end_round(&reweight) &&
	    !mplb_reweight_prepare(&reweight, mplb_service_snapshot(service)->ring)) {
		/* Preparing takes time, in which a packet may have restarted the round. */
		mplb_round_lock(&service->views);
		if (reweight.settles || round_is_over(service))
			mplb_reweight_publish(&reweight);
		mplb_round_unlock(&service->views);
	}
	mplb_reweight_uninit(&reweight);
}

/* Jiffies until the views are equal, if nothing else happens. */
unsigned long mplb_views_time_left(const struct mplb_service *service)
{
	unsigned long grace = mplb_service_snapshot(service)->grace;
	unsigned long spent = mplb_since(READ_ONCE(service->views.round_start));

	return grace - min(spent, grace) + (service->views.waiting_backends ? grace : 0);
}
