/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Makes the kernel match a wanted configuration.
 *
 * Several programs may write at once, and the kernel offers no lock. So a change
 * dumps the running configuration, derives the wanted one from it, and commits the
 * difference on condition that the generation has not moved. If another writer came
 * between, it starts again. Nothing here prints; the caller gets the plan to report.
 */
#ifndef MPLB_RECONCILE_RECONCILE_H
#define MPLB_RECONCILE_RECONCILE_H

#include "netlink/kernel.h"
#include "reconcile/plan.h"

/* Fills the empty @wanted, sorted. It runs again after a race. */
typedef int change_want_fn(const void *context, const struct config *running,
			   struct config *wanted);

struct change {
	const struct selection *selection;	/* what to dump, or NULL for no services */
	change_want_fn *want;
	const void *context;
	bool whole;	/* @want gives the whole configuration, as a file does */
	bool dry_run;
	bool now;	/* move established connections too */
	bool hasten;	/* with @now, also end the changes under way of unchanged backends */
	bool take_over;	/* new services keep the connections of IPVS */
	bool restores;	/* the backends come from a saved state, so "initial down" spares them */
	bool force;	/* commit even if a guard objects */
};

struct change_result {
	struct config running;
	struct config wanted;
	struct plan plan;
	char *objection;	/* what a guard had against the plan, or NULL */
	size_t held_back;	/* new backends that "initial down" keeps out of use */
};

/*
 * Returns 0, or a negative number after fail(). The caller frees @result in either
 * case. Without @change->force an objection is a failure, and nothing is committed.
 */
int reconcile(struct kernel *kernel, const struct change *change, struct change_result *result);
void change_result_free(struct change_result *result);

#endif
