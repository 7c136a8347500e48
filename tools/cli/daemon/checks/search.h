/* SPDX-License-Identifier: GPL-2.0 */
/* Looks for the text of "expect" in what a backend sends, in pieces of any size. */
#ifndef MPLB_DAEMON_CHECKS_SEARCH_H
#define MPLB_DAEMON_CHECKS_SEARCH_H

#include "syntax/health_values.h"

/* How much of what a backend sends is read for it. */
#define SEARCH_MAX_BYTES (1U << 20)

/* Starts out zeroed. */
struct search {
	u16 matched;	/* the data so far ends with this much of the text's start */
	bool found;
};

void search_feed(struct search *search, const struct bytes *text, const char *data, size_t len);

#endif /* MPLB_DAEMON_CHECKS_SEARCH_H */
