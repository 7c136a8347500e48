// SPDX-License-Identifier: GPL-2.0
/* The checks of kunit/ring_checks.c with more seeds, and rings too large for a guest. */
#include <stdio.h>

#include "../../../kunit/ring_model.h"
#include "report.h"

#define SEEDS		5
#define ROUNDS		40
#define LARGE_ROUNDS	8

/* The linker sends the ring's calls of malloc() here. */
void *real_malloc(size_t size) __asm__("__real_malloc");
void *failing_malloc(size_t size) __asm__("__wrap_malloc");

void *failing_malloc(size_t size)
{
	return model_allocation_fails() ? NULL : real_malloc(size);
}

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

static const struct model_check large_checks[] = {
	{ "most_points", resolves_shared_positions, MODEL_SHAPE(MPLB_MAX_SERVICE_BACKENDS, 16, 3) },
	{ "shared_positions_with_weights", resolves_shared_positions,
	  MODEL_SHAPE(2000, 256, 2, .weights = MODEL_ONE_TO_TEN) },
	{ "churn_large", model_churn,
	  MODEL_SHAPE(20000, 8, 21, .weights = MODEL_FEW_HUGE, .views_differ = true) },
	{}
};

static void run_checks(const struct model_check *check, unsigned int seeds, unsigned int rounds)
{
	for (; check->name; check++) {
		const char *fault = NULL;
		unsigned int seed;

		if (!report_wants(check->name))
			continue;
		for (seed = 1; seed <= seeds && !fault; seed++)
			fault = model_run(check, seed, rounds);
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
