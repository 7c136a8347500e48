/* SPDX-License-Identifier: GPL-2.0 */
/* Mode direct (DSR): the packet goes unchanged to the backend's link-layer address. */
#ifndef MPLB_DIRECT_H
#define MPLB_DIRECT_H

#include "packet.h"

unsigned int mplb_direct_send(struct mplb_packet *packet, const struct mplb_route *route);

#endif /* MPLB_DIRECT_H */
