/* SPDX-License-Identifier: GPL-2.0 */
/* The link to mplb_nat, which may come and go while NAT services are configured. */
#ifndef MPLB_NAT_LINK_H
#define MPLB_NAT_LINK_H

#include "services/table.h"

struct mplb_datapath;
struct mplb_totals;
struct net;

/**
 * struct mplb_nat_ops - what mplb_nat does for a namespace, under its balancer's lock
 * @hook: registers the hooks that services with these totals need, and removes none
 * @unhook_unused: unregisters the hooks that they do not need
 */
struct mplb_nat_ops {
	int (*hook)(struct net *net, const struct mplb_totals *totals);
	void (*unhook_unused)(struct net *net, const struct mplb_totals *totals);
};

/**
 * struct mplb_nat_link - what mplb.ko keeps for NAT in a namespace, under its balancer's lock
 * @datapath: the namespace's packet path
 * @ops: mplb_nat's operations, or NULL while it is not loaded
 * @next_count: when the connections of draining backends may be counted again
 */
struct mplb_nat_link {
	struct mplb_datapath *datapath;
	const struct mplb_nat_ops *ops;
	unsigned long next_count;
};

/* For mplb_nat. */
struct mplb_datapath *mplb_nat_datapath(struct net *net);
int mplb_nat_attach(struct net *net, const struct mplb_nat_ops *ops);
void mplb_nat_detach(struct net *net);

/* For the control path. */
int mplb_nat_links_init(void);
void mplb_nat_links_exit(void);
struct mplb_nat_link *mplb_nat_link_init(struct net *net, struct mplb_datapath *datapath);
void mplb_nat_load(void);
int mplb_nat_hook(struct mplb_nat_link *link, const struct mplb_totals *totals);
void mplb_nat_unhook_unused(struct mplb_nat_link *link, const struct mplb_totals *totals);
void mplb_nat_sweep(struct mplb_nat_link *link, const struct mplb_table *old_table);
void mplb_nat_count_drains(struct mplb_nat_link *link);

#endif /* MPLB_NAT_LINK_H */
