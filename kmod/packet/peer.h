/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps two hosts that are each both balancer and backend from passing a packet back and forth. */
#ifndef MPLB_PEER_H
#define MPLB_PEER_H

#include <linux/etherdevice.h>
#include <linux/if_arp.h>

#include "route.h"

void mplb_peer_init(struct mplb_datapath *datapath);
void mplb_peer_uninit(struct mplb_datapath *datapath);
bool mplb_peer_tunnelled(const struct mplb_packet *packet);
bool mplb_peer_await_neighbour(const struct mplb_packet *packet, const struct mplb_route *route);

/* Whether the packet was received with a link-layer source to compare. */
static inline bool mplb_peer_has_sender(const struct mplb_packet *packet)
{
	const struct sk_buff *skb = packet->skb;

	return !mplb_packet_is_local(packet) && packet->state->in->type == ARPHRD_ETHER &&
	       skb->mac_header + ETH_HLEN <= skb->network_header;
}

/* Whether another balancer, the backend that @neighbour is, chose this host for the packet. */
static inline bool mplb_peer_sent(const struct mplb_packet *packet,
				  const struct neighbour *neighbour)
{
	return unlikely(ether_addr_equal(neighbour->ha, eth_hdr(packet->skb)->h_source)) &&
	       mplb_destination_is_local(packet);
}

#endif /* MPLB_PEER_H */
