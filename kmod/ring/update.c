// SPDX-License-Identifier: GPL-2.0
/*
 * Turns edits of members into changes of layers, and publishes them as one.
 *
 * A layer has two directories of buckets. The published state names one; the
 * writer patches the other, publishes a state that names it, and then brings
 * the first up to date. So the published state is always whole, even for a
 * lookup that interrupts the writer. A lookup that finds another state
 * published when it ends may have seen a mixture, and starts again.
 */
#include "state.h"

/* @garbage is the state that a discard frees: the new one before publishing, then the old. */
struct mplb_ring_update {
	struct mplb_ring *ring;
	struct mplb_ring_state *garbage;
	struct rcu_work reclaim;
	unsigned int count;
	struct mplb_layer_update layers[];
};

struct weights {
	u16 by_view[MPLB_VIEWS];
};

/* The edits, and for each the weights that its member has before the update. */
struct plan {
	const struct mplb_ring_edit *edits;
	struct weights *before;
	unsigned int count;
};

/* The kind of layer that holds a member's points for @view. */
static unsigned int kind_for(const u16 *weights, unsigned int view)
{
	unsigned int kind = weights[view] >> MPLB_KIND_OCTAVES ? MPLB_KIND_HEAVY : 0, other;

	for (other = 0; other < MPLB_VIEWS; other++)
		if (weights[other] == weights[view])
			kind |= BIT(other);
	return kind;
}

/* A member's weight in the layer of @kind, or 0 if it has no points there. */
static u16 weight_in(const u16 *weights, unsigned int kind)
{
	unsigned int view = __ffs(kind);

	return kind_for(weights, view) == kind ? weights[view] : 0;
}

/* A bit for each kind of layer in which the member has points. */
static u32 kinds_of(const u16 *weights)
{
	unsigned int view;
	u32 kinds = 0;

	for (view = 0; view < MPLB_VIEWS; view++)
		if (weights[view])
			kinds |= BIT(kind_for(weights, view));
	return kinds;
}

/* The ring keeps no list of members, so this looks for the member's first point in each layer. */
static struct weights find_weights(const struct mplb_ring *ring, struct mplb_member *member)
{
	const struct mplb_ring_state *state = mplb_ring_state(ring);
	u32 position = mplb_ring_position(ring, member, 0);
	struct weights found = {};
	unsigned int i, view;

	for (i = 0; i < state->count; i++) {
		const struct mplb_layer *layer = &state->layers[i];
		u16 weight = mplb_layer_weight_of(layer, member, position);

		for (view = 0; view < MPLB_VIEWS; view++)
			if (weight && (layer->kind & BIT(view)))
				found.by_view[view] = weight;
	}
	return found;
}

/* Fills in plan->before, and returns a bit for each kind of layer that changes. */
static u32 find_changed_layers(const struct mplb_ring *ring, const struct plan *plan)
{
	u32 changed = 0, kinds;
	unsigned int i;

	for (i = 0; i < plan->count; i++) {
		const u16 *before = plan->before[i].by_view, *after = plan->edits[i].weights;

		plan->before[i] = find_weights(ring, plan->edits[i].member);
		for (kinds = kinds_of(before) | kinds_of(after); kinds; kinds &= kinds - 1)
			if (weight_in(before, __ffs(kinds)) != weight_in(after, __ffs(kinds)))
				changed |= BIT(__ffs(kinds));
		mplb_may_resched(i);
	}
	return changed;
}

static void list_member(const struct mplb_ring *ring, struct mplb_changes *changes,
			struct mplb_member *member, u16 before, u16 after)
{
	unsigned int point;

	for (point = 0; point < ring->params.points; point++) {
		u32 position = mplb_ring_position(ring, member, point);

		if (before)
			changes->list[changes->count++] =
				(struct mplb_point_change){ { position, before, member }, true };
		if (after)
			changes->list[changes->count++] =
				(struct mplb_point_change){ { position, after, member }, false };
	}
}

static int list_changes(const struct mplb_ring *ring, const struct plan *plan, unsigned int kind,
			struct mplb_changes *changes)
{
	unsigned int members = 0, i;

	for (i = 0; i < plan->count; i++) {
		u16 before = weight_in(plan->before[i].by_view, kind);
		u16 after = weight_in(plan->edits[i].weights, kind);

		if (before != after)
			members += !!before + !!after;
		mplb_may_resched(i);
	}
	changes->list = mplb_pool_alloc(array_size(members * ring->params.points,
						   sizeof(*changes->list)));
	if (!changes->list)
		return -ENOMEM;

	for (i = 0; i < plan->count; i++) {
		u16 before = weight_in(plan->before[i].by_view, kind);
		u16 after = weight_in(plan->edits[i].weights, kind);

		if (before != after)
			list_member(ring, changes, plan->edits[i].member, before, after);
		cond_resched();
	}
	return 0;
}

static struct mplb_layer layer_of_kind(const struct mplb_ring_state *state, unsigned int kind)
{
	unsigned int i;

	for (i = 0; i < state->count; i++)
		if (state->layers[i].kind == kind)
			return state->layers[i];
	return (struct mplb_layer){ .kind = kind };
}

static int prepare_layers(struct mplb_ring_update *update, const struct plan *plan, u32 changed)
{
	const struct mplb_ring *ring = update->ring;

	for (; changed; changed &= changed - 1) {
		struct mplb_layer_update *next = &update->layers[update->count++];

		next->lock = ring->lock;
		next->layer = layer_of_kind(mplb_ring_state(ring), __ffs(changed));
		if (list_changes(ring, plan, next->layer.kind, &next->changes) ||
		    mplb_layer_prepare(next, &ring->params))
			return -ENOMEM;
	}
	return 0;
}

/* The shape of a ring that has only this layer. */
static enum mplb_shape shape_of(const struct mplb_layer *layer,
				const struct mplb_ring_params *params)
{
	if (!(layer->kind & BIT(MPLB_VIEW_SETTLED)))
		return MPLB_SHAPE_ANY;
	if (layer->mean_bytes || params->probes != MPLB_DEFAULT_PROBES)
		return MPLB_SHAPE_SINGLE;
	return layer->uniform ? MPLB_SHAPE_UNIFORM : MPLB_SHAPE_WEIGHTED;
}

/* Notes all that lookups would otherwise have to work out for each packet. */
static void choose_lookups(struct mplb_ring_state *state, const struct mplb_ring_params *params)
{
	const struct mplb_layer *first = state->layers;
	bool alone = state->count == 1, rivals = state->rivals.filter;

	state->shape = alone ? shape_of(first, params) : MPLB_SHAPE_ANY;
	state->has_main = rivals || (alone && mplb_layer_is_common(first));
	state->uniform_with_rivals = rivals && shape_of(first, params) == MPLB_SHAPE_UNIFORM;
}

static int prepare_state(struct mplb_ring_update *update, u32 changed)
{
	const struct mplb_ring_state *old = mplb_ring_state(update->ring);
	const struct mplb_layer *layers[MPLB_KINDS];
	struct mplb_ring_state *state;
	unsigned int count = 0, i;

	for (i = 0; i < old->count; i++)
		if (!(changed & BIT(old->layers[i].kind)))
			layers[count++] = &old->layers[i];
	for (i = 0; i < update->count; i++)
		if (update->layers[i].layer.sums.points)
			layers[count++] = &update->layers[i].layer;

	state = mplb_pool_alloc(struct_size(state, layers, count));
	if (!state)
		return -ENOMEM;
	state->count = count;
	for (i = 0; i < count; i++)
		state->layers[i] = *layers[i];
	update->garbage = state;
	if (mplb_rivals_prepare(&state->rivals, state->layers, count))
		return -ENOMEM;
	choose_lookups(state, &update->ring->params);
	return 0;
}

static struct mplb_ring_update *prepare_plan(struct mplb_ring *ring, const struct plan *plan)
{
	u32 changed = find_changed_layers(ring, plan);
	struct mplb_ring_update *update;

	update = mplb_pool_zalloc(struct_size(update, layers, hweight32(changed)));
	if (!update)
		return NULL;
	update->ring = ring;
	if (prepare_layers(update, plan, changed) || prepare_state(update, changed)) {
		mplb_ring_discard(update);
		return NULL;
	}
	return update;
}

struct mplb_ring_update *mplb_ring_prepare(struct mplb_ring *ring,
					   const struct mplb_ring_edit *edits, unsigned int count)
{
	struct plan plan = { .edits = edits, .count = count };
	struct mplb_ring_update *update;

	if (READ_ONCE(ring->lookup_starved)) {
		WRITE_ONCE(ring->lookup_starved, false);
		synchronize_rcu();
	}

	plan.before = mplb_pool_alloc(array_size(count, sizeof(*plan.before)));
	if (!plan.before)
		return NULL;
	update = prepare_plan(ring, &plan);
	kvfree(plan.before);
	return update;
}

void mplb_ring_discard(struct mplb_ring_update *update)
{
	unsigned int i;

	if (!update)
		return;
	for (i = 0; i < update->count; i++)
		mplb_layer_release(&update->layers[i]);
	mplb_ring_state_free(update->garbage);
	kvfree(update);
}

/* This must not touch update->ring, which may have been destroyed by now. */
static void release_after_readers(struct work_struct *work)
{
	mplb_ring_discard(container_of(to_rcu_work(work), struct mplb_ring_update, reclaim));
}

void mplb_ring_publish(struct mplb_ring_update *update)
{
	struct mplb_ring_state *old = mplb_ring_state(update->ring), *new = update->garbage;
	unsigned int i;

	for (i = 0; i < update->count; i++)
		mplb_layer_stage(&update->layers[i]);
	mplb_rivals_mark(&new->rivals, new->layers, new->count);

	rcu_assign_pointer(update->ring->state, new);
	update->garbage = old;
	/* A lookup that sees a later write must see the new state; pairs with mplb_is_current(). */
	smp_wmb();

	for (i = 0; i < update->count; i++)
		mplb_layer_finish(&update->layers[i]);
	mplb_pool_reclaim(&update->reclaim, release_after_readers);
}
