/* SPDX-License-Identifier: GPL-2.0 */
/* What stands between an operator and an outage. */
#ifndef MPLB_RECONCILE_GUARD_H
#define MPLB_RECONCILE_GUARD_H

#include "reconcile/plan.h"

/* Fails if @plan needs --force. @whole says that it comes from a file. */
int guard_check(const struct plan *plan, bool whole);
void guard_warn_of_busy_deletions(const struct plan *plan);

#endif /* MPLB_RECONCILE_GUARD_H */
