/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps two hosts that are each both balancer and backend from passing a packet back and forth. */
#ifndef MPLB_PEER_H
#define MPLB_PEER_H

#include "datapath.h"

enum mplb_peer_verdict {
	MPLB_PEER_FORWARD,
	MPLB_PEER_KEEP,		/* another balancer chose this host */
	MPLB_PEER_HELD,		/* the packet is consumed, and will come again */
};

void mplb_peer_init(struct mplb_datapath *datapath);
void mplb_peer_uninit(struct mplb_datapath *datapath);
bool mplb_peer_tunnelled(const struct mplb_packet *packet);
enum mplb_peer_verdict mplb_peer_check(const struct mplb_packet *packet,
				       const struct mplb_route *route);

#endif /* MPLB_PEER_H */
