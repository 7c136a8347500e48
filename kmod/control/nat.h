/* SPDX-License-Identifier: GPL-2.0 */
/* The link to mplb_nat, which may come and go while NAT services are configured. */
#ifndef MPLB_CONTROL_NAT_H
#define MPLB_CONTROL_NAT_H

#include "services/table.h"

struct mplb_namespace;
struct mplb_totals;
struct net;

/**
 * struct mplb_nat_ops - what mplb_nat does for a namespace, under its balancer's lock
 * @hook: registers what such services need, and keeps what is registered
 * @unhook_unused: unregisters what they do not need
 * @sweep: removes the entries of voided backends, and of services that left NAT
 * @count: adds each live entry of a draining backend to its count of tracked ones
 */
struct mplb_nat_ops {
	int (*hook)(struct net *net, const struct mplb_totals *totals);
	void (*unhook_unused)(struct net *net, const struct mplb_totals *totals);
	void (*sweep)(struct net *net, const struct mplb_table *table);
	void (*count)(struct net *net, const struct mplb_table *table);
};

struct mplb_datapath *mplb_nat_datapath(struct net *net);
int mplb_nat_attach(struct net *net, const struct mplb_nat_ops *ops);
void mplb_nat_detach(struct net *net);

void mplb_nat_load(void);
void mplb_nat_sweep(struct mplb_namespace *ns, const struct mplb_table *table);
void mplb_nat_count_drains(struct mplb_namespace *ns);

#endif /* MPLB_CONTROL_NAT_H */
