/* SPDX-License-Identifier: GPL-2.0 */
/* Spreads a backend's flows over the paths of the host's multipath (ECMP) route to it. */
#ifndef MPLB_MULTIPATH_H
#define MPLB_MULTIPATH_H

#include "route.h"

void mplb_multipath_hash_tunnel(struct net *net, struct mplb_fib_key *key);
struct mplb_route *mplb_multipath_select(struct mplb_datapath *datapath,
					 struct mplb_backend *backend,
					 const struct mplb_query *query, struct mplb_route *route);

#endif /* MPLB_MULTIPATH_H */
