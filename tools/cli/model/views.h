/* SPDX-License-Identifier: GPL-2.0 */
/* The views of a running service. */
#ifndef MPLB_MODEL_VIEWS_H
#define MPLB_MODEL_VIEWS_H

#include <mplb/state.h>

#include "model/config.h"

struct service_views {
	char name[MPLB_MAX_NAME_LEN + 1];
	struct mplb_match match;
	u32 grace;			/* its own, in milliseconds */
	struct mplb_view_state state;	/* owns its weights, which are in no order */
};

/* Wipes its keys. */
void service_views_free(struct service_views *views);

#endif /* MPLB_MODEL_VIEWS_H */
