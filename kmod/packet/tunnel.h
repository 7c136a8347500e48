/* SPDX-License-Identifier: GPL-2.0 */
/* Modes ipip and gue, for either family in either. */
#ifndef MPLB_TUNNEL_H
#define MPLB_TUNNEL_H

#include "packet.h"

unsigned int mplb_route_mtu(const struct mplb_route *route);
unsigned int mplb_tunnel_send(struct mplb_packet *packet, const struct mplb_route *route);
bool mplb_tunnel_is_quoted(const struct mplb_packet *error);

#endif /* MPLB_TUNNEL_H */
