// SPDX-License-Identifier: GPL-2.0
#include "packet/hook.h"
#include "packet/icmp.h"
#include "packet/parse.h"
#include "packet/route.h"
#include "packet/trace.h"
#include "services/table.h"
#include "steer.h"

/* The flow's service, in whatever mode. @table may be NULL. */
struct mplb_service *mplb_nat_service(const struct mplb_table *table, const struct mplb_flow *flow)
{
	return table ? mplb_table_find(table, flow) : NULL;
}
EXPORT_SYMBOL_GPL(mplb_nat_service);

/* In a range of ports, a backend's own port can be the one that the client asked for. */
static noinline struct mplb_backend *find_with_port_kept(struct mplb_service *service,
							 const union mplb_addr *address,
							 __be16 port)
{
	return mplb_backend_find_rcu(service, address, 0) ?:
	       mplb_backend_find_rcu(service, address, port);
}

/* The backend that @flow's destination was translated to, if it is one. Under RCU. */
struct mplb_backend *mplb_nat_backend(struct mplb_service *service, const struct mplb_flow *flow,
				      const union mplb_addr *address, __be16 port)
{
	if (port != flow->destination_port)
		return mplb_backend_find_rcu(service, address, port);
	if (service->match.port == service->match.port_last)
		return mplb_backend_find_rcu(service, address, 0);
	return find_with_port_kept(service, address, port);
}
EXPORT_SYMBOL_GPL(mplb_nat_backend);

/* For the first packet of a connection. With NF_ACCEPT, the packet has its backend. */
unsigned int mplb_nat_choose(struct mplb_packet *packet, struct mplb_service *service)
{
	const struct mplb_snapshot *snapshot = rcu_dereference(service->snapshot);
	struct mplb_query *query = &packet->query;

	/* The views of a NAT service are equal, and it has no pins. */
	query->hash = mplb_ring_hash(snapshot->ring, &query->flow);
	query->cause = MPLB_CAUSE_HASH;
	packet->backend = mplb_backend_of(mplb_ring_lookup(snapshot->ring, query->hash));
	if (!packet->backend)
		return mplb_when_empty(packet, snapshot);
	trace_mplb_steer(packet->datapath, query, snapshot, packet->backend);
	return mplb_route_get(packet) ? NF_ACCEPT : NF_DROP;
}
EXPORT_SYMBOL_GPL(mplb_nat_choose);

void mplb_nat_count(struct mplb_backend *backend, const struct sk_buff *skb, bool opens)
{
	mplb_traffic_touch(&backend->traffic, backend->service);
	mplb_traffic_add(&backend->traffic, backend->service, skb->len, opens);
}
EXPORT_SYMBOL_GPL(mplb_nat_count);

/* Returns whether the packet has a flow, however malformed the rest of it is. */
bool mplb_nat_parse(struct mplb_packet *packet)
{
	enum mplb_parsed parsed = mplb_parse(packet, packet->state->pf == NFPROTO_IPV6);

	return parsed == MPLB_PARSED_FLOW || parsed == MPLB_PARSED_MALFORMED;
}
EXPORT_SYMBOL_GPL(mplb_nat_parse);

unsigned int mplb_nat_refuse(const struct mplb_packet *packet)
{
	return mplb_refuse(packet, MPLB_DROP_NAT);
}
EXPORT_SYMBOL_GPL(mplb_nat_refuse);
