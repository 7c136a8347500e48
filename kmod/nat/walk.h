/* SPDX-License-Identifier: GPL-2.0 */
/* Walks over conntrack's entries. They sleep, and need the balancer's lock. */
#ifndef MPLB_NAT_WALK_H
#define MPLB_NAT_WALK_H

struct mplb_datapath;
struct mplb_table;

void mplb_walk_remove_stale(struct mplb_datapath *datapath, const struct mplb_table *old_table);
void mplb_walk_count_live(struct mplb_datapath *datapath);

#endif /* MPLB_NAT_WALK_H */
