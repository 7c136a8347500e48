/* SPDX-License-Identifier: GPL-2.0 */
/* All that steering needs to know about a packet. */
#ifndef MPLB_QUERY_H
#define MPLB_QUERY_H

#include <mplb/address.h>

/* What a packet means for its connection. */
enum mplb_step {
	MPLB_STEP_MIDDLE,	/* none of the others, and so every UDP datagram */
	MPLB_STEP_OPEN,		/* a SYN, or an SCTP INIT */
	MPLB_STEP_CLOSE,	/* a FIN or RST, or SCTP's SHUTDOWN or ABORT */
	MPLB_STEP_ERROR,	/* an ICMP error about it, which is no sign of life */
};

/**
 * struct mplb_query - one packet's question, and what steering notes as it answers
 * @flow: the packet's connection
 * @opening_number: a SYN's sequence number or an INIT's tag, which tells a
 *	retransmission from a new connection on the same ports
 * @step: enum mplb_step
 * @cause: enum mplb_cause; set by steering
 * @hash: the flow's SipHash; set by steering
 */
struct mplb_query {
	struct mplb_flow flow;
	u32 opening_number;
	u8 step;
	u8 cause;
	u64 hash;
};

#endif /* MPLB_QUERY_H */
