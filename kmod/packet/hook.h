/* SPDX-License-Identifier: GPL-2.0 */
/* The netfilter hooks of the modes without state. */
#ifndef MPLB_HOOK_H
#define MPLB_HOOK_H

#include "datapath.h"

/* After the mangle table, and before destination NAT. */
#define MPLB_MARK_PRIORITY (-140)

unsigned int mplb_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);
unsigned int mplb_mark_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);
/* Sends a packet that has its backend. */
unsigned int mplb_forward(struct mplb_packet *packet);

/* Under the balancer's lock. */
int mplb_hooks_register(struct mplb_datapath *datapath, const struct mplb_totals *totals);
void mplb_hooks_unregister_unused(struct mplb_datapath *datapath, const struct mplb_totals *totals);

/* For the conntrack modes too. */
unsigned int mplb_when_empty(const struct mplb_packet *packet,
			     const struct mplb_snapshot *snapshot);

#endif /* MPLB_HOOK_H */
