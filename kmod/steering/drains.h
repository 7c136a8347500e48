/* SPDX-License-Identifier: GPL-2.0 */
/* Watches a drain until it ends or meets its deadline. Under the balancer's lock. */
#ifndef MPLB_DRAINS_H
#define MPLB_DRAINS_H

#include "services/backend.h"

void mplb_drain_update(struct mplb_backend *backend, enum mplb_state before);
void mplb_drains_enforce_deadlines(struct mplb_service *service);
bool mplb_drain_finish(struct mplb_backend *backend);

#endif /* MPLB_DRAINS_H */
