// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "base/error.h"
#include "commands/change.h"
#include "output/report.h"
#include "reconcile/fetch.h"
#include "reconcile/guard.h"

static int commit(struct kernel *kernel, const struct change *change, const struct plan *plan)
{
	struct edits edits = {
		.flags = (call_flag(change->call, &flag_dry_run) ? MPLB_COMMIT_DRY_RUN : 0) |
			 (call_flag(change->call, &flag_now) ? MPLB_COMMIT_NOW : 0),
		.has_generation = true,
		.generation = plan->running->status.generation,
	};
	int err = 0;

	plan_edits(plan, &edits);
	/* Any commit loads mplb_nat again. */
	if (edits.length || edits.key || plan->running->status.nat_missing)
		err = kernel_commit(kernel, &edits);
	edits_free(&edits);
	return err;
}

static void report(const struct change *change, struct plan *plan)
{
	bool dry_run = call_flag(change->call, &flag_dry_run);

	if (dry_run)
		plan_estimate_moves(plan);
	if (call_flag(change->call, &flag_json))
		report_json(plan, dry_run);
	else
		report_text(plan);
	if (!change->whole)
		return;
	guard_warn_of_busy_deletions(plan);
	if (!plan->wanted->has_key && !plan->running->status.key_shared)
		warning("the file has no key, so other balancers will not agree with this one; %s",
			"see 'mplb genkey'");
	else if (!plan->wanted->has_key)
		warning("the file has no key; the running one stays until a reboot, and then %s",
			"other balancers will not agree with this one");
}

static int carry_out(struct kernel *kernel, const struct change *change, struct plan *plan)
{
	int err;

	if (!call_flag(change->call, &flag_force) && guard_check(plan, change->whole)) {
		if (!call_flag(change->call, &flag_dry_run))
			return fail_also("; add --force if you mean it");
		warning("%s; this needs --force", failure());
	}
	err = commit(kernel, change, plan);
	if (err)
		return err;
	if (!change->silent)
		report(change, plan);
	return !plan_is_empty(plan);
}

static int attempt_change(struct kernel *kernel, const struct change *change)
{
	struct config running = {}, wanted = {};
	struct plan plan;
	int result;

	result = change->selection ? fetch(kernel, change->selection, &running) :
				     kernel_info(kernel, 0, &running);
	if (!result)
		result = change->want(change, &running, &wanted);
	if (!result) {
		plan_make(&plan, &running, &wanted, change->restated);
		result = carry_out(kernel, change, &plan);
		plan_free(&plan);
	}
	config_free(&wanted);
	config_free(&running);
	return result;
}

int change_make(struct kernel *kernel, const struct change *change)
{
	for (unsigned int attempt = 0;; attempt++) {
		int result = attempt_change(kernel, change);

		if (result != -EAGAIN || kernel_back_off(attempt))
			return result;
	}
}

int change_run(const struct change *change)
{
	struct kernel *kernel;
	int result = kernel_open(&kernel) ?: change_make(kernel, change);

	kernel_close(kernel);
	return result < 0 ? result : 0;
}
