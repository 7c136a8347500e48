/* SPDX-License-Identifier: GPL-2.0 */
/* Requests to the kernel's routing netlink. What returns an int gives 0 or a negative errno. */
#ifndef MPLB_DAEMON_RTNL_H
#define MPLB_DAEMON_RTNL_H

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#include "model/config.h"

struct rtnl {
	struct mnl_socket *socket;
	/* Holds a request, and then its replies. */
	union {
		struct nlmsghdr request;
		char buffer[32768];
	};
};

int rtnl_open(struct rtnl *rtnl);
void rtnl_close(struct rtnl *rtnl);
/* Starts a request. Returns its zeroed header of @size bytes, such as a struct rtmsg. */
void *rtnl_begin(struct rtnl *rtnl, u16 type, u16 flags, size_t size);
/* Sends the request, and calls @each, which may be NULL, for the replies. */
int rtnl_exchange(struct rtnl *rtnl, mnl_cb_t each, void *context);
/* Returns a descriptor that never blocks, and gets the notifications of the RTMGRP_ @groups. */
int rtnl_subscribe(u32 groups);

void rtnl_put_address(struct rtnl *rtnl, u16 type, const union mplb_addr *address);
union mplb_addr rtnl_get_address(const struct nlattr *attr);

#endif /* MPLB_DAEMON_RTNL_H */
