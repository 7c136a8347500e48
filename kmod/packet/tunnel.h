/* SPDX-License-Identifier: GPL-2.0 */
/* Modes ipip and gue: IPv4 or IPv6 inside IPv4 or IPv6. */
#ifndef MPLB_TUNNEL_H
#define MPLB_TUNNEL_H

#include "packet.h"

unsigned int mplb_tunnel_send(struct mplb_packet *packet, const struct mplb_route *route);

#endif /* MPLB_TUNNEL_H */
