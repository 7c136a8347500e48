// SPDX-License-Identifier: GPL-2.0
#include "daemon/rtnl.h"

#include <errno.h>
#include <unistd.h>

#include "netlink/attributes.h"

int rtnl_open(struct rtnl *rtnl)
{
	int on = 1;

	rtnl->socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	if (!rtnl->socket)
		return -errno;
	/* This makes the kernel filter a dump, which might otherwise hold a million routes. */
	mnl_socket_setsockopt(rtnl->socket, NETLINK_GET_STRICT_CHK, &on, sizeof(on));
	return 0;
}

void rtnl_close(struct rtnl *rtnl)
{
	mnl_socket_close(rtnl->socket);
}

void *rtnl_begin(struct rtnl *rtnl, u16 type, u16 flags, size_t size)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(rtnl->buffer);

	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | flags;
	return mnl_nlmsg_put_extra_header(request, size);
}

int rtnl_exchange(struct rtnl *rtnl, mnl_cb_t each, void *context)
{
	ssize_t result = mnl_socket_sendto(rtnl->socket, rtnl->buffer, rtnl->request.nlmsg_len);

	while (result > 0) {
		result = mnl_socket_recvfrom(rtnl->socket, rtnl->buffer, sizeof(rtnl->buffer));
		if (result > 0)
			result = mnl_cb_run(rtnl->buffer, result, 0, 0, each, context);
	}
	return result ? -errno : 0;
}

int rtnl_subscribe(u32 groups)
{
	struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = groups };
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE), error;

	if (fd >= 0 && !bind(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	error = errno;
	if (fd >= 0)
		close(fd);
	return -error;
}

void rtnl_put_address(struct rtnl *rtnl, u16 type, const union mplb_addr *address)
{
	attribute_put_address(&rtnl->request, type, address);
}

union mplb_addr rtnl_get_address(const struct nlattr *attr)
{
	union mplb_addr address;

	if (mnl_attr_get_payload_len(attr) == sizeof(address))
		memcpy(&address, mnl_attr_get_payload(attr), sizeof(address));
	else
		mplb_addr_set_ipv4(&address, mnl_attr_get_u32(attr));
	return address;
}
