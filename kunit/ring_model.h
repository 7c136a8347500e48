/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A ring beside a brute-force model of it, and the checks that compare them.
 * KUnit runs the checks in the kernel, and tools/testing/ring at larger sizes.
 * A check returns what is wrong, or NULL.
 */
#ifndef MPLB_RING_MODEL_H
#define MPLB_RING_MODEL_H

#include "ring/state.h"

#define MODEL_NO_MEMORY "out of memory"

enum model_weights {
	MODEL_EQUAL,
	MODEL_ONE_TO_TEN,
	/* Mostly 1, with a few at the top of either kind of layer. */
	MODEL_FEW_HUGE,
	MODEL_ANY,
};

struct model_shape {
	unsigned int members;
	unsigned int points;
	unsigned int probes;
	enum model_weights weights;
	bool views_differ;
	/* Random edits keep the views equal, but the check makes some that do not. */
	bool few_differ;
	/* Every member's first point lies in one 2^crowding-th of the ring. */
	unsigned int crowding;
};

#define MODEL_SHAPE(m, j, k, ...) { .members = (m), .points = (j), .probes = (k), __VA_ARGS__ }

struct model_member {
	struct mplb_member member;
	u16 weights[MPLB_VIEWS];
};

struct model {
	struct model_shape shape;
	struct mplb_ring *ring;
	u8 key[MPLB_KEY_LEN];
	struct model_member *members;
	u32 *positions;
	struct mplb_ring_edit *edits;
	unsigned int edit_count;
	u64 random;
};

static inline u16 *model_weights_of(struct mplb_member *member)
{
	return container_of(member, struct model_member, member)->weights;
}

struct model *model_create(const struct model_shape *shape, u64 seed);
void model_destroy(struct model *model);
struct mplb_ring *model_empty_ring(const struct model *model);
u64 model_random(struct model *model);
u32 model_below(struct model *model, u32 limit);
u32 model_distance(const struct model *model, unsigned int member, u64 hash);
struct mplb_member *model_winner(const struct model *model, u64 hash, unsigned int view);

/* Edits gather until model_commit(). A member may be in only one. */
void model_edit(struct model *model, unsigned int member, u16 settled, u16 next, u16 latest);
void model_edit_randomly(struct model *model, unsigned int member);
void model_publish(struct model *model, struct mplb_ring_update *update);
const char *model_commit(struct model *model);
const char *model_fill(struct model *model);

const char *model_compare_hash(struct model *model, u64 hash);
const char *model_compare(struct model *model, unsigned int lookups);
const char *model_audit(const struct model *model);

/* How many more allocations succeed before one fails, or negative for all. */
extern int model_allocations_left;

struct model_check {
	const char *name;
	const char *(*run)(struct model *model, unsigned int rounds);
	struct model_shape shape;
};

/* Each ends with one that has no name. The races need the kernel's RCU. */
extern const struct model_check model_checks[];
extern const struct model_check model_races[];

const char *model_churn(struct model *model, unsigned int rounds);
const char *model_run(const struct model_check *check, u64 seed, unsigned int rounds);

#endif /* MPLB_RING_MODEL_H */
