/* SPDX-License-Identifier: GPL-2.0 */
/* Asks all three views about a flow. Under the RCU read lock. */
#ifndef MPLB_WINNERS_H
#define MPLB_WINNERS_H

#include "services/backend.h"

/* Sets where each view sends the flow, or NULL. Returns the flow's hash in the settled view. */
u64 mplb_views_winners(struct mplb_service *service, const struct mplb_flow *flow,
		       struct mplb_member *winners[MPLB_VIEWS]);

static inline bool mplb_winners_agree(struct mplb_member *const winners[MPLB_VIEWS])
{
	return winners[MPLB_VIEW_SETTLED] == winners[MPLB_VIEW_NEXT] &&
	       winners[MPLB_VIEW_SETTLED] == winners[MPLB_VIEW_CURRENT];
}

#endif /* MPLB_WINNERS_H */
