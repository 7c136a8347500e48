/* SPDX-License-Identifier: GPL-2.0 */
/* Asks IPVS for its real servers. /proc/net/ip_vs does not tell one tunnel from another. */
#ifndef MPLB_NETLINK_IPVS_H
#define MPLB_NETLINK_IPVS_H

#include "model/config.h"

struct real_server {
	union mplb_addr address;
	u16 port;
	u16 gue_port;		/* 0 unless the mode is gue */
	u8 mode;		/* MPLB_MODE_SERVICE if mplb has none like IPVS's */
	u64 connections;
};

struct real_servers {
	struct real_server *items;	/* the caller frees it, also after a failure */
	size_t count;
};

/* Adds those of the virtual @service to @servers. It may load IPVS, so look in /proc first. */
int ipvs_get_servers(const struct mplb_match *service, struct real_servers *servers);
/* Whether IPVS says that it has no such @service. False if it cannot be asked. */
bool ipvs_lacks_service(const struct mplb_match *service);

#endif /* MPLB_NETLINK_IPVS_H */
