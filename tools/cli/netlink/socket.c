// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/error.h"
#include "base/memory.h"
#include "netlink/attributes.h"
#include "netlink/modprobe.h"
#include "netlink/socket.h"
#include "netlink/upgrading.h"

int netlink_fail(int error)
{
	if (error == EPERM)
		failure_set("permission denied: this needs root or CAP_NET_ADMIN; try sudo");
	else if (error == ENOMEM || error == ENOBUFS)
		failure_set("the kernel is out of memory");
	else
		failure_set("cannot talk to the mplb module: %s", strerror(error));
	return -error;
}

struct mnl_socket *netlink_socket(int flags)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC | flags);
	int on = 1;

	if (socket && !mnl_socket_bind(socket, 0, MNL_SOCKET_AUTOPID) &&
	    !mnl_socket_setsockopt(socket, NETLINK_EXT_ACK, &on, sizeof(on)) &&
	    !mnl_socket_setsockopt(socket, NETLINK_CAP_ACK, &on, sizeof(on)))
		return socket;
	failure_set("cannot open a netlink socket: %m");
	if (socket)
		mnl_socket_close(socket);
	return NULL;
}

struct nlmsghdr *netlink_request(struct kernel *kernel, u8 command, u16 flags)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(kernel->buffer);
	struct genlmsghdr *generic = mnl_nlmsg_put_extra_header(request, sizeof(*generic));

	request->nlmsg_type = kernel->family;
	request->nlmsg_flags = NLM_F_REQUEST | flags;
	request->nlmsg_seq = ++kernel->sequence;
	generic->cmd = command;
	generic->version = MPLB_GENL_VERSION;
	return request;
}

void netlink_put_service(struct nlmsghdr *request, const char *name)
{
	struct nlattr *nest = mnl_attr_nest_start(request, MPLB_A_SERVICE);

	mnl_attr_put_strz(request, MPLB_SERVICE_A_NAME, name);
	mnl_attr_nest_end(request, nest);
}

void netlink_put_flow(struct nlmsghdr *request, const struct mplb_flow *flow)
{
	struct nlattr *nest = mnl_attr_nest_start(request, MPLB_A_FLOW);

	attribute_put_address(request, MPLB_FLOW_A_SOURCE, &flow->source);
	mnl_attr_put_u16(request, MPLB_FLOW_A_SOURCE_PORT, ntohs(flow->source_port));
	attribute_put_address(request, MPLB_FLOW_A_DESTINATION, &flow->destination);
	mnl_attr_put_u16(request, MPLB_FLOW_A_DESTINATION_PORT, ntohs(flow->destination_port));
	if (flow->protocol)
		mnl_attr_put_u8(request, MPLB_FLOW_A_PROTOCOL, flow->protocol);
	mnl_attr_nest_end(request, nest);
}

union mplb_addr netlink_address(const struct nlattr *attribute)
{
	size_t length = attribute ? mnl_attr_get_payload_len(attribute) : 0;
	union mplb_addr address = {};

	if (length == sizeof(struct in_addr))
		mplb_addr_set_ipv4(&address, mnl_attr_get_u32(attribute));
	else if (length == sizeof(address))
		memcpy(&address, mnl_attr_get_payload(attribute), length);
	return address;
}

/* An acknowledgement and the end of a dump both start with an errno. */
static int read_status(const struct nlmsghdr *reply)
{
	size_t skip = reply->nlmsg_type == NLMSG_ERROR ? sizeof(struct nlmsgerr) : sizeof(int);
	const struct nlattr *table[NLMSGERR_ATTR_MSG + 1] = {};
	int err = *(const int *)mnl_nlmsg_get_payload(reply);

	if (err >= 0)
		return 0;
	if (reply->nlmsg_flags & NLM_F_ACK_TLVS)
		attributes_index(mnl_nlmsg_get_payload_offset(reply, skip),
				 mnl_nlmsg_get_payload_len(reply) - skip, table, NLMSGERR_ATTR_MSG);
	if (table[NLMSGERR_ATTR_MSG])
		failure_set("%s", attribute_string(table[NLMSGERR_ATTR_MSG]));
	else if (err == -ENOENT)
		failure_set("the mplb module was unloaded");
	else
		netlink_fail(-err);
	return err;
}

/*
 * ENOBUFS: the kernel had no memory for the acknowledgement. It replies only to
 * a request that succeeded, so a reply in the queue proves success.
 */
static int read_unacknowledged(struct kernel *kernel, netlink_reply_fn *handle, void *context)
{
	const struct nlmsghdr *reply = (struct nlmsghdr *)kernel->buffer;
	int length = (int)recv(mnl_socket_get_fd(kernel->socket), kernel->buffer,
			       sizeof(kernel->buffer), MSG_DONTWAIT);

	if (!mnl_nlmsg_ok(reply, length) || reply->nlmsg_seq != kernel->sequence)
		return netlink_fail(ENOBUFS);
	if (handle)
		handle(reply, context);
	return 0;
}

int netlink_send(struct kernel *kernel)
{
	const struct nlmsghdr *request = (struct nlmsghdr *)kernel->buffer;

	kernel->interrupted = false;
	kernel->acknowledged = request->nlmsg_flags & NLM_F_ACK;
	if (TEMP_FAILURE_RETRY(mnl_socket_sendto(kernel->socket, request, request->nlmsg_len)) < 0)
		return netlink_fail(errno);
	return 0;
}

int netlink_receive(struct kernel *kernel, netlink_reply_fn *handle, void *context)
{
	const struct nlmsghdr *reply = (struct nlmsghdr *)kernel->buffer;
	int left = (int)TEMP_FAILURE_RETRY(mnl_socket_recvfrom(kernel->socket, kernel->buffer,
							       sizeof(kernel->buffer)));

	if (left < 0 && errno == ENOBUFS && kernel->acknowledged)
		return read_unacknowledged(kernel, handle, context);
	if (left < 0)
		return netlink_fail(errno);
	for (; mnl_nlmsg_ok(reply, left); reply = mnl_nlmsg_next(reply, &left)) {
		if (reply->nlmsg_seq != kernel->sequence)
			continue;
		if (reply->nlmsg_flags & NLM_F_DUMP_INTR)
			kernel->interrupted = true;
		if (reply->nlmsg_type == NLMSG_ERROR || reply->nlmsg_type == NLMSG_DONE)
			return read_status(reply);
		if (handle)
			handle(reply, context);
	}
	return 1;
}

int netlink_exchange(struct kernel *kernel, netlink_reply_fn *handle, void *context)
{
	int result = netlink_send(kernel) ?: 1;

	while (result > 0)
		result = netlink_receive(kernel, handle, context);
	return result;
}

static void read_groups(struct kernel *kernel, const struct nlattr *groups)
{
	const struct nlattr *group, *table[CTRL_ATTR_MCAST_GRP_MAX + 1];

	mnl_attr_for_each_nested(group, groups) {
		attributes_of_nest(group, table, CTRL_ATTR_MCAST_GRP_MAX);
		if (!strcmp(attribute_string(table[CTRL_ATTR_MCAST_GRP_NAME]), MPLB_GROUP_EVENTS))
			kernel->events_group = attribute_number(table[CTRL_ATTR_MCAST_GRP_ID]);
	}
}

static void read_family(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[CTRL_ATTR_MAX + 1];
	struct kernel *kernel = context;

	attributes_of_message(reply, table, CTRL_ATTR_MAX);
	if (strcmp(attribute_string(table[CTRL_ATTR_FAMILY_NAME]), MPLB_GENL_NAME) != 0)
		return;
	kernel->family = attribute_number(table[CTRL_ATTR_FAMILY_ID]);
	if (table[CTRL_ATTR_MCAST_GROUPS])
		read_groups(kernel, table[CTRL_ATTR_MCAST_GROUPS]);
}

/* Asking by name makes the kernel try to load the module. Asking for all families does not. */
static int find_family(struct kernel *kernel, bool by_name)
{
	struct nlmsghdr *request;
	int err;

	kernel->family = GENL_ID_CTRL;
	request = netlink_request(kernel, CTRL_CMD_GETFAMILY, by_name ? NLM_F_ACK : NLM_F_DUMP);
	if (by_name)
		mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, MPLB_GENL_NAME);
	err = netlink_exchange(kernel, read_family, kernel);
	if (err == -ENOENT || (!err && kernel->family == GENL_ID_CTRL)) {
		failure_set("the mplb module is not loaded");
		return -ENOENT;
	}
	return err;
}

static int open_family(struct kernel **opened, bool load)
{
	struct kernel *kernel = xcalloc(1, sizeof(*kernel));
	int err;

	kernel->socket = netlink_socket(0);
	err = kernel->socket ? find_family(kernel, load) : -EIO;
	if (err == -ENOENT && load && !modprobe_mplb())
		err = find_family(kernel, false);
	if (err) {
		kernel_close(kernel);
		kernel = NULL;
	}
	*opened = kernel;
	return err;
}

int kernel_open(struct kernel **kernel)
{
	*kernel = NULL;
	return upgrade_wait() ? -EBUSY : open_family(kernel, true);
}

int kernel_open_loaded(struct kernel **kernel)
{
	int err = open_family(kernel, false);

	/* This comes second, so that an upgrade cannot begin between the two. */
	if (!upgrade_is_running())
		return err;
	kernel_close(*kernel);
	*kernel = NULL;
	failure_set("the mplb module is being upgraded");
	return -ENOENT;
}

void kernel_close(struct kernel *kernel)
{
	if (!kernel)
		return;
	if (kernel->socket)
		mnl_socket_close(kernel->socket);
	if (kernel->events)
		mnl_socket_close(kernel->events);
	explicit_bzero(kernel->buffer, sizeof(kernel->buffer));
	free(kernel);
}
