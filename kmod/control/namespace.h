/* SPDX-License-Identifier: GPL-2.0 */
/* All that the module keeps for one network namespace. */
#ifndef MPLB_NAMESPACE_H
#define MPLB_NAMESPACE_H

#include "nat/link.h"
#include "packet/datapath.h"
#include "sockets.h"

/**
 * struct mplb_namespace - the balancer's lock guards it, but for @sockets
 * @datapath: holds the balancer
 * @sockets: what netlink sockets have claimed
 * @timer: looks after busy services
 * @forget_routes: runs when a device goes
 * @nat: the link to mplb_nat
 */
struct mplb_namespace {
	struct mplb_datapath datapath;
	struct mplb_sockets sockets;
	struct delayed_work timer;
	struct work_struct forget_routes;
	struct mplb_nat_link *nat;
};

int mplb_namespaces_init(void);
void mplb_namespaces_exit(void);
struct mplb_namespace *mplb_namespace(const struct net *net);

static inline struct mplb_balancer *mplb_balancer_of(struct mplb_namespace *ns)
{
	return &ns->datapath.balancer;
}

#endif /* MPLB_NAMESPACE_H */
