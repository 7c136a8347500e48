/* SPDX-License-Identifier: GPL-2.0 */
/* Modes ipip and gue: IPv4 or IPv6 inside IPv4 or IPv6. */
#ifndef MPLB_TUNNEL_H
#define MPLB_TUNNEL_H

#include <net/ipv6.h>

#include "packet.h"

/* GUE's source ports are the ephemeral ones, from here up. */
#define MPLB_GUE_PORT_BASE 0xc000

unsigned int mplb_route_mtu(const struct mplb_route *route);
unsigned int mplb_tunnel_send(struct mplb_packet *packet, const struct mplb_route *route);

/*
 * The outer headers carry some of the hash that chose the backend, so that routers
 * and the backend's receive queues can spread flows without looking inside.
 */
static inline __be16 mplb_gue_source_port(u64 hash)
{
	return htons(MPLB_GUE_PORT_BASE | (u16)hash);
}

static inline __be32 mplb_tunnel_flow_label(u64 hash)
{
	/* A label of 0 would mean that there is none. */
	return (htonl((u32)hash) & IPV6_FLOWLABEL_MASK) ?: htonl(1);
}

#endif /* MPLB_TUNNEL_H */
