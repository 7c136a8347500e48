// SPDX-License-Identifier: GPL-2.0
#include "packet/hook.h"
#include "packet/icmp.h"
#include "packet/route.h"
#include "packet/trace.h"
#include "services/table.h"
#include "steer.h"

/* Returns the flow's service, in whatever mode. @table may be NULL. */
struct mplb_service *mplb_nat_service(const struct mplb_table *table, const struct mplb_flow *flow)
{
	return table ? mplb_table_find(table, flow) : NULL;
}
EXPORT_SYMBOL_GPL(mplb_nat_service);

/*
 * A backend that keeps the client's destination port is indexed with port 0. In
 * a range of ports, though, a backend's own port can happen to be that one.
 */
static noinline struct mplb_backend *find_in_port_range(struct mplb_service *service,
							const union mplb_addr *address,
							__be16 port)
{
	return mplb_backend_find_rcu(service, address, 0) ?:
	       mplb_backend_find_rcu(service, address, port);
}

static __always_inline struct mplb_nat_owner owner_by_tuples(const struct mplb_table *table,
							     const struct nf_conn *ct)
{
	const struct nf_conntrack_man *server = &ct->tuplehash[IP_CT_DIR_REPLY].tuple.src;
	union mplb_addr address __uninitialized;
	struct mplb_flow flow __uninitialized;
	struct mplb_nat_owner owner = {};

	mplb_flow_set_destination(&flow, &ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple);
	owner.service = mplb_nat_service(table, &flow);
	if (!owner.service)
		return owner;

	mplb_address_of(&address, &server->u3, flow.ipv6);
	if (server->u.all != flow.destination_port)
		owner.backend = mplb_backend_find_rcu(owner.service, &address, server->u.all);
	else if (owner.service->match.port == owner.service->match.port_last)
		owner.backend = mplb_backend_find_rcu(owner.service, &address, 0);
	else
		owner.backend = find_in_port_range(owner.service, &address, server->u.all);
	return owner;
}

/*
 * A helper leads a related connection, such as passive FTP's data, to the server of its
 * master. No service has its port, so it belongs to the master's backend.
 */
static noinline struct mplb_nat_owner owner_by_master(const struct mplb_table *table,
						      const struct nf_conn *ct)
{
	if (!nf_inet_addr_cmp(&ct->tuplehash[IP_CT_DIR_REPLY].tuple.src.u3,
			      &ct->master->tuplehash[IP_CT_DIR_REPLY].tuple.src.u3))
		return (struct mplb_nat_owner){};
	return owner_by_tuples(table, ct->master);
}

/* Every request of a NAT service comes here. @table may be NULL. */
__flatten struct mplb_nat_owner mplb_nat_owner(const struct mplb_table *table,
					       const struct nf_conn *ct)
{
	struct mplb_nat_owner owner = owner_by_tuples(table, ct);

	return likely(owner.backend) || !ct->master ? owner : owner_by_master(table, ct);
}
EXPORT_SYMBOL_GPL(mplb_nat_owner);

/* A connection that @opens follows the hash, though IPVS may remember one on the same ports. */
static noinline void follow_ipvs(struct mplb_packet *packet, struct mplb_service *service,
				 bool opens)
{
	struct mplb_backend *backend = mplb_nat_adopt(packet, service);

	if (!backend || opens)
		return;
	packet->backend = backend;
	packet->query.cause = MPLB_CAUSE_IPVS;
}

/*
 * Chooses the backend for a connection's first packet, which has it if this returns
 * NF_ACCEPT. @snapshot is the one in which the caller saw a NAT mode.
 */
unsigned int mplb_nat_choose(struct mplb_packet *packet, struct mplb_service *service,
			     const struct mplb_snapshot *snapshot, bool opens)
{
	struct mplb_query *query = &packet->query;
	const struct mplb_route *route;

	/* Conntrack remembers the choice, so the service has no pins, and its views are equal. */
	packet->backend = mplb_steer_steady(service, query);
	if (unlikely(mplb_service_takes_over(service)))
		follow_ipvs(packet, service, opens);
	if (!packet->backend)
		return mplb_when_empty(packet, snapshot);
	/* While the mode switches to or from a tunnel, the ring may have the other family too. */
	if (unlikely(mplb_addr_is_ipv4(&packet->backend->member.address) == query->flow.ipv6))
		return mplb_drop(packet, MPLB_DROP_NAT);
	trace_mplb_steer(packet->datapath, query, snapshot, packet->backend);
	route = mplb_route_find(packet->datapath, packet->backend);
	return IS_ERR(route) ? mplb_drop_unrouted(packet, route) : NF_ACCEPT;
}
EXPORT_SYMBOL_GPL(mplb_nat_choose);

void mplb_nat_count(struct mplb_backend *backend, const struct sk_buff *skb, bool opens)
{
	mplb_traffic_touch(&backend->traffic, backend->service);
	mplb_traffic_add(&backend->traffic, backend->service, skb->len, opens);
}
EXPORT_SYMBOL_GPL(mplb_nat_count);

enum mplb_parsed mplb_nat_parse(struct mplb_packet *packet)
{
	return mplb_parse(packet, packet->state->pf == NFPROTO_IPV6);
}
EXPORT_SYMBOL_GPL(mplb_nat_parse);

unsigned int mplb_nat_refuse(const struct mplb_packet *packet)
{
	return mplb_refuse(packet, MPLB_DROP_NAT);
}
EXPORT_SYMBOL_GPL(mplb_nat_refuse);
