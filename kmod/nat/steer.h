/* SPDX-License-Identifier: GPL-2.0 */
/* The decisions of the NAT modes. mplb_nat asks here, and does the rest with conntrack. */
#ifndef MPLB_NAT_STEER_H
#define MPLB_NAT_STEER_H

#include "packet/datapath.h"

struct mplb_table;

struct mplb_service *mplb_nat_service(const struct mplb_table *table, const struct mplb_flow *flow);
struct mplb_backend *mplb_nat_backend(struct mplb_service *service, const struct mplb_flow *flow,
				      const union mplb_addr *address, __be16 port);
unsigned int mplb_nat_choose(struct mplb_packet *packet, struct mplb_service *service);
void mplb_nat_count(struct mplb_backend *backend, const struct sk_buff *skb, bool opens);
bool mplb_nat_parse(struct mplb_packet *packet);
unsigned int mplb_nat_refuse(const struct mplb_packet *packet);

#endif /* MPLB_NAT_STEER_H */
