/* SPDX-License-Identifier: GPL-2.0 */
/* The tracepoints mplb:mplb_steer and mplb:mplb_drop. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM mplb

#if !defined(MPLB_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define MPLB_TRACE_H

#include <linux/tracepoint.h>

#include "datapath.h"

#ifndef MPLB_TRACE_HELPERS
#define MPLB_TRACE_HELPERS

#define MPLB_TRACE_ENDPOINT_SIZE sizeof(struct sockaddr_in6)

/* As a socket address, which the trace's readers print by its family. */
static inline void mplb_trace_endpoint(void *field, const union mplb_addr *address, __be16 port)
{
	struct sockaddr_in in = { AF_INET, port, { address->words[3] } };
	struct sockaddr_in6 in6 = { AF_INET6, port, 0, address->in6 };

	if (mplb_addr_is_ipv4(address))
		memcpy_and_pad(field, MPLB_TRACE_ENDPOINT_SIZE, &in, sizeof(in), 0);
	else
		memcpy(field, &in6, sizeof(in6));
}

/* XDP has no skb. Reassembly and sending may have freed it. */
static inline u32 mplb_trace_mark(const struct mplb_packet *packet, enum mplb_drop reason)
{
	if (packet->backend)
		return packet->backend->service->match.mark;
	if (!packet->skb || reason == MPLB_DROP_FRAGMENT || reason == MPLB_DROP_TRANSMIT)
		return 0;
	return packet->skb->mark;
}

#define mplb_show_protocol(protocol) \
	__print_symbolic(protocol, { 6, "tcp" }, { 17, "udp" }, { 132, "sctp" })

#endif

TRACE_DEFINE_ENUM(MPLB_CAUSE_HASH);
TRACE_DEFINE_ENUM(MPLB_CAUSE_PIN);
TRACE_DEFINE_ENUM(MPLB_CAUSE_CURRENT);
TRACE_DEFINE_ENUM(MPLB_CAUSE_SETTLED);
TRACE_DEFINE_ENUM(MPLB_CAUSE_NO_ROOM);
TRACE_DEFINE_ENUM(MPLB_CAUSE_IPVS);
TRACE_DEFINE_ENUM(MPLB_CAUSE_CLIENT);
TRACE_DEFINE_ENUM(MPLB_CAUSE_SLOW_START);
TRACE_DEFINE_ENUM(MPLB_CAUSE_RANDOM);

TRACE_EVENT(mplb_steer,
	TP_PROTO(const struct mplb_datapath *datapath, const struct mplb_query *query,
		 const struct mplb_snapshot *snapshot, const struct mplb_backend *backend),
	TP_ARGS(datapath, query, snapshot, backend),
	TP_STRUCT__entry(
		__array(char, service, MPLB_MAX_NAME_LEN + 1)
		__array(u8, client, MPLB_TRACE_ENDPOINT_SIZE)
		__array(u8, destination, MPLB_TRACE_ENDPOINT_SIZE)
		__array(u8, backend, MPLB_TRACE_ENDPOINT_SIZE)
		__field(u32, netns)
		__field(u16, client_port)
		__field(u8, protocol)
		__field(u8, cause)
	),
	TP_fast_assign(
		const struct mplb_flow *flow = &query->flow;
		const struct mplb_member *member = &backend->member;

		memcpy(__entry->service, snapshot->settings.name, sizeof(__entry->service));
		mplb_trace_endpoint(__entry->client, &flow->source, flow->source_port);
		mplb_trace_endpoint(__entry->destination, &flow->destination,
				    flow->destination_port);
		mplb_trace_endpoint(__entry->backend, &member->address,
				    member->port ?: flow->destination_port);
		__entry->netns = datapath->net->ns.inum;
		__entry->client_port = ntohs(flow->source_port);
		__entry->protocol = flow->protocol;
		__entry->cause = query->cause;
	),
	TP_printk("netns=%u service=%s protocol=%s client=%pISpc destination=%pISpc backend=%pISpc cause=%s",
		  __entry->netns, __entry->service,
		  mplb_show_protocol(__entry->protocol),
		  __entry->client, __entry->destination, __entry->backend,
		  __print_symbolic(__entry->cause,
				   { MPLB_CAUSE_HASH, "hash" },
				   { MPLB_CAUSE_PIN, "pin" },
				   { MPLB_CAUSE_CURRENT, "current" },
				   { MPLB_CAUSE_SETTLED, "settled" },
				   { MPLB_CAUSE_NO_ROOM, "no_room" },
				   { MPLB_CAUSE_IPVS, "ipvs" },
				   { MPLB_CAUSE_CLIENT, "client" },
				   { MPLB_CAUSE_SLOW_START, "slow_start" },
				   { MPLB_CAUSE_RANDOM, "random" }))
);

TRACE_DEFINE_ENUM(MPLB_DROP_NO_BACKEND);
TRACE_DEFINE_ENUM(MPLB_DROP_NO_ROUTE);
TRACE_DEFINE_ENUM(MPLB_DROP_NOT_ON_LINK);
TRACE_DEFINE_ENUM(MPLB_DROP_TTL);
TRACE_DEFINE_ENUM(MPLB_DROP_TOO_BIG);
TRACE_DEFINE_ENUM(MPLB_DROP_MALFORMED);
TRACE_DEFINE_ENUM(MPLB_DROP_MARTIAN);
TRACE_DEFINE_ENUM(MPLB_DROP_FRAGMENT);
TRACE_DEFINE_ENUM(MPLB_DROP_LRO);
TRACE_DEFINE_ENUM(MPLB_DROP_NO_MEMORY);
TRACE_DEFINE_ENUM(MPLB_DROP_TRANSMIT);
TRACE_DEFINE_ENUM(MPLB_DROP_NAT);
TRACE_DEFINE_ENUM(MPLB_DROP_DENIED);
TRACE_DEFINE_ENUM(MPLB_DROP_EXEMPT_FULL);

TRACE_EVENT(mplb_drop,
	TP_PROTO(const struct mplb_packet *packet, enum mplb_drop reason),
	TP_ARGS(packet, reason),
	TP_STRUCT__entry(
		__array(u8, client, MPLB_TRACE_ENDPOINT_SIZE)
		__array(u8, destination, MPLB_TRACE_ENDPOINT_SIZE)
		__field(u32, netns)
		__field(u16, client_port)
		__field(u8, protocol)
		__field(u8, reason)
		__field(u32, mark)
	),
	TP_fast_assign(
		const struct mplb_flow *flow = &packet->query.flow;

		mplb_trace_endpoint(__entry->client, &flow->source, flow->source_port);
		mplb_trace_endpoint(__entry->destination, &flow->destination,
				    flow->destination_port);
		__entry->netns = packet->datapath->net->ns.inum;
		__entry->client_port = ntohs(flow->source_port);
		__entry->protocol = flow->protocol;
		__entry->reason = reason;
		__entry->mark = mplb_trace_mark(packet, reason);
	),
	TP_printk("netns=%u protocol=%s client=%pISpc destination=%pISpc reason=%s%s%s",
		  __entry->netns, mplb_show_protocol(__entry->protocol),
		  __entry->client, __entry->destination,
		  __print_symbolic(__entry->reason,
				   { MPLB_DROP_NO_BACKEND, "no_backend" },
				   { MPLB_DROP_NO_ROUTE, "no_route" },
				   { MPLB_DROP_NOT_ON_LINK, "not_on_link" },
				   { MPLB_DROP_TTL, "ttl" },
				   { MPLB_DROP_TOO_BIG, "too_big" },
				   { MPLB_DROP_MALFORMED, "malformed" },
				   { MPLB_DROP_MARTIAN, "martian" },
				   { MPLB_DROP_FRAGMENT, "fragment" },
				   { MPLB_DROP_LRO, "lro" },
				   { MPLB_DROP_NO_MEMORY, "no_memory" },
				   { MPLB_DROP_TRANSMIT, "transmit" },
				   { MPLB_DROP_NAT, "nat" },
				   { MPLB_DROP_DENIED, "denied" },
				   { MPLB_DROP_EXEMPT_FULL, "exempt_full" }),
		  __entry->mark ? " mark=" : "",
		  __entry->mark ? __print_symbolic(__entry->mark, { 0, "0" }) : "")
);

#endif /* MPLB_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH packet
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
