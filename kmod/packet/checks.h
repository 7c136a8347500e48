/* SPDX-License-Identifier: GPL-2.0 */
/* Health checks that go to a service's address, by the way that clients' packets take. */
#ifndef MPLB_CHECKS_H
#define MPLB_CHECKS_H

#include "datapath.h"

/* Under the balancer's lock. @lifetime is in jiffies. */
int mplb_checks_steer(struct mplb_datapath *datapath, const struct mplb_flow *flow,
		      const struct mplb_backend *backend, unsigned long lifetime);
void mplb_checks_unhook(struct mplb_datapath *datapath);
/* A grace period after that, without the lock. */
void mplb_checks_destroy(struct mplb_datapath *datapath);

bool mplb_checks_own(const struct mplb_packet *packet);

/* Whether the packet is a check's, which the services' hooks must leave alone. */
static inline bool mplb_is_check(const struct mplb_packet *packet)
{
	return mplb_packet_is_local(packet) && mplb_checks_own(packet);
}

#endif /* MPLB_CHECKS_H */
