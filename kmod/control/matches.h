/* SPDX-License-Identifier: GPL-2.0 */
/* The attributes that say which packets belong to a service. */
#ifndef MPLB_MATCHES_H
#define MPLB_MATCHES_H

#include <mplb/rules.h>
#include <net/netlink.h>

/* For the policy of MPLB_SERVICE_A_MORE_PORTS. */
int mplb_check_port_ranges(const struct nlattr *attr, struct netlink_ext_ack *extack);

/* @attrs are those of a SERVICE nest. The other two need attributes that pass the first. */
const char *mplb_match_attrs_error(struct nlattr **attrs, u8 action);
struct mplb_match mplb_match_read(struct nlattr **attrs);
void mplb_match_read_ports(struct nlattr **attrs, struct mplb_match *match);

bool mplb_match_put(struct sk_buff *skb, const struct mplb_match *match);

#endif /* MPLB_MATCHES_H */
