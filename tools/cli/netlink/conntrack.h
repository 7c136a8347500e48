/* SPDX-License-Identifier: GPL-2.0 */
/* Reads conntrack's entries, which are the connections of the conntrack modes. */
#ifndef MPLB_NETLINK_CONNTRACK_H
#define MPLB_NETLINK_CONNTRACK_H

#include "model/config.h"

struct conntrack_entry {
	struct mplb_flow flow;		/* as its first packet came */
	union mplb_addr server;		/* where that went */
	u16 server_port;
	u8 flags;			/* MPLB_PIN_HALF_OPEN and MPLB_PIN_CLOSING */
	u32 seconds_left;
	u32 mark;
};

typedef void conntrack_entry_fn(const struct conntrack_entry *entry, void *context);

/* Hands over each entry, or with @flow that one's in the default zone, if it has one. */
int conntrack_read(const struct mplb_flow *flow, conntrack_entry_fn *handle, void *context);

#endif /* MPLB_NETLINK_CONNTRACK_H */
