/* SPDX-License-Identifier: GPL-2.0 */
/* The rounds that carry a change through a service's three views. Under the balancer's lock. */
#ifndef MPLB_VIEWS_H
#define MPLB_VIEWS_H

#include "reweight.h"

void mplb_views_configure(struct mplb_service *service);
void mplb_views_advance(struct mplb_service *service);
bool mplb_round_is_ripe(const struct mplb_service *service);
unsigned long mplb_views_time_left(const struct mplb_service *service);

/* transfer.c. The caller frees @state->weights with kvfree(). */
int mplb_views_get(struct mplb_service *service, struct mplb_view_state *state, bool with_weights);
int mplb_views_set(struct mplb_service *service, const struct mplb_view_state *state,
		   const char **error);

#endif /* MPLB_VIEWS_H */
