/* SPDX-License-Identifier: GPL-2.0 */
/* The XDP nest of edits and replies. */
#ifndef MPLB_CONTROL_DEVICES_H
#define MPLB_CONTROL_DEVICES_H

#include <net/netlink.h>

#include "change/change.h"
#include "xdp/devices.h"

int mplb_devices_edit(struct mplb_change *change, const struct mplb_xdp *xdp,
		      const struct list_head *batches, struct mplb_xdp_list **list);
size_t mplb_devices_size(void);
int mplb_devices_put(struct sk_buff *skb, const struct mplb_xdp *xdp);

#endif /* MPLB_CONTROL_DEVICES_H */
