/* SPDX-License-Identifier: GPL-2.0 */
/* Spreads a backend's flows over the paths of the host's multipath (ECMP) route to it. */
#ifndef MPLB_MULTIPATH_H
#define MPLB_MULTIPATH_H

#include "route.h"

void mplb_multipath_hash_tunnel(struct net *net, struct mplb_fib_key *key);
const struct mplb_route *mplb_multipath_select(const struct mplb_packet *packet,
					       struct mplb_route *route);

#endif /* MPLB_MULTIPATH_H */
