/* SPDX-License-Identifier: GPL-2.0 */
/* Reads the records of a DNS reply. c-ares's parsers omit an SRV's TTL and additional records. */
#ifndef MPLB_DAEMON_DISCOVERY_MESSAGE_H
#define MPLB_DAEMON_DISCOVERY_MESSAGE_H

#include "model/config.h"

enum record_type {
	RECORD_A = 1,
	RECORD_CNAME = 5,
	RECORD_AAAA = 28,
	RECORD_SRV = 33,
};

#define DNS_CLASS_INTERNET 1

struct dns_record {
	char *owner;		/* like @target, without a final dot */
	u16 type;		/* enum record_type */
	bool additional;	/* it is not of the answer section */
	u32 ttl;		/* in seconds */
	union mplb_addr address;	/* of A and AAAA */
	char *target;		/* of CNAME and SRV */
	u16 priority;
	u16 weight;
	u16 port;
};

/* It has only the records of the types above, and none of the authority section. */
struct dns_message {
	struct dns_record *records;
	size_t count;
	bool truncated;
};

/* Returns -1 if the reply is malformed. The caller frees @message in either case. */
int dns_message_parse(const u8 *bytes, size_t length, struct dns_message *message);
void dns_message_free(struct dns_message *message);

#endif /* MPLB_DAEMON_DISCOVERY_MESSAGE_H */
