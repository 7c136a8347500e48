/* SPDX-License-Identifier: GPL-2.0 */
/* MPLB_A_PEERING, which the module stores as it came, for the daemon and for "save". */
#ifndef MPLB_PEERING_H
#define MPLB_PEERING_H

#include <net/netlink.h>

#include "change/change.h"

/* The most that mplb_peering_put() adds: each endpoint takes 32 bytes, and each key 20. */
#define MPLB_PEERING_SIZE (32 * (MPLB_MAX_PEERS + 1) + 20 * (MPLB_MAX_PEER_KEYS + 1))

int mplb_peering_edit(struct mplb_change *change, const struct nlattr *nest);
int mplb_peering_put(struct sk_buff *skb, const struct mplb_balancer *balancer, bool with_keys);

#endif /* MPLB_PEERING_H */
