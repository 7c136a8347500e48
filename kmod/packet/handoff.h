/* SPDX-License-Identifier: GPL-2.0 */
/* Recognises the packets that another balancer has sent to this host as their backend. */
#ifndef MPLB_HANDOFF_H
#define MPLB_HANDOFF_H

#include <linux/etherdevice.h>
#include <linux/if_arp.h>

#include "route.h"

void mplb_handoff_init(struct mplb_datapath *datapath);
void mplb_handoff_uninit(struct mplb_datapath *datapath);
bool mplb_handoff_by_tunnel(const struct mplb_packet *packet, const struct mplb_service *service);
bool mplb_handoff_by_backend(const struct mplb_packet *packet, const struct mplb_service *service);
bool mplb_handoff_await_neighbour(const struct mplb_packet *packet, const struct mplb_route *route);

/* Whether the packet was received with a link-layer source address to compare. */
static inline bool mplb_has_link_sender(const struct mplb_packet *packet)
{
	const struct sk_buff *skb = packet->skb;

	return !mplb_packet_is_local(packet) && packet->state->in->type == ARPHRD_ETHER &&
	       skb->mac_header + ETH_HLEN <= skb->network_header;
}

/* Tests a received packet for the signs that do not depend on the choice of a backend. */
static __always_inline bool mplb_is_handoff(const struct mplb_packet *packet,
					    const struct mplb_service *service)
{
	if (unlikely(packet->state->in->type != ARPHRD_ETHER))
		return mplb_handoff_by_tunnel(packet, service);
	return unlikely(rcu_access_pointer(packet->datapath->backend_macs.set)) &&
	       mplb_handoff_by_backend(packet, service);
}

/* Tests for the last sign. @neighbour is the backend that was chosen for the packet. */
static inline bool mplb_handoff_by_neighbour(const struct mplb_packet *packet,
					     const struct neighbour *neighbour)
{
	return unlikely(ether_addr_equal(neighbour->ha, eth_hdr(packet->skb)->h_source)) &&
	       mplb_destination_is_local(packet);
}

#endif /* MPLB_HANDOFF_H */
