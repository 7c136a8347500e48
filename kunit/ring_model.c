// SPDX-License-Identifier: GPL-2.0
/* The mapping by brute force, written from its definition and not from the ring. */
#include "ring_model.h"

#define MULTIPLIER 0xD1342543DE82EF95ULL

int model_allocations_left = -1;

/* The linker sends the ring's calls of mplb_pool_alloc() here. */
void *real_pool_alloc(size_t size) asm("__real_mplb_pool_alloc");
void *failing_pool_alloc(size_t size) asm("__wrap_mplb_pool_alloc");

void *failing_pool_alloc(size_t size)
{
	if (model_allocations_left >= 0 && !model_allocations_left--)
		return NULL;
	return real_pool_alloc(size);
}

/* A congruential generator with its weak low bits mixed away: the same on every machine. */
u64 model_random(struct model *model)
{
	u64 x = model->random * MULTIPLIER + 1;

	model->random = x;
	x = (x ^ x >> 32) * MULTIPLIER;
	return x ^ x >> 29;
}

u32 model_below(struct model *model, u32 limit)
{
	return (model_random(model) >> 32) * limit >> 32;
}

static u32 position_of(const struct model *model, const struct mplb_member *member,
		       unsigned int point)
{
	u8 input[20] __aligned(8);
	siphash_key_t key = {};
	unsigned int i;

	for (i = 0; i < MPLB_KEY_LEN; i++)
		key.key[i / 8] |= (u64)model->key[i] << i % 8 * 8;
	memcpy(input, &member->address, 16);
	memcpy(input + 16, &member->port, 2);
	input[18] = point >> 8;
	input[19] = point;
	return siphash(input, sizeof(input), &key) >> 32;
}

static void invent_member(struct model *model, unsigned int number)
{
	struct mplb_member *member = &model->members[number].member;
	unsigned int point;

	do {
		member->address.words[0] = htonl(model_below(model, U32_MAX));
		member->address.words[3] = htonl(number);
		member->port = htons(model_below(model, 65536));
	} while ((u64)position_of(model, member, 0) << model->shape.crowding >> 32);

	for (point = 0; point < model->shape.points; point++)
		model->positions[number * model->shape.points + point] =
			position_of(model, member, point);
	cond_resched();
}

struct mplb_ring *model_empty_ring(const struct model *model)
{
	return mplb_ring_create(model->key, model->shape.probes, model->shape.points, false,
				MPLB_HASH_WHOLE_FLOW);
}

struct model *model_create(const struct model_shape *shape, u64 seed)
{
	struct model *model = mplb_pool_zalloc(sizeof(*model));
	unsigned int i;

	if (!model)
		return NULL;
	model->shape = *shape;
	model->random = seed;
	for (i = 0; i < MPLB_KEY_LEN; i++)
		model->key[i] = model_random(model);
	model->ring = model_empty_ring(model);
	model->members = mplb_pool_zalloc(shape->members * sizeof(*model->members));
	model->edits = mplb_pool_zalloc(shape->members * sizeof(*model->edits));
	model->positions = mplb_pool_zalloc(sizeof(u32) * shape->members * shape->points);
	if (!model->ring || !model->members || !model->edits || !model->positions) {
		model_destroy(model);
		return NULL;
	}
	for (i = 0; i < shape->members; i++)
		invent_member(model, i);
	return model;
}

void model_destroy(struct model *model)
{
	mplb_ring_destroy(model->ring);
	kvfree(model->members);
	kvfree(model->edits);
	kvfree(model->positions);
	kvfree(model);
}

u32 model_distance(const struct model *model, unsigned int member, u64 hash)
{
	const u32 *positions = &model->positions[(size_t)member * model->shape.points];
	unsigned int probe, point;
	u32 least = U32_MAX;

	for (probe = 0; probe < model->shape.probes; probe++, hash *= MULTIPLIER)
		for (point = 0; point < model->shape.points; point++)
			least = min_t(u32, least, positions[point] - (u32)(hash >> 32));
	return least;
}

struct mplb_member *model_winner(const struct model *model, u64 hash, unsigned int view)
{
	struct model_member *best = NULL;
	u64 least = 0;
	unsigned int i;

	for (i = 0; i < model->shape.members; i++) {
		struct model_member *rival = &model->members[i];
		u64 distance;

		if (!rival->weights[view])
			continue;
		distance = model_distance(model, i, hash);
		if (best) {
			u64 ours = distance * best->weights[view];
			u64 theirs = least * rival->weights[view];

			if (ours > theirs || (ours == theirs && memcmp(rival, best, 18) > 0))
				continue;
		}
		best = rival;
		least = distance;
	}
	return best ? &best->member : NULL;
}

void model_edit(struct model *model, unsigned int member, u16 settled, u16 next, u16 latest)
{
	model->edits[model->edit_count++] = (struct mplb_ring_edit){
		.member = &model->members[member].member,
		.weights = { settled, next, latest },
	};
}

static u16 random_weight(struct model *model)
{
	switch (model->shape.weights) {
	case MODEL_EQUAL:
		return 3;
	case MODEL_ONE_TO_TEN:
		return 1 + model_below(model, 10);
	case MODEL_FEW_HUGE:
		if (model_below(model, model->shape.members) >= 4)
			return 1;
		return model_below(model, 2) ? U8_MAX : MPLB_MAX_WEIGHT;
	default:
		return 1 + model_below(model, MPLB_MAX_WEIGHT >> model_below(model, 16));
	}
}

void model_edit_randomly(struct model *model, unsigned int member)
{
	u16 weight = random_weight(model), weights[MPLB_VIEWS];
	bool differ = model->shape.views_differ && model_below(model, 2);
	unsigned int view;

	for (view = 0; view < MPLB_VIEWS; view++) {
		unsigned int choice = differ ? model_below(model, 4) : 2;

		weights[view] = choice == 0 ? 0 : choice == 1 ? random_weight(model) : weight;
	}
	model_edit(model, member, weights[0], weights[1], weights[2]);
}

void model_publish(struct model *model, struct mplb_ring_update *update)
{
	mplb_ring_publish(update);
	while (model->edit_count) {
		const struct mplb_ring_edit *edit = &model->edits[--model->edit_count];

		memcpy(model_weights_of(edit->member), edit->weights, sizeof(edit->weights));
	}
}

const char *model_commit(struct model *model)
{
	struct mplb_ring_update *update;

	update = mplb_ring_prepare(model->ring, model->edits, model->edit_count);
	if (!update)
		return MODEL_NO_MEMORY;
	model_publish(model, update);
	return NULL;
}

const char *model_fill(struct model *model)
{
	unsigned int i;

	for (i = 0; i < model->shape.members; i++)
		model_edit_randomly(model, i);
	return model_commit(model);
}

const char *model_compare_hash(struct model *model, u64 hash)
{
	struct mplb_member *winners[MPLB_VIEWS], *settled, *agreed, *wanted = NULL;
	unsigned int view;

	rcu_read_lock();
	settled = mplb_ring_lookup(model->ring, hash);
	agreed = mplb_ring_lookup_agreed(model->ring, hash);
	mplb_ring_lookup_views(model->ring, hash, winners);
	rcu_read_unlock();

	for (view = 0; view < MPLB_VIEWS; view++) {
		if (!view || model->shape.views_differ || model->shape.few_differ)
			wanted = model_winner(model, hash, view);
		if (winners[view] != wanted)
			return "a view's winner is not that of brute force";
		if (agreed && agreed != wanted)
			return "the views are said to agree on a member that does not win in all";
	}
	cond_resched();
	return settled == winners[MPLB_VIEW_SETTLED] ? NULL : "the two lookups disagree";
}

/* The top half of a hash is its first probe, so it can be aimed at the table's edges. */
static u64 awkward_hash(struct model *model)
{
	u32 points = model->shape.members * model->shape.points;
	u32 point = model->positions[model_below(model, points)];
	u32 span = (1U << model_below(model, 32)) - 1, nudge = model_below(model, 3) - 1;
	u64 hash = model_random(model);

	switch (model_below(model, 8)) {
	case 0:
		return (u64)(point + nudge) << 32 | (u32)hash;
	case 1:
		return (u64)((point & ~span) + nudge) << 32 | (u32)hash;
	case 2:
		return (u64)(point - model_below(model, span)) << 32 | (u32)hash;
	case 3:
		/* Many probes coincide. */
		return hash << (56 + model_below(model, 8));
	default:
		return hash;
	}
}

const char *model_compare(struct model *model, unsigned int lookups)
{
	const char *fault = NULL;

	while (lookups-- && !fault)
		fault = model_compare_hash(model, awkward_hash(model));
	return fault;
}
