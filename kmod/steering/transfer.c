// SPDX-License-Identifier: GPL-2.0
/* Reads a service's views whole, and replaces them, for peers and for exports. */
#include <linux/slab.h>

#include "foreign.h"
#include "pins.h"
#include "rounds.h"
#include "steering.h"
#include "views.h"

/* No grace is longer, so no time needs to be told beyond this. */
#define LONGEST_MS (MPLB_MAX_TIME_MS + 1000)

static u32 ms_since(unsigned long stamp)
{
	return min_t(u64, jiffies64_to_msecs(mplb_since(stamp)), LONGEST_MS);
}

static unsigned long ms_ago(u32 ms)
{
	return mplb_now() - msecs_to_jiffies(min_t(u32, ms, LONGEST_MS));
}

static void describe(const struct mplb_backend *backend, struct mplb_weights *weights)
{
	long time_left = backend->deadline - mplb_now();

	*weights = (struct mplb_weights){
		.address = backend->member.address,
		.port = ntohs(backend->member.port),
		.flags = (backend->foreign ? MPLB_WEIGHTS_FOREIGN : 0) |
			 (backend->flushed ? MPLB_WEIGHTS_MASKED : 0) |
			 (backend->now ? MPLB_WEIGHTS_NOW : 0),
		.drain_stamp = backend->stamps.drain,
		.down_stamp = backend->stamps.down,
	};
	memcpy(weights->of, backend->weights, sizeof(weights->of));
	mplb_backend_own_mode(backend, &weights->mode, &weights->gue_port);
	if (backend->deadline)
		weights->deadline = jiffies_to_msecs(max(time_left, 1L));
}

/* With @weights NULL, this only counts them. */
static u32 list_weights(struct mplb_service *service, struct mplb_weights *weights)
{
	struct mplb_backend *backend;
	u32 count = 0;

	mplb_for_each_known_backend(backend, service) {
		cond_resched();
		if (!mplb_backend_is_in_a_view(backend) && !backend->flushed &&
		    !backend->stamps.drain && !backend->stamps.down)
			continue;
		if (weights)
			describe(backend, &weights[count]);
		count++;
	}
	return count;
}

static u32 flags_of(const struct mplb_service *service)
{
	u8 mode = mplb_service_snapshot(service)->settings.mode;
	const struct mplb_views *views = &service->views;

	return (views->shared ? MPLB_VIEWS_SHARED : 0) |
	       (mplb_round_is_ripe(service) ? MPLB_VIEWS_RIPE : 0) |
	       (READ_ONCE(views->delayed) ? MPLB_VIEWS_DELAYED : 0) |
	       (views->fresh ? MPLB_VIEWS_FRESH : 0) | (views->now ? MPLB_VIEWS_NOW : 0) |
	       (mplb_pins_are_open(service) ? MPLB_VIEWS_PINNED : 0) |
	       (mode == MPLB_MODE_NAT_STATELESS ? MPLB_VIEWS_STATELESS : 0);
}

int mplb_views_get(struct mplb_service *service, struct mplb_view_state *state, bool with_weights)
{
	unsigned long last_used = READ_ONCE(service->last_used);
	struct mplb_views *views = &service->views;

	lockdep_assert_held(&service->balancer->lock);
	*state = (struct mplb_view_state){
		.serial = views->serial,
		.age = jiffies64_to_msecs(mplb_now() - service->added),
		.rank = views->rank,
		.fleet_grace = views->fleet_grace_ms,
		.flags = flags_of(service),
		.held = ms_since(READ_ONCE(views->round_start)),
		.idle = last_used ? ms_since(last_used) : MPLB_NEVER_USED,
		.count = with_weights ? list_weights(service, NULL) : 0,
	};
	/* This reader may be ahead of the timer, which must then notice a change back. */
	if (views->ripe != !!(state->flags & MPLB_VIEWS_RIPE)) {
		views->ripe = !views->ripe;
		mplb_views_touch(service);
	}
	memcpy(state->mappings, mplb_service_rings(service)->mappings, sizeof(state->mappings));
	if (!state->count)
		return 0;
	state->weights = kvmalloc_array(state->count, sizeof(*state->weights), GFP_KERNEL_ACCOUNT);
	if (!state->weights)
		return -ENOMEM;
	list_weights(service, state->weights);
	return 0;
}

static const char *check_view(const struct mplb_service *service,
			      const struct mplb_view_state *state, enum mplb_view view)
{
	const struct mplb_mapping *mapping = &state->mappings[view];
	u32 members = 0, i;

	if (mapping->ipvs && view != MPLB_VIEW_SETTLED)
		return "only the settled view can be that of IPVS";
	for (i = 0; i < state->count; i++)
		members += !!state->weights[i].of[view];
	return mplb_mapping_error(mapping, service->match.ipv6) ?:
	       mplb_size_error(members, mapping->points);
}

static int add_given(struct mplb_reweight *reweight, const struct mplb_weights *given,
		     const char **error)
{
	struct mplb_backend *backend;

	if (!given->of[MPLB_VIEW_SETTLED] && !given->of[MPLB_VIEW_NEXT])
		return 0;
	backend = mplb_backend_provide(reweight->service, &given->address, given->port, given->mode,
				       given->gue_port, error);
	if (IS_ERR(backend))
		return PTR_ERR(backend);
	if (backend->reweighting) {
		*error = "the views name a backend twice";
		return -EINVAL;
	}
	return mplb_reweight_add(reweight, backend, given->of[MPLB_VIEW_SETTLED],
				 given->of[MPLB_VIEW_NEXT], backend->weights[MPLB_VIEW_CURRENT]);
}

static int draft(struct mplb_reweight *reweight, const struct mplb_view_state *state,
		 const char **error)
{
	struct mplb_backend *backend;
	int err;
	u32 i;

	reweight->mappings[MPLB_VIEW_SETTLED] = state->mappings[MPLB_VIEW_SETTLED];
	reweight->mappings[MPLB_VIEW_NEXT] = state->mappings[MPLB_VIEW_NEXT];
	for (i = 0; i < state->count; i++) {
		err = add_given(reweight, &state->weights[i], error);
		if (err)
			return err;
	}
	mplb_for_each_known_backend(backend, reweight->service) {
		const u16 *old = backend->weights;

		if (!backend->reweighting && (old[MPLB_VIEW_SETTLED] || old[MPLB_VIEW_NEXT]) &&
		    mplb_reweight_add(reweight, backend, 0, 0, old[MPLB_VIEW_CURRENT]))
			return -ENOMEM;
		cond_resched();
	}
	return 0;
}

static bool makes_a_difference(const struct mplb_reweight *reweight)
{
	u32 i;

	for (i = 0; i < reweight->count; i++)
		if (memcmp(reweight->edits[i].weights,
			   mplb_backend_of(reweight->edits[i].member)->weights,
			   sizeof(reweight->edits[i].weights)))
			return true;
	return memcmp(reweight->mappings, mplb_service_rings(reweight->service)->mappings,
		      sizeof(reweight->mappings));
}

/*
 * A round must last until every connection that was seen under the earlier views has
 * had a grace to show itself again. So it counts from the last packet, and an idle
 * standby, or a member that has just started, holds nobody up.
 */
static void backdate_round(struct mplb_service *service)
{
	unsigned long last_used = READ_ONCE(service->last_used);
	u32 idle = last_used ? ms_since(last_used + MPLB_STAMP_PERIOD) : LONGEST_MS;

	mplb_round_start(&service->views, ms_ago(idle));
}

static int replace(struct mplb_service *service, const struct mplb_view_state *state,
		   const char **error)
{
	struct mplb_reweight reweight;
	int err;

	mplb_reweight_init(&reweight, service);
	err = draft(&reweight, state, error);
	if (err || !makes_a_difference(&reweight))
		goto out;
	err = mplb_reweight_prepare(&reweight);
	if (err)
		goto out;

	mplb_round_lock(&service->views);
	if ((state->flags & MPLB_VIEWS_ENDS_ROUND) && !mplb_round_is_ripe(service)) {
		*error = "the round has not run its time";
		err = -EBUSY;
	} else {
		mplb_reweight_publish(&reweight);
		backdate_round(service);
	}
	mplb_round_unlock(&service->views);
out:
	mplb_reweight_uninit(&reweight);
	return err;
}

static void restore(struct mplb_service *service, const struct mplb_view_state *state)
{
	struct mplb_backend *backend;
	u32 i;

	/* Packets that have come since the service was added count too. */
	if (state->idle != MPLB_NEVER_USED && !READ_ONCE(service->last_used))
		WRITE_ONCE(service->last_used, ms_ago(state->idle) ?: 1);
	mplb_round_start(&service->views, ms_ago(state->held));
	service->views.fresh = false;
	for (i = 0; i < state->count; i++) {
		const struct mplb_weights *given = &state->weights[i];

		backend = given->flags & MPLB_WEIGHTS_MASKED ?
			  mplb_backend_find(service, &given->address, given->port) : NULL;
		if (backend && !backend->weights[MPLB_VIEW_CURRENT])
			mplb_backend_flush(backend);
		cond_resched();
	}
	mplb_pins_purge(service);
}

/* A service without rounds keeps its views, which are always the current one. */
int mplb_views_set(struct mplb_service *service, const struct mplb_view_state *state,
		   const char **error)
{
	struct mplb_views *views = &service->views;
	int err = 0;

	lockdep_assert_held(&service->balancer->lock);
	*error = check_view(service, state, MPLB_VIEW_SETTLED) ?:
		 check_view(service, state, MPLB_VIEW_NEXT);
	if (*error)
		return -EINVAL;
	if (mplb_snapshot_has_rounds(mplb_service_snapshot(service)))
		err = replace(service, state, error);
	if (err == -ENOMEM)
		*error = "the kernel has no memory for these views";
	if (!err) {
		views->rank = state->rank ?: views->rank;
		views->fresh &= !views->rank;
		views->fleet_grace_ms = state->fleet_grace ?: views->fleet_grace_ms;
		mplb_views_configure(service);
		if (state->flags & MPLB_VIEWS_RESTORES)
			restore(service, state);
	}
	/* After a failure too, so that the timer frees the foreign backends that were made. */
	mplb_service_update_phase(service);
	return err;
}
