/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a packet's flow. Trusts no length, and changes nothing in the buffer. */
#ifndef MPLB_PARSE_H
#define MPLB_PARSE_H

#include <linux/tcp.h>

#include "packet.h"

enum mplb_parsed {
	MPLB_PARSED_FLOW,	/* TCP, UDP or SCTP */
	MPLB_PARSED_ERROR,	/* ICMP: the flow is the quoted one, reversed */
	MPLB_PARSED_FRAGMENT,	/* the flow has no ports, and protocol 0 if that is unknown */
	MPLB_PARSED_UNREADABLE,	/* malformed, and the flow as for a fragment */
	MPLB_PARSED_MALFORMED,	/* malformed, but the flow has its ports */
	MPLB_PARSED_OTHER,	/* nothing that a service could match */
};

enum mplb_parsed mplb_parse_ipv4(struct mplb_packet *packet);
enum mplb_parsed mplb_parse_ipv6(struct mplb_packet *packet);

bool mplb_parse_ports(struct mplb_packet *packet, bool ipv6);

static inline enum mplb_parsed mplb_parse(struct mplb_packet *packet, bool ipv6)
{
	return ipv6 ? mplb_parse_ipv6(packet) : mplb_parse_ipv4(packet);
}

/* Writes both ports in one store, since the hash reads them in one load. */
static __always_inline void mplb_set_ports(struct mplb_flow *flow, const void *header)
{
	memcpy((void *)flow + offsetof(struct mplb_flow, source_port), header, 2 * sizeof(__be16));
}

/* Changes the query's step, unless the segment is from the middle of its connection. */
static __always_inline void mplb_read_tcp_step(struct mplb_query *query, const struct tcphdr *tcp)
{
	if (likely(!(tcp_flag_word(tcp) & (TCP_FLAG_FIN | TCP_FLAG_RST | TCP_FLAG_SYN))))
		return;
	if (tcp->fin || tcp->rst) {
		query->step = MPLB_STEP_CLOSE;
	} else if (!tcp->ack) {
		query->step = MPLB_STEP_OPEN;
		query->opening_number = ntohl(tcp->seq);
	}
}

#endif /* MPLB_PARSE_H */
