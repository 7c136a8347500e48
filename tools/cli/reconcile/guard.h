/* SPDX-License-Identifier: GPL-2.0 */
/* Recognises plans that would break many connections, before they are committed. */
#ifndef MPLB_RECONCILE_GUARD_H
#define MPLB_RECONCILE_GUARD_H

#include "reconcile/plan.h"

/* Fails with the reason if @plan is such a one. @whole says that it comes from a file. */
int guard_check(const struct plan *plan, bool whole);
/* Whether deleting it would be likely to break connections. */
bool service_is_busy(const struct service *service);
bool backend_is_busy(const struct service *service, const struct backend *backend);

#endif /* MPLB_RECONCILE_GUARD_H */
