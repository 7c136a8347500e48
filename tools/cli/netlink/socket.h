/* SPDX-License-Identifier: GPL-2.0 */
/* The generic netlink socket behind kernel.h. */
#ifndef MPLB_NETLINK_SOCKET_H
#define MPLB_NETLINK_SOCKET_H

#include <libmnl/libmnl.h>

#include "netlink/kernel.h"

/* Well below the default send buffer, and above the largest batch of a dump. */
#define NETLINK_BUFFER_SIZE 65536

struct kernel {
	struct mnl_socket *socket;
	struct mnl_socket *events;
	u16 family;
	u32 events_group;
	u32 sequence;
	bool interrupted;	/* the last dump raced with a change */
	bool acknowledged;	/* the last request has NLM_F_ACK */
	/* Holds a request, and then its replies. */
	_Alignas(u64) char buffer[NETLINK_BUFFER_SIZE];
};

typedef void netlink_reply_fn(const struct nlmsghdr *reply, void *context);

/* NULL after fail(). */
struct mnl_socket *netlink_socket(int flags);
/* Starts a request. @flags is NLM_F_ACK or NLM_F_DUMP. */
struct nlmsghdr *netlink_request(struct kernel *kernel, u8 command, u16 flags);
/* Adds a SERVICE that has only its NAME. */
void netlink_put_service(struct nlmsghdr *request, const char *name);
/* Adds a FLOW. Its protocol is left out if it is 0, as an older module needs. */
void netlink_put_flow(struct nlmsghdr *request, const struct mplb_flow *flow);
/* The value of an attribute of 4 or 16 bytes, or :: if it is absent. */
union mplb_addr netlink_address(const struct nlattr *attribute);
/* Sends the request, and reads all replies. @handle may be NULL. */
int netlink_exchange(struct kernel *kernel, netlink_reply_fn *handle, void *context);
/* The same in steps. netlink_receive() reads one buffer, and returns 1 while more follow. */
int netlink_send(struct kernel *kernel);
int netlink_receive(struct kernel *kernel, netlink_reply_fn *handle, void *context);
/* Sets the failure message for a system call. Returns the negative errno. */
int netlink_fail(int error);

#endif /* MPLB_NETLINK_SOCKET_H */
