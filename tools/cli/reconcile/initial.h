/* SPDX-License-Identifier: GPL-2.0 */
/*
 * "initial down": a new backend gets nothing until it has passed its checks.
 *
 * The commit that adds it also marks it as failing, since the daemon would hear of it only after
 * its first connections. The mark is not "down", which would cut the connections that a peer has
 * on the same backend. Its check_error starts with NOT_PASSED_YET until it has passed. That is how
 * a daemon, which keeps no state over a restart, knows that min-up must not bring it in.
 */
#ifndef MPLB_RECONCILE_INITIAL_H
#define MPLB_RECONCILE_INITIAL_H

#include "reconcile/plan.h"

#define NOT_PASSED_YET "not passed yet"

/* Marks such backends among those that @plan adds, there and in @wanted. Returns how many. */
size_t plan_hold_back(struct plan *plan, struct config *wanted);
/* Only for a backend whose checks have "initial down". */
bool backend_has_never_passed(const struct backend *backend);

#endif /* MPLB_RECONCILE_INITIAL_H */
