/* SPDX-License-Identifier: GPL-2.0 */
/* The difference between two configurations. */
#ifndef MPLB_RECONCILE_PLAN_H
#define MPLB_RECONCILE_PLAN_H

#include "netlink/edits.h"

/* @before is NULL for what is added, and @after for what is deleted. */
struct backend_change {
	const struct backend *before;
	const struct backend *after;
	unsigned int fields;
};

struct service_change {
	const struct service *before;
	const struct service *after;
	unsigned int fields;
	struct backend_change *backends;
	size_t backend_count;
	bool estimated;
	double moved;		/* the share of its flows */
};

struct plan {
	const struct config *running;
	const struct config *wanted;
	bool new_key;		/* then all services change */
	struct service_change *services;
	size_t service_count;
};

/*
 * Both are sorted. Services are paired by what they match, so that a new name
 * moves nothing. The @restated fields of backends count as changed in any case.
 */
void plan_make(struct plan *plan, const struct config *running, const struct config *wanted,
	       unsigned int restated);
void plan_free(struct plan *plan);
bool plan_is_empty(const struct plan *plan);
void plan_estimate_moves(struct plan *plan);
void plan_edits(const struct plan *plan, struct edits *edits);

enum mplb_action change_action(const void *before, const void *after);

/* Adds the operators' marks of @source, which is sorted, to the same backends in @config. */
void config_inherit_marks(struct config *config, const struct config *source);

#endif /* MPLB_RECONCILE_PLAN_H */
