/* SPDX-License-Identifier: GPL-2.0 */
/* The prefix by which a command picks clients. */
#ifndef MPLB_STATE_CLIENTS_H
#define MPLB_STATE_CLIENTS_H

#include "model/config.h"

/* ADDRESS or ADDRESS/LENGTH, into a match of any port. */
int prefix_parse(const char *word, struct mplb_match *prefix);
bool prefix_has_client(const struct mplb_match *prefix, const struct mplb_flow *flow);
/* Whether it has some address of the network of the first @bits bits of the flow's source. */
bool prefix_meets_network(const struct mplb_match *prefix, const struct mplb_flow *flow, u8 bits);

#endif /* MPLB_STATE_CLIENTS_H */
