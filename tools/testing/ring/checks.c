// SPDX-License-Identifier: GPL-2.0
/* The checks of kunit/ring_checks.c with more seeds, and rings too large for a guest. */
#include <stdlib.h>

#include "../../../kunit/ring_model.h"
#include "report.h"

#define SEEDS		5
#define ROUNDS		40
#define LARGE_ROUNDS	8
#define BYTES_PER_POINT	22

/* Points are so dense that many share a position, and many lookups tie. */
static const char *resolves_shared_positions(struct model *model, unsigned int rounds)
{
	const char *fault = model_fill(model) ?: model_audit(model);
	struct mplb_walk at = mplb_walk_start(mplb_ring_state(model->ring)->layers, 0);

	while (rounds && !fault && at.distance <= U32_MAX) {
		const struct mplb_point *point = at.point;

		if (point->weight && point[1].position == point->position) {
			u64 probe = point->position - rounds % 2;

			fault = model_compare_hash(model, probe << 32);
			rounds--;
		}
		mplb_walk_step(mplb_ring_state(model->ring)->layers, &at);
	}
	return fault ?: rounds ? "found too few shared positions" : NULL;
}

/* Grows from 1,000 members to the full size, one at a time, and shrinks again. */
static const char *stays_lean(struct model *model, unsigned int rounds)
{
	const unsigned int least = 1000, steps = model->shape.members - least;
	u64 laid_out = 0, built = 0;
	unsigned int step;

	for (step = 0; step < least; step++)
		model_edit(model, step, 1, 1, 1);
	for (step = 0; step < 2 * steps; step++) {
		const struct mplb_layer *layer;
		u16 weight = step < steps;

		model_edit(model, least + step % steps, weight, weight, weight);
		if (model_commit(model))
			return MODEL_NO_MEMORY;
		layer = mplb_ring_state(model->ring)->layers;
		if (mplb_ring_memory(model->ring) > (size_t)BYTES_PER_POINT * layer->sums.points)
			return "the ring takes more than 22 bytes a point";
		if (built != layer->built_points)
			laid_out += layer->built_points;
		built = layer->built_points;
	}
	if (laid_out > 16ULL * model->shape.members * model->shape.points)
		return "rebuilding is not amortised";
	return model_audit(model) ?: model_compare(model, rounds);
}

static const struct model_check large_checks[] = {
	{ "stays_lean_with_one_point", stays_lean, MODEL_SHAPE(5000, 1, 21) },
	{ "stays_lean_with_32_points", stays_lean, MODEL_SHAPE(1400, 32, 21) },
	{ "most_points", resolves_shared_positions, MODEL_SHAPE(MPLB_MAX_SERVICE_BACKENDS, 16, 3) },
	{ "shared_positions_with_weights", resolves_shared_positions,
	  MODEL_SHAPE(2000, 256, 2, .weights = MODEL_ONE_TO_TEN) },
	{ "churn_large", model_churn,
	  MODEL_SHAPE(20000, 8, 21, .weights = MODEL_FEW_HUGE, .views_differ = true) },
	{}
};

static void run_checks(const struct model_check *check, unsigned int seeds, unsigned int rounds)
{
	u64 first = seeds * strtoull(getenv("MPLB_SEED") ?: "1", NULL, 10);

	for (; check->name; check++) {
		const char *fault = NULL;
		unsigned int i;

		if (!report_wants(check->name))
			continue;
		for (i = 0; i < seeds && !fault; i++)
			fault = model_run(check, first + i, rounds);
		report_result(check->name, fault);
	}
}

int main(int argc, char **argv)
{
	report_start(argc, argv);
	run_checks(model_checks, SEEDS, ROUNDS);
	run_checks(large_checks, 1, LARGE_ROUNDS);
	return report_end();
}
