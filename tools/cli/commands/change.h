/* SPDX-License-Identifier: GPL-2.0 */
/* What the commands that change the kernel share: their flags, and their report. */
#ifndef MPLB_COMMANDS_CHANGE_H
#define MPLB_COMMANDS_CHANGE_H

#include "commands/command.h"
#include "reconcile/reconcile.h"

/* Makes @change as --dry-run, --now and --force say, and prints what changed. */
int change_run(const struct call *call, const struct change *change);
/* The same without the report. Returns 1 if something changed, 0 if not, or a negative number. */
int change_quietly(struct kernel *kernel, const struct call *call, const struct change *change);

#endif
