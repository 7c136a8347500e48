/* SPDX-License-Identifier: GPL-2.0 */
/* The ICMP errors and TCP resets that the balancer sends to clients. */
#ifndef MPLB_ICMP_H
#define MPLB_ICMP_H

#include "packet.h"

/* These answer the packet, count it as dropped and return NF_DROP. */
unsigned int mplb_icmp_too_big(const struct mplb_packet *packet, unsigned int mtu);
unsigned int mplb_icmp_time_exceeded(const struct mplb_packet *packet);
unsigned int mplb_refuse(const struct mplb_packet *packet, enum mplb_drop reason);

#endif /* MPLB_ICMP_H */
