/* SPDX-License-Identifier: GPL-2.0 */
/* Requests to the kernel's own netlink families: rtnetlink and nfnetlink. */
#ifndef MPLB_NETLINK_QUERY_H
#define MPLB_NETLINK_QUERY_H

#include <libmnl/libmnl.h>

#include "netlink/attributes.h"

struct query;

/* @bus is NETLINK_ROUTE or NETLINK_NETFILTER. If the socket cannot be made, each run fails. */
struct query *query_open(int bus);
void query_close(struct query *query);

/*
 * Starts a request, to which the caller may add attributes. @flags is
 * NLM_F_DUMP or NLM_F_ACK, and @header is the family's fixed header.
 */
struct nlmsghdr *query_begin(struct query *query, u16 type, u16 flags, const void *header,
			     size_t size);

typedef void query_reply_fn(const struct nlmsghdr *reply, void *context);

/*
 * Sends the request and hands each reply to @handle, which must not use @query.
 * @handle may be NULL if only an acknowledgement is to come.
 * Returns 0 or a negative errno: -EINTR if a change raced with a dump.
 */
int query_run(struct query *query, query_reply_fn *handle, void *context);
/* The kernel's own words for the last run's error, or "". */
const char *query_explanation(const struct query *query);

/* Indexes the attributes that follow a fixed header of @size bytes. */
void query_attributes(const struct nlmsghdr *reply, size_t size, const struct nlattr **table,
		      int max);

#endif /* MPLB_NETLINK_QUERY_H */
