/* SPDX-License-Identifier: GPL-2.0 */
/* The query of the check dns, and what it needs of the reply (RFC 1035, 4.1). */
#ifndef MPLB_DAEMON_CHECKS_DNS_MESSAGE_H
#define MPLB_DAEMON_CHECKS_DNS_MESSAGE_H

#include "model/format.h"

#define DNS_MAX_QUERY_BYTES 512

#define DNS_NOERROR	0
#define DNS_SERVFAIL	2
/* What dns_read_reply() returns in place of a response code. */
#define DNS_NOT_A_REPLY	(-1)
#define DNS_OTHER_QUERY	(-2)

struct dns_question {
	const char *name;
	u16 type;
	u16 id;
};

/* @query has room for DNS_MAX_QUERY_BYTES. Returns the length, or -1 after fail(). */
int dns_write_query(const struct dns_question *question, char *query);
/* Returns the response code of a reply to @question. */
int dns_read_reply(const struct dns_question *question, const char *reply, size_t len);
struct text format_response_code(int code);

#endif /* MPLB_DAEMON_CHECKS_DNS_MESSAGE_H */
