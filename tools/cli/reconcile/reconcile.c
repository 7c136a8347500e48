// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>

#include "base/error.h"
#include "base/memory.h"
#include "reconcile/fetch.h"
#include "reconcile/guard.h"
#include "reconcile/initial.h"
#include "reconcile/reconcile.h"

void change_result_free(struct change_result *result)
{
	plan_free(&result->plan);
	config_free(&result->wanted);
	config_free(&result->running);
	free(result->objection);
	*result = (struct change_result){};
}

static int commit(struct kernel *kernel, const struct change *change, const struct plan *plan,
		  bool *changed)
{
	struct edits edits = {
		.flags = (change->dry_run ? MPLB_COMMIT_DRY_RUN : 0) |
			 (change->now ? MPLB_COMMIT_NOW : 0) |
			 (change->take_over ? MPLB_COMMIT_TAKE_OVER : 0),
		.has_generation = true,
		.generation = plan->running->status.generation,
	};
	int err = 0;

	plan_edits(plan, &edits);
	/* Even an empty commit makes the module load a missing mplb_nat again. */
	if (edits.length || edits.key || edits.peering || plan->running->status.nat_missing)
		err = kernel_commit_telling(kernel, &edits, changed);
	edits_free(&edits);
	return err;
}

static void make_plan(const struct change *change, struct change_result *result, bool hasten)
{
	plan_make(&result->plan, &result->running, &result->wanted, hasten);
	result->plan.now = change->now;
	result->plan.take_over = change->take_over;
	if (!change->restores)
		result->held_back = plan_hold_back(&result->plan, &result->wanted);
	if (change->whole) {
		plan_add_peering(&result->plan);
		plan_add_xdp(&result->plan);
	}
}

static int attempt_change(struct kernel *kernel, const struct change *change,
			  struct change_result *result)
{
	struct config *running = &result->running, *wanted = &result->wanted;
	bool changed = false;
	int err;

	err = change->selection ? fetch(kernel, change->selection, running) :
				  kernel_info(kernel, 0, running);
	err = err ?: change->want(change->context, running, wanted);
	if (err)
		return err;
	make_plan(change, result, change->now && change->hasten);
	if (plan_check_features(&result->plan))
		return -EOPNOTSUPP;
	if (guard_check(&result->plan, change->whole)) {
		result->objection = xstrdup(failure());
		if (!change->force)
			return -ECANCELED;
	}
	err = commit(kernel, change, &result->plan, &changed);
	/* Only the kernel knows whether a backend had a change under way to hasten. */
	if (!err && !changed && change->hasten) {
		plan_free(&result->plan);
		make_plan(change, result, false);
	}
	return err;
}

int reconcile(struct kernel *kernel, const struct change *change, struct change_result *result)
{
	*result = (struct change_result){};
	for (unsigned int attempt = 0;; attempt++) {
		int err = attempt_change(kernel, change, result);

		if (err != -EAGAIN || kernel_back_off(attempt))
			return err;
		change_result_free(result);
	}
}
