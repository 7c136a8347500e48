/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps the services' addresses from becoming the source of what we send. All under RCU. */
#ifndef MPLB_SOURCE_H
#define MPLB_SOURCE_H

#include <linux/netdevice.h>

#include "services/service.h"

bool mplb_is_service_address(const struct mplb_balancer *balancer, const union mplb_addr *address);

/* In both, @source starts as the kernel's choice for sending to @peer through @dev. */
void mplb_source_avoid_services(const struct mplb_service *service, const struct net_device *dev,
				const union mplb_addr *peer, union mplb_addr *source);
bool mplb_source_for_tunnel(struct net *net, const struct mplb_service *service,
			    const struct net_device *dev, const union mplb_addr *peer,
			    union mplb_addr *source);

#endif /* MPLB_SOURCE_H */
