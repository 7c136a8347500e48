// SPDX-License-Identifier: GPL-2.0
#include "netlink/query.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"

struct query {
	struct mnl_socket *socket;
	int open_error;
	char explanation[128];
	/* Holds a request, and then its replies. The kernel sends at most 32 KiB at a time. */
	_Alignas(u64) char buffer[32768];
};

struct query *query_open(int bus)
{
	struct query *query = xcalloc(1, sizeof(*query));
	int on = 1;

	query->socket = mnl_socket_open2(bus, SOCK_CLOEXEC);
	query->open_error = errno;
	if (query->socket) {
		mnl_socket_setsockopt(query->socket, NETLINK_EXT_ACK, &on, sizeof(on));
		mnl_socket_setsockopt(query->socket, NETLINK_CAP_ACK, &on, sizeof(on));
	}
	return query;
}

void query_close(struct query *query)
{
	if (query->socket)
		mnl_socket_close(query->socket);
	free(query);
}

struct nlmsghdr *query_begin(struct query *query, u16 type, u16 flags, const void *header,
			     size_t size)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(query->buffer);

	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | flags;
	memcpy(mnl_nlmsg_put_extra_header(request, size), header, size);
	return request;
}

/* Both kinds of last message start with an errno. */
static int read_status(struct query *query, const struct nlmsghdr *reply)
{
	const struct nlattr *table[NLMSGERR_ATTR_MSG + 1];

	if (reply->nlmsg_type == NLMSG_ERROR && (reply->nlmsg_flags & NLM_F_ACK_TLVS) &&
	    (reply->nlmsg_flags & NLM_F_CAPPED)) {
		query_attributes(reply, sizeof(struct nlmsgerr), table, NLMSGERR_ATTR_MSG);
		snprintf(query->explanation, sizeof(query->explanation), "%s",
			 attribute_string(table[NLMSGERR_ATTR_MSG]));
	}
	return *(const int *)mnl_nlmsg_get_payload(reply);
}

const char *query_explanation(const struct query *query)
{
	return query->explanation;
}

/* mnl_cb_run() would stop amid an interrupted dump, and leave its rest for the next request. */
int query_run(struct query *query, query_reply_fn *handle, void *context)
{
	const struct nlmsghdr *first = (const void *)query->buffer;
	int interrupted = 0;

	*query->explanation = 0;
	if (!query->socket)
		return -query->open_error;
	if (mnl_socket_sendto(query->socket, first, first->nlmsg_len) < 0)
		return -errno;
	for (;;) {
		int left = (int)mnl_socket_recvfrom(query->socket, query->buffer,
						    sizeof(query->buffer));

		if (left < 0)
			return -errno;
		for (const struct nlmsghdr *reply = first; mnl_nlmsg_ok(reply, left);
		     reply = mnl_nlmsg_next(reply, &left)) {
			if (reply->nlmsg_flags & NLM_F_DUMP_INTR)
				interrupted = -EINTR;
			if (reply->nlmsg_type == NLMSG_ERROR || reply->nlmsg_type == NLMSG_DONE)
				return read_status(query, reply) ?: interrupted;
			if (handle)
				handle(reply, context);
		}
	}
}

void query_attributes(const struct nlmsghdr *reply, size_t size, const struct nlattr **table,
		      int max)
{
	attributes_index(mnl_nlmsg_get_payload_offset(reply, size),
			 mnl_nlmsg_get_payload_len(reply) - MNL_ALIGN(size), table, max);
}
