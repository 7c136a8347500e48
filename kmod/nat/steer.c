// SPDX-License-Identifier: GPL-2.0
#include "packet/hook.h"
#include "packet/icmp.h"
#include "packet/route.h"
#include "packet/trace.h"
#include "services/table.h"
#include "steer.h"
#include "steering/clients.h"
#include "steering/placement.h"

/* Returns the flow's service, in whatever mode. @table may be NULL. */
struct mplb_service *mplb_nat_service(const struct mplb_table *table, const struct mplb_flow *flow)
{
	return table ? mplb_table_find(table, flow) : NULL;
}
EXPORT_SYMBOL_GPL(mplb_nat_service);

/* The same, or else the service of a @mark, which may be 0. */
struct mplb_service *mplb_nat_service_or_mark(const struct mplb_table *table,
					      const struct mplb_flow *flow, u32 mark)
{
	struct mplb_service *service = mplb_nat_service(table, flow);

	if (service || !table || !mark || !mplb_protocol_has_ports(flow->protocol))
		return service;
	return mplb_table_find_mark(table, mark, flow->ipv6);
}
EXPORT_SYMBOL_GPL(mplb_nat_service_or_mark);

bool mplb_nat_has_mark(const struct mplb_table *table, u32 mark, bool ipv6)
{
	return mplb_table_find_mark(table, mark, ipv6);
}
EXPORT_SYMBOL_GPL(mplb_nat_has_mark);

/* The host's own rules may give that mark to other entries, but those lead to no backend. */
static noinline struct mplb_service *service_by_mark(const struct mplb_table *table,
						     const struct nf_conn *ct, bool ipv6)
{
	if (!mplb_entry_is_translated(ct) || !mplb_protocol_has_ports(nf_ct_protonum(ct)))
		return NULL;
	return mplb_table_find_mark(table, mplb_entry_mark(ct), ipv6);
}

/*
 * A backend that keeps the client's destination port is indexed with port 0, and @keeper is
 * that one. Among many ports, though, a backend's own port can happen to be the client's. An
 * edit of the ports turns one kind into the other, and the connection then stays.
 */
static noinline struct mplb_backend *find_by_own_port(struct mplb_service *service,
						      const union mplb_addr *address, __be16 port,
						      struct mplb_backend *keeper)
{
	struct mplb_backend *backend = mplb_backend_find_rcu(service, address, port);

	return backend && (!keeper || !READ_ONCE(backend->flushed)) ? backend : keeper;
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
	if (unlikely(!owner.service) && table && table->marks)
		owner.service = service_by_mark(table, ct, flow.ipv6);
	if (!owner.service)
		return owner;
	mplb_address_of(&address, &server->u3, flow.ipv6);
	if (server->u.all != flow.destination_port) {
		owner.backend = mplb_backend_find_rcu(owner.service, &address, server->u.all);
		return owner;
	}
	owner.backend = mplb_backend_find_rcu(owner.service, &address, 0);
	if (unlikely(!owner.backend || READ_ONCE(owner.backend->flushed)))
		owner.backend = find_by_own_port(owner.service, &address, server->u.all,
						 owner.backend);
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
static void follow_ipvs(struct mplb_packet *packet, struct mplb_service *service, bool opens)
{
	struct mplb_backend *backend = mplb_nat_adopt(packet, service);

	if (!backend || opens)
		return;
	packet->backend = backend;
	packet->query.cause = MPLB_CAUSE_IPVS;
}

/* The service is being taken over, has a backend that warms up, or has clients to keep. */
static noinline void choose_unsteady(struct mplb_packet *packet, struct mplb_service *service,
				     const struct mplb_snapshot *snapshot, bool opens)
{
	bool places = mplb_service_phase(service) == MPLB_PHASE_PLACING;
	struct mplb_query *query = &packet->query;

	packet->backend = places ? mplb_place_connection(service, query) :
				   mplb_steer_steady(service, query);
	follow_ipvs(packet, service, opens);
	if (places && snapshot->persist && packet->backend && query->cause != MPLB_CAUSE_HASH)
		mplb_client_note(packet->backend, &query->flow, true);
}

/*
 * Chooses the backend for a connection's first packet, which has it if this returns
 * NF_ACCEPT. @snapshot is the one in which the caller saw such a mode.
 */
unsigned int mplb_nat_choose(struct mplb_packet *packet, struct mplb_service *service,
			     const struct mplb_snapshot *snapshot, bool opens)
{
	struct mplb_query *query = &packet->query;
	const struct mplb_route *route;

	if (likely(mplb_service_phase(service) == MPLB_PHASE_STEADY))
		packet->backend = mplb_steer_steady(service, query);
	else
		choose_unsteady(packet, service, snapshot, opens);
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
