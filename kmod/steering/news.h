/* SPDX-License-Identifier: GPL-2.0 */
/* The pins that peers must hear of. Packets queue them, and the daemon takes them. */
#ifndef MPLB_NEWS_H
#define MPLB_NEWS_H

#include <mplb/state.h>

#include "services/balancer.h"

/* Under the balancer's lock, before any service is shared. The queues stay from then on. */
int mplb_news_prepare(struct mplb_balancer *balancer);
void mplb_news_destroy(struct mplb_balancer *balancer);

/* For packets of shared services. The record's age starts at 0. */
void mplb_news_add(struct mplb_balancer *balancer, const struct mplb_pin_record *record);
/* Whether the daemon has lately said that its news reach every member. */
bool mplb_news_reach_all(const struct mplb_balancer *balancer);

/* Under the balancer's lock. Returns how many it took, and sets *@lost after an overflow. */
u32 mplb_news_take(struct mplb_balancer *balancer, bool all_heard, struct mplb_pin_record *records,
		   u32 most, bool *lost);

#endif /* MPLB_NEWS_H */
