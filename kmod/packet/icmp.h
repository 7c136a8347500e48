/* SPDX-License-Identifier: GPL-2.0 */
/* Errors that the balancer sends, and those that it gets about its tunnels. */
#ifndef MPLB_ICMP_H
#define MPLB_ICMP_H

#include "packet.h"

/* These answer the packet, count it as dropped and return NF_DROP. */
unsigned int mplb_icmp_too_big(const struct mplb_packet *packet, unsigned int mtu);
unsigned int mplb_icmp_time_exceeded(const struct mplb_packet *packet);
unsigned int mplb_refuse(const struct mplb_packet *packet, enum mplb_drop reason);

void mplb_icmp_learn_mtu(const struct mplb_packet *error);

#endif /* MPLB_ICMP_H */
