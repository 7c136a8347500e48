/* SPDX-License-Identifier: GPL-2.0 */
/* The lines of a state file that follow its configuration. */
#ifndef MPLB_STATE_RECORDS_H
#define MPLB_STATE_RECORDS_H

#include "state/state.h"
#include "syntax/words.h"

struct records {
	struct state *state;		/* has its configuration already */
	const struct service *service;	/* of the last 'views' line */
	u32 members[MPLB_VIEWS];	/* of its views so far */
	u64 weights;			/* the 'weights' lines of all services */
};

/* Adds one line to the state. It refuses whatever the module would. */
int record_read(struct records *records, struct words *words);
int words_take_u64(struct words *words, const char *what, u64 *number);

#endif /* MPLB_STATE_RECORDS_H */
