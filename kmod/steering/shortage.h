/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Estimates how many live connections lack a pin, and so which limit would do.
 * Each call takes the place where a service keeps its estimate, which starts out
 * NULL and is freed with kfree().
 */
#ifndef MPLB_SHORTAGE_H
#define MPLB_SHORTAGE_H

#include "query.h"
#include "services/service.h"

struct mplb_shortage;

/* For packets, under the RCU read lock. */
void mplb_shortage_note(struct mplb_shortage **place, const struct mplb_service *service,
			const struct mplb_flow *flow, enum mplb_step step, bool namespace_full);
void mplb_shortage_forget(struct mplb_shortage **place, const struct mplb_flow *flow);

/* Under the balancer's lock. */
void mplb_shortage_expire(struct mplb_shortage **place, const struct mplb_service *service);
u32 mplb_shortage_limit(struct mplb_shortage **place, const struct mplb_service *service,
			u32 pins);

#endif /* MPLB_SHORTAGE_H */
