/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one way in which commands change the kernel: dump, work out what is
 * wanted, compare, and commit unless another writer came between.
 */
#ifndef MPLB_COMMANDS_CHANGE_H
#define MPLB_COMMANDS_CHANGE_H

#include "commands/command.h"
#include "netlink/kernel.h"

struct change;

/* Fills the empty @wanted, sorted. It runs again after a race. */
typedef int change_want_fn(const struct change *change, const struct config *running,
			   struct config *wanted);

struct change {
	const struct call *call;		/* for --dry-run, --force, --json and --now */
	const struct selection *selection;	/* what it is about, or NULL for nothing yet */
	change_want_fn *want;
	const void *context;
	bool whole;				/* it comes from a file */
	bool silent;
	unsigned int restated;			/* see plan_make() */
};

/* Returns 1 if something changed, 0 if not, or a negative number. */
int change_make(struct kernel *kernel, const struct change *change);
/* The same, as all that a command does. */
int change_run(const struct change *change);

#endif /* MPLB_COMMANDS_CHANGE_H */
