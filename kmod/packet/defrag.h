/* SPDX-License-Identifier: GPL-2.0 */
/* Reassembles fragments for a service, since only a datagram's first has its ports. */
#ifndef MPLB_DEFRAG_H
#define MPLB_DEFRAG_H

#include "packet.h"

unsigned int mplb_reassemble(struct mplb_packet *packet);

#endif /* MPLB_DEFRAG_H */
