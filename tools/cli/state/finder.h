/* SPDX-License-Identifier: GPL-2.0 */
/* Finds a flow's service, as the module would. */
#ifndef MPLB_STATE_FINDER_H
#define MPLB_STATE_FINDER_H

#include "model/config.h"

struct finder {
	struct service **services;	/* in the order of mplb_match_compare() */
	size_t count;
	bool has_prefix_len[2][128 + 1];
};

/* @config must outlive it. */
void finder_init(struct finder *finder, const struct config *config);
void finder_free(struct finder *finder);
/* NULL if the flow has none. */
const struct service *finder_find(const struct finder *finder, const struct mplb_flow *flow);

/* ADDRESS or ADDRESS/LENGTH, into a match of any port. */
int prefix_parse(const char *word, struct mplb_match *prefix);
bool prefix_has_client(const struct mplb_match *prefix, const struct mplb_flow *flow);

#endif /* MPLB_STATE_FINDER_H */
