/* SPDX-License-Identifier: GPL-2.0 */
/* The netfilter hooks of the modes without state. */
#ifndef MPLB_HOOK_H
#define MPLB_HOOK_H

#include "datapath.h"

unsigned int mplb_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state);

/* Under the balancer's lock. */
int mplb_hooks_register(struct mplb_datapath *datapath);
void mplb_hooks_unregister(struct mplb_datapath *datapath);

/* For the NAT modes too. */
unsigned int mplb_when_empty(const struct mplb_packet *packet,
			     const struct mplb_snapshot *snapshot);

#endif /* MPLB_HOOK_H */
