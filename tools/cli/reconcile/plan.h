/* SPDX-License-Identifier: GPL-2.0 */
/* The difference between two configurations. */
#ifndef MPLB_RECONCILE_PLAN_H
#define MPLB_RECONCILE_PLAN_H

#include "netlink/edits.h"

/* The @line of a backend that a command names. */
#define COMMAND_LINE 1

/* @before is NULL for what is added, and @after for what is deleted. */
struct backend_change {
	const struct backend *before;
	const struct backend *after;
	u64 fields;
};

struct service_change {
	const struct service *before;
	const struct service *after;
	u64 fields;
	struct backend_change *backends;
	size_t backend_count;
	bool estimated;
	double moved;		/* the share of its flows that move, if @estimated */
	double pinned;		/* likewise, the share of its connections that need a pin */
};

struct plan {
	const struct config *running;
	const struct config *wanted;
	bool now;		/* it is to move established connections too */
	bool take_over;		/* new services are to keep the connections of IPVS */
	bool new_key;		/* if so, every service is listed */
	u64 peering;		/* the fields that change; see model/peering.h */
	bool xdp;		/* the list of devices changes */
	struct service_change *services;
	size_t service_count;
};

/*
 * Both must be sorted; pair.c tells which service becomes which. With @hasten, backends that
 * stay the same but have a @line get an edit without fields, which ends their change under way
 * if the commit is made at once.
 */
void plan_make(struct plan *plan, const struct config *running, const struct config *wanted,
	       bool hasten);
/* Adds the lines for peers, which only a whole configuration has. Both need their keys. */
void plan_add_peering(struct plan *plan);
/* Adds the xdp lines, likewise. It leaves them out if the module is too old for them. */
void plan_add_xdp(struct plan *plan);
void plan_free(struct plan *plan);
bool plan_is_empty(const struct plan *plan);
/* What changes the mapping of a service that stays, as in "a new key", or NULL if nothing does. */
const char *plan_remapping(const struct plan *plan, const struct service_change *change);
/* Likewise, what makes it keep its connections in another way than before. */
const char *plan_switch(const struct service_change *change);
/* Whether the connections of a service that stays keep their backends, if those stay too. */
bool plan_is_graceful(const struct plan *plan, const struct service_change *change);
void plan_estimate_moves(struct plan *plan);
/* Fails if the plan has a setting that the loaded module is too old for. */
int plan_check_features(const struct plan *plan);
void plan_edits(const struct plan *plan, struct edits *edits);

enum mplb_action change_action(const void *before, const void *after);

#endif /* MPLB_RECONCILE_PLAN_H */
