/* SPDX-License-Identifier: GPL-2.0 */
/* The DENY nests of edits. */
#ifndef MPLB_CONTROL_DENIED_H
#define MPLB_CONTROL_DENIED_H

#include <net/netlink.h>

#include "change/change.h"

/* For the policy of MPLB_DENY_A_PREFIX. */
int mplb_check_prefix(const struct nlattr *attr, struct netlink_ext_ack *extack);
int mplb_denied_edit(struct mplb_change *change, const struct nlattr *nest);

#endif /* MPLB_CONTROL_DENIED_H */
