/* SPDX-License-Identifier: GPL-2.0 */
/* All that the module keeps for one network namespace. */
#ifndef MPLB_NAMESPACE_H
#define MPLB_NAMESPACE_H

#include "nat/link.h"
#include "packet/datapath.h"
#include "transactions.h"
#include "xdp/devices.h"

/**
 * struct mplb_namespace - guarded by the balancer's lock, unless a member says otherwise
 * @datapath: holds the balancer
 * @transactions: the open ones, under their own lock
 * @refusals: the messages of refused commits; see refusal.c
 * @daemon_portid: the netlink socket of the health daemon, or 0; changed by cmpxchg()
 * @contact_portid: the socket that gave @contact, which counts while that is the daemon's
 * @contact_len: the size of @contact
 * @contact: how to reach the daemon
 * @timer: ticks while the balancer has busy services
 * @forget_routes: drops the cached routes when a device is unregistered
 * @nat: the link to mplb_nat
 * @xdp: the devices on which frames are balanced before the stack sees them
 */
struct mplb_namespace {
	struct mplb_datapath datapath;
	struct mplb_transactions transactions;
	struct list_head refusals;
	u32 daemon_portid;
	u32 contact_portid;
	u32 contact_len;
	u8 contact[MPLB_MAX_CONTACT_LEN];
	struct delayed_work timer;
	struct work_struct forget_routes;
	struct mplb_nat_link *nat;
	struct mplb_xdp xdp;
};

int mplb_namespaces_init(void);
void mplb_namespaces_exit(void);
struct mplb_namespace *mplb_namespace(const struct net *net);

static inline struct mplb_balancer *mplb_balancer_of(struct mplb_namespace *ns)
{
	return &ns->datapath.balancer;
}

#endif /* MPLB_NAMESPACE_H */
