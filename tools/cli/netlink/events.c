// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>

#include "base/error.h"
#include "netlink/attributes.h"
#include "netlink/socket.h"

/* Room for a burst of commits. The kernel caps it at net.core.rmem_max for those not root. */
#define QUEUE_BYTES (4 << 20)
/* The controller's group, which tells of families that go away, has the controller's number. */
#define CONTROLLER_GROUP GENL_ID_CTRL

static int join(struct mnl_socket *socket, u32 group)
{
	if (mnl_socket_setsockopt(socket, NETLINK_ADD_MEMBERSHIP, &group, sizeof(group)))
		return netlink_fail(errno);
	return 0;
}

int kernel_subscribe(struct kernel *kernel)
{
	int size = QUEUE_BYTES, fd;

	kernel->events = netlink_socket(SOCK_NONBLOCK);
	if (!kernel->events)
		return -EIO;
	fd = mnl_socket_get_fd(kernel->events);
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	return join(kernel->events, kernel->events_group) ?:
	       join(kernel->events, CONTROLLER_GROUP) ?: fd;
}

static bool tells_of_unload(const struct kernel *kernel, const struct nlmsghdr *message)
{
	const struct genlmsghdr *generic = mnl_nlmsg_get_payload(message);
	const struct nlattr *table[CTRL_ATTR_MAX + 1];

	if (message->nlmsg_type != GENL_ID_CTRL || generic->cmd != CTRL_CMD_DELFAMILY)
		return false;
	attributes_of_message(message, table, CTRL_ATTR_MAX);
	return attribute_number(table[CTRL_ATTR_FAMILY_ID]) == kernel->family;
}

static void deliver(const struct nlmsghdr *message, kernel_event_fn *handle, void *context)
{
	const struct nlattr *table[MPLB_A_MAX + 1];
	struct service service = {};
	struct kernel_event event;
	struct backend backend = {};

	attributes_of_message(message, table, MPLB_A_MAX);
	event = (struct kernel_event){
		.type = attribute_number(table[MPLB_A_EVENT]),
		.generation = attribute_number(table[MPLB_A_GENERATION]),
		.withdrawn = attribute_number(table[MPLB_A_WITHDRAWN]),
		.omitted = attribute_number(table[MPLB_A_EVENTS_OMITTED]),
	};
	if (table[MPLB_A_BACKEND]) {
		backend = decode_backend(table[MPLB_A_BACKEND], &event.service_name);
		event.backend = &backend;
	} else if (table[MPLB_A_SERVICE]) {
		service = decode_service(table[MPLB_A_SERVICE]);
		event.service = &service;
		event.service_name = service.name;
	}
	handle(&event, context);
	backend_free(&backend);
	service_free(&service);
}

int kernel_read_some_events(struct kernel *kernel, size_t limit, kernel_event_fn *handle,
			    void *context)
{
	/* Not the buffer of @kernel, since a handler may make requests. */
	_Alignas(u64) char buffer[16384];
	int left;

	while ((left = (int)mnl_socket_recvfrom(kernel->events, buffer, sizeof(buffer))) >= 0) {
		for (const struct nlmsghdr *message = (void *)buffer; mnl_nlmsg_ok(message, left);
		     message = mnl_nlmsg_next(message, &left)) {
			if (tells_of_unload(kernel, message)) {
				failure_set("the mplb module was unloaded");
				return -ENODEV;
			}
			if (message->nlmsg_type == kernel->family)
				deliver(message, handle, context);
		}
		if (!--limit)
			return 1;
	}
	return errno == EAGAIN || errno == EINTR ? 0 : netlink_fail(errno);
}

int kernel_read_events(struct kernel *kernel, kernel_event_fn *handle, void *context)
{
	return kernel_read_some_events(kernel, SIZE_MAX, handle, context);
}
