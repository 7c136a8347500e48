/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a packet's flow. Trusts no length, and changes nothing in the buffer. */
#ifndef MPLB_PARSE_H
#define MPLB_PARSE_H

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

static inline enum mplb_parsed mplb_parse(struct mplb_packet *packet, bool ipv6)
{
	return ipv6 ? mplb_parse_ipv6(packet) : mplb_parse_ipv4(packet);
}

#endif /* MPLB_PARSE_H */
