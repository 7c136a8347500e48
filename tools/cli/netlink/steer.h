/* SPDX-License-Identifier: GPL-2.0 */
/* The request behind "via service". It returns as those of kernel.h do. */
#ifndef MPLB_NETLINK_STEER_H
#define MPLB_NETLINK_STEER_H

#include "netlink/kernel.h"

/* Has this host's packets of @flow sent to @backend for @lifetime ms. Needs its feature. */
int kernel_steer_check(struct kernel *kernel, const char *service, const struct backend *backend,
		       const struct mplb_flow *flow, u32 lifetime);

#endif /* MPLB_NETLINK_STEER_H */
