// SPDX-License-Identifier: GPL-2.0
/* The properties of the mapping and of its table. More rounds make each more thorough. */
#include "ring_model.h"

#define LOOKUPS		8
#define FLOWS		64

static void set_weight(struct model *model, unsigned int member, u16 weight)
{
	model_edit(model, member, weight, weight, weight);
}

static u16 weight_of(const struct model *model, unsigned int member)
{
	return model->members[member].weights[MPLB_VIEW_SETTLED];
}

static const char *verify(struct model *model)
{
	return model_audit(model) ?: model_compare(model, LOOKUPS);
}

/* Mostly a few members, which patches tables; at times many, which resizes them. */
static void edit_some(struct model *model)
{
	unsigned int members = model->shape.members, first = model_below(model, members);
	unsigned int most = model_below(model, 4) ? members / 32 : members;
	unsigned int count = 1 + model_below(model, most), removals = model_below(model, 5);

	while (count--) {
		if (model_below(model, 4) < removals)
			set_weight(model, (first + count) % members, 0);
		else
			model_edit_randomly(model, (first + count) % members);
	}
}

const char *model_churn(struct model *model, unsigned int rounds)
{
	const char *fault = verify(model) ?: model_fill(model) ?: verify(model);
	unsigned int i;

	while (rounds-- && !fault) {
		edit_some(model);
		fault = model_commit(model) ?: verify(model);
	}
	if (fault)
		return fault;
	for (i = 0; i < model->shape.members; i++)
		set_weight(model, i, 0);
	return model_commit(model) ?: verify(model);
}

static struct mplb_member *map_flow(struct mplb_ring *ring, unsigned int number)
{
	struct mplb_flow flow = { .source_port = htons(number) };
	struct mplb_member *winner;
	u64 hash;

	rcu_read_lock();
	winner = mplb_ring_map(ring, &flow, &hash);
	rcu_read_unlock();
	return winner;
}

static const char *move_one(struct model *model, unsigned int *moved)
{
	unsigned int number = model_below(model, model->shape.members), i;
	struct mplb_member *changed = &model->members[number].member, *before[FLOWS];
	u16 old = weight_of(model, number), weight = 0;

	if (model_below(model, 3))
		weight = 1 + model_below(model, 16);
	for (i = 0; i < FLOWS; i++)
		before[i] = map_flow(model->ring, i);
	set_weight(model, number, weight);
	if (model_commit(model))
		return MODEL_NO_MEMORY;
	for (i = 0; i < FLOWS; i++) {
		struct mplb_member *after = map_flow(model->ring, i);

		if (after == before[i])
			continue;
		if (weight == old || (weight > old ? after : before[i]) != changed)
			return "a flow moved that had no reason to";
		++*moved;
	}
	return NULL;
}

static const char *moves_only_what_it_must(struct model *model, unsigned int rounds)
{
	const char *fault = model_fill(model);
	unsigned int moved = 0;

	while (rounds-- && !fault)
		fault = move_one(model, &moved);
	return fault ?: moved ? NULL : "no flow ever moved";
}

/* Loads a second ring backwards, one member at a time, with all weights times @factor. */
static const char *compare_with_twin(struct model *model, u16 factor)
{
	struct mplb_ring *twin = model_empty_ring(model);
	const char *fault = twin ? NULL : MODEL_NO_MEMORY;
	unsigned int i = model->shape.members;

	while (i-- && !fault) {
		struct mplb_ring_edit edit = { .member = &model->members[i].member };
		struct mplb_ring_update *update;

		edit.weights[MPLB_VIEW_SETTLED] = weight_of(model, i) * factor;
		update = mplb_ring_prepare(twin, &edit, 1);
		if (update)
			mplb_ring_publish(update);
		else
			fault = MODEL_NO_MEMORY;
	}
	for (i = 0; i < 4 * FLOWS && !fault; i++)
		if (map_flow(twin, i) != map_flow(model->ring, i))
			fault = "a flow goes elsewhere in a ring that should be equal";
	mplb_ring_destroy(twin);
	return fault;
}

static const char *ignores_history(struct model *model, unsigned int rounds)
{
	const char *fault = model_fill(model);

	while (rounds-- && !fault) {
		edit_some(model);
		fault = model_commit(model) ?: compare_with_twin(model, 1);
	}
	return fault;
}

static const char *ignores_scale(struct model *model, unsigned int rounds)
{
	const char *fault = model_fill(model) ?: compare_with_twin(model, MPLB_MAX_WEIGHT / 10);

	while (rounds-- && !fault)
		fault = compare_with_twin(model, 2 + model_below(model, 300));
	return fault;
}

struct ranked {
	u32 distance;
	u32 member;
};

static int by_distance(const void *left, const void *right)
{
	const struct ranked *a = left, *b = right;

	return (a->distance > b->distance) - (a->distance < b->distance);
}

static const char *check_tie(struct model *model, u64 hash, unsigned int a, u16 a_weight,
			     unsigned int b, u16 b_weight)
{
	const char *fault;

	set_weight(model, a, a_weight);
	set_weight(model, b, b_weight);
	fault = model_commit(model) ?: model_compare_hash(model, hash);
	set_weight(model, a, 0);
	set_weight(model, b, 0);
	return fault ?: model_commit(model);
}

/* Finds pairs of which one is @ratio times as far, and gives it @ratio times the weight. */
static const char *check_ties(struct model *model, u64 hash, const struct ranked *ranks, u16 ratio,
			      u16 weight)
{
	unsigned int near, far = 0, ties = 0;
	const char *fault = NULL;

	for (near = 0; near < model->shape.members && !fault; near++) {
		u64 wanted = (u64)ranks[near].distance * ratio;

		while (far < model->shape.members - 1 && ranks[far].distance < wanted)
			far++;
		if (far == near || ranks[far].distance != wanted)
			continue;
		fault = check_tie(model, hash, ranks[near].member, weight, ranks[far].member,
				  weight * ratio);
		ties++;
	}
	return fault ?: ties ? NULL : "found no tie to test";
}

/* Among enough candidates, some are equally far from one flow's probes. */
static const char *breaks_ties(struct model *model, unsigned int rounds)
{
	struct ranked *ranks = mplb_pool_alloc(model->shape.members * sizeof(*ranks));
	u64 hash = model_random(model);
	const char *fault;
	unsigned int i;

	if (!ranks)
		return MODEL_NO_MEMORY;
	for (i = 0; i < model->shape.members; i++)
		ranks[i] = (struct ranked){ model_distance(model, i, hash), i };
	sort(ranks, model->shape.members, sizeof(*ranks), by_distance, NULL);
	/* In a layer of equal weights, in one of unequal weights, and between two layers. */
	fault = check_ties(model, hash, ranks, 1, 1) ?: check_ties(model, hash, ranks, 2, 1) ?:
		check_ties(model, hash, ranks, 2, 200);
	kvfree(ranks);
	return fault;
}

static struct mplb_ring_update *prepare_with(struct model *model, int allocations)
{
	struct mplb_ring_update *update;

	model_allocations_left = allocations;
	update = mplb_ring_prepare(model->ring, model->edits, model->edit_count);
	model_allocations_left = -1;
	return update;
}

static const char *publish_without_memory(struct model *model)
{
	struct mplb_ring_update *update = prepare_with(model, -1);
	bool allocated;

	if (!update)
		return MODEL_NO_MEMORY;
	model_allocations_left = 0;
	model_publish(model, update);
	allocated = model_allocations_left;
	model_allocations_left = -1;
	return allocated ? "publishing allocates" : verify(model);
}

/* Fails each allocation of the gathered edits in turn, and then discards them. */
static const char *fail_each_allocation(struct model *model)
{
	struct mplb_ring_update *update;
	const char *fault;
	int allowed;

	for (allowed = 0; !(update = prepare_with(model, allowed)); allowed++) {
		fault = model_audit(model);
		if (fault)
			return fault;
	}
	fault = allowed ? verify(model) : "no allocation failed";
	mplb_ring_discard(update);
	return fault ?: verify(model);
}

static const char *survives_without_memory(struct model *model, unsigned int rounds)
{
	const char *fault = model_fill(model);
	int allowed;

	for (allowed = 0; allowed < 2 && !fault; allowed++) {
		struct mplb_ring *ring;

		model_allocations_left = allowed;
		ring = model_empty_ring(model);
		model_allocations_left = -1;
		if (ring)
			fault = "a ring was made without memory";
		mplb_ring_destroy(ring);
	}
	while (rounds-- && !fault) {
		edit_some(model);
		fault = fail_each_allocation(model) ?: publish_without_memory(model);
	}
	return fault;
}

/* Each of a member's points costs one bucket, and the rest of an update a few allocations. */
static const char *patches_few_buckets(struct model *model, unsigned int rounds)
{
	const char *fault = model_fill(model);

	while (rounds-- && !fault) {
		unsigned int member = model_below(model, model->shape.members);
		u16 weights[] = { 0, weight_of(model, member) }, i;

		for (i = 0; i < 2; i++) {
			struct mplb_ring_update *update;

			set_weight(model, member, weights[i]);
			update = prepare_with(model, model->shape.points + 8);
			if (!update)
				return "one member's change replaces more than its buckets";
			model_publish(model, update);
		}
	}
	return fault ?: verify(model);
}

/* What docs/mapping.md says is hashed. Returns its length. */
static size_t hash_input(u8 *bytes, const struct mplb_flow *flow, bool ipv6, int source_bits)
{
	size_t size = mplb_addr_bits(ipv6) / 8, bit;

	memcpy(bytes, flow->source.bytes + 16 - size, size);
	if (source_bits != MPLB_HASH_WHOLE_FLOW) {
		for (bit = source_bits; bit < 8 * size; bit++)
			bytes[bit / 8] &= ~(0x80 >> bit % 8);
		return size;
	}
	memcpy(bytes + size, flow->destination.bytes + 16 - size, size);
	memcpy(bytes + 2 * size, &flow->source_port, 2);
	memcpy(bytes + 2 * size + 2, &flow->destination_port, 2);
	return 2 * size + 4;
}

static const char *check_hash(struct model *model, bool ipv6, int source_bits)
{
	struct mplb_ring *ring = mplb_ring_create(model->key, 1, 1, ipv6, source_bits);
	u64 bytes[sizeof(struct mplb_flow) / sizeof(u64)], wanted, mapped;
	struct mplb_flow flow;
	unsigned int i;
	bool same;

	if (!ring)
		return MODEL_NO_MEMORY;
	for (i = 0; i < sizeof(flow); i++)
		((u8 *)&flow)[i] = model_random(model);
	wanted = siphash(bytes, hash_input((u8 *)bytes, &flow, ipv6, source_bits), &ring->key);
	rcu_read_lock();
	mplb_ring_map(ring, &flow, &mapped);
	rcu_read_unlock();
	same = mapped == wanted && mplb_ring_hash(ring, &flow) == wanted;
	mplb_ring_destroy(ring);
	return same ? NULL : "a flow's hash is not the library's SipHash";
}

static const char *hashes_with_siphash(struct model *model, unsigned int rounds)
{
	const char *fault = NULL;

	while (rounds-- && !fault)
		fault = check_hash(model, false, MPLB_HASH_WHOLE_FLOW) ?:
			check_hash(model, true, MPLB_HASH_WHOLE_FLOW) ?:
			check_hash(model, false, model_below(model, 33)) ?:
			check_hash(model, true, model_below(model, 129));
	return fault;
}

/* The rarer turns of a search come once in hundreds of lookups, which churning hardly meets. */
static const char *answers_many_flows(struct model *model, unsigned int rounds)
{
	return model_fill(model) ?: model_compare(model, 64 * rounds);
}

/* Gives a member a weight of 0 to 3 in each view, as drains, additions and new weights do. */
static void unsettle(struct model *model, unsigned int member)
{
	u16 settled = model_below(model, 4), next = model_below(model, 4);

	model_edit(model, member, settled, next, (next + 1 + model_below(model, 3)) % 4);
}

/* Compares the shortcut with the lookup in each view, and counts the flows that take it. */
static const char *try_shortcut(struct model *model, unsigned int *taken)
{
	struct mplb_member *winners[MPLB_VIEWS], *agreed;
	struct mplb_flow flow = {};
	unsigned int view;
	u64 hash;

	flow.source.halves[1] = model_random(model);
	rcu_read_lock();
	agreed = mplb_ring_map_agreed(model->ring, &flow, &hash);
	mplb_ring_lookup_views(model->ring, mplb_ring_hash(model->ring, &flow), winners);
	rcu_read_unlock();
	if (!agreed)
		return NULL;
	++*taken;
	for (view = 0; view < MPLB_VIEWS; view++)
		if (winners[view] != agreed)
			return "the shortcut has missed a rival";
	return hash == mplb_ring_hash(model->ring, &flow) ? NULL : "the shortcut's hash is wrong";
}

/* A fiftieth of the members change anew in each round, except in the first. */
static const char *agrees_by_a_shortcut(struct model *model, unsigned int rounds)
{
	const unsigned int flows = 8 * FLOWS, changing = model->shape.members / 50;
	const char *fault = model_fill(model);
	unsigned int taken, i;

	while (rounds-- && !fault) {
		for (taken = 0, i = 0; i < flows && !fault; i++)
			fault = try_shortcut(model, &taken);
		if (!fault && taken < flows * 3 / 4)
			fault = "too few flows take the shortcut";
		for (i = 0; i < changing; i++)
			unsettle(model, i);
		fault = fault ?: model_commit(model) ?: model_compare(model, LOOKUPS);
	}
	return fault;
}

static const char *filters_rivals_without_memory(struct model *model, unsigned int rounds)
{
	const char *fault = model_fill(model);

	while (rounds-- && !fault) {
		unsettle(model, 0);
		fault = fail_each_allocation(model) ?: publish_without_memory(model);
		if (!fault && !mplb_ring_state(model->ring)->rivals.filter)
			fault = "the rivals have no filter";
	}
	return fault;
}

const struct model_check model_checks[] = {
	{ "shortcut", agrees_by_a_shortcut, MODEL_SHAPE(100, 8, 21, .few_differ = true) },
	{ "shortcut_with_weights", agrees_by_a_shortcut,
	  MODEL_SHAPE(100, 8, 21, .weights = MODEL_ONE_TO_TEN, .few_differ = true) },
	{ "shortcut_with_few_probes", agrees_by_a_shortcut,
	  MODEL_SHAPE(200, 2, 2, .few_differ = true) },
	{ "shortcut_in_a_wrapped_filter", agrees_by_a_shortcut,
	  MODEL_SHAPE(3000, 4, 21, .few_differ = true) },
	{ "filters_rivals_without_memory", filters_rivals_without_memory,
	  MODEL_SHAPE(64, 4, 21, .few_differ = true) },
	{ "hashes_with_siphash", hashes_with_siphash, MODEL_SHAPE(1, 1, 1) },
	{ "many_flows", answers_many_flows, MODEL_SHAPE(40, 4, 21) },
	{ "many_flows_with_weights", answers_many_flows,
	  MODEL_SHAPE(40, 4, 21, .weights = MODEL_ONE_TO_TEN) },
	{ "churn_defaults", model_churn, MODEL_SHAPE(100, 32, 21) },
	{ "churn_weights", model_churn, MODEL_SHAPE(100, 32, 21, .weights = MODEL_ONE_TO_TEN) },
	{ "churn_views", model_churn, MODEL_SHAPE(200, 8, 21, .views_differ = true) },
	{ "churn_any_weights_and_views", model_churn,
	  MODEL_SHAPE(200, 4, 21, .weights = MODEL_ANY, .views_differ = true) },
	{ "churn_few_huge_weights", model_churn,
	  MODEL_SHAPE(2000, 2, 21, .weights = MODEL_FEW_HUGE) },
	{ "churn_one_point", model_churn, MODEL_SHAPE(1000, 1, 21) },
	{ "churn_one_probe", model_churn, MODEL_SHAPE(300, 1, 1, .weights = MODEL_ANY) },
	{ "churn_two_probes", model_churn, MODEL_SHAPE(500, 2, 2) },
	{ "churn_tiny", model_churn,
	  MODEL_SHAPE(3, 1, 2, .weights = MODEL_ANY, .views_differ = true) },
	{ "churn_largest_settings", model_churn,
	  MODEL_SHAPE(12, 256, 64, .weights = MODEL_ONE_TO_TEN) },
	{ "churn_chosen_key", model_churn, MODEL_SHAPE(1200, 1, 21, .crowding = 7) },
	{ "churn_chosen_key_and_weights", model_churn,
	  MODEL_SHAPE(1200, 1, 21, .weights = MODEL_FEW_HUGE, .crowding = 7) },
	{ "moves_only_what_it_must", moves_only_what_it_must,
	  MODEL_SHAPE(12, 32, 21, .weights = MODEL_ONE_TO_TEN) },
	{ "ignores_history", ignores_history, MODEL_SHAPE(40, 8, 21, .weights = MODEL_ANY) },
	{ "ignores_scale", ignores_scale, MODEL_SHAPE(40, 8, 21, .weights = MODEL_ONE_TO_TEN) },
	{ "breaks_ties", breaks_ties, MODEL_SHAPE(150000, 1, 21) },
	{ "survives_without_memory", survives_without_memory,
	  MODEL_SHAPE(64, 8, 21, .weights = MODEL_ONE_TO_TEN, .views_differ = true) },
	{ "patches_few_buckets", patches_few_buckets, MODEL_SHAPE(1000, 32, 21) },
	{}
};

const char *model_run(const struct model_check *check, u64 seed, unsigned int rounds)
{
	struct model *model = model_create(&check->shape, seed);
	const char *fault;

	if (!model)
		return MODEL_NO_MEMORY;
	fault = check->run(model, rounds);
	model_destroy(model);
	return fault;
}
