// SPDX-License-Identifier: GPL-2.0
/*
 * A service that is taken over from IPVS starts with a round in which its settled
 * view first asks IPVS's connection table, and only then its own ring. A connection
 * that IPVS has sent elsewhere than the ring would is thus pinned like any other
 * that a change would move, and after the round IPVS is not needed any more.
 *
 * The conntrack modes have no pins. In their round, a connection's next request gets a
 * conntrack entry that leads to IPVS's choice; see nat/takeover.c.
 *
 * mplb.ko must neither need nor load ip_vs.ko, so it finds the two lookups with
 * symbol_get(). That also keeps ip_vs.ko loaded for as long as packets may call them.
 */
#include <linux/module.h>

#include "ipvs.h"
#include "services/table.h"

#if IS_ENABLED(CONFIG_IP_VS)
#include <net/ip_vs.h>

bool mplb_ipvs_is_loaded(const struct mplb_balancer *balancer)
{
	return balancer->ipvs.net && READ_ONCE(balancer->ipvs.net->ipvs);
}

/* Without IPVS this does nothing, and every lookup finds that there is no such connection. */
void mplb_ipvs_attach(struct mplb_balancer *balancer)
{
	struct mplb_ipvs *ipvs = &balancer->ipvs;

	lockdep_assert_held(&balancer->lock);
	if (ipvs->attached || !ipvs->net)
		return;
	ipvs->by_request = symbol_get(ip_vs_conn_in_get_proto);
	if (!ipvs->by_request)
		return;
	ipvs->by_reply = symbol_get(ip_vs_conn_out_get_proto);
	if (!ipvs->by_reply) {
		symbol_put(ip_vs_conn_in_get_proto);
		return;
	}
	/* Pairs with get_connection(), which needs the two functions. */
	smp_store_release(&ipvs->attached, true);
}

/* Lets go of IPVS if no service is being taken over any more. This sleeps. */
void mplb_ipvs_detach_unused(struct mplb_balancer *balancer)
{
	const struct mplb_service *service;

	lockdep_assert_held(&balancer->lock);
	if (!balancer->ipvs.attached)
		return;
	list_for_each_entry(service, &balancer->busy, busy)
		if (mplb_service_takes_over(service))
			return;
	WRITE_ONCE(balancer->ipvs.attached, false);
	synchronize_rcu();
	symbol_put(ip_vs_conn_out_get_proto);
	symbol_put(ip_vs_conn_in_get_proto);
}

static void address_to_ipvs(union nf_inet_addr *theirs, const union mplb_addr *address, bool ipv6)
{
	if (ipv6)
		theirs->in6 = address->in6;
	else
		theirs->ip = address->words[3];
}

static void address_from_ipvs(union mplb_addr *address, const union nf_inet_addr *theirs,
			      u16 family)
{
	if (family == AF_INET6)
		address->in6 = theirs->in6;
	else
		mplb_addr_set_ipv4(address, theirs->ip);
}

/*
 * Returns the connection that a request or a @reply of this flow belongs to, with a
 * reference, or NULL. The only lookups that symbol_get() may hand out take an skb, but
 * read just the ports from it. So this makes one up, and works without a packet too.
 */
static struct ip_vs_conn *get_connection(const struct mplb_ipvs *ipvs, const struct mplb_flow *flow,
					 bool reply)
{
	__be16 ports[] = { flow->source_port, flow->destination_port };
	const struct sk_buff skb = { .data = (u8 *)ports, .len = sizeof(ports) };
	struct ip_vs_iphdr header = { .protocol = flow->protocol };
	typeof(*ipvs->by_request) *get;

	/* Pairs with mplb_ipvs_attach(). */
	if (!smp_load_acquire(&ipvs->attached) || (flow->ipv6 && !IS_ENABLED(CONFIG_IP_VS_IPV6)))
		return NULL;
	address_to_ipvs(&header.saddr, &flow->source, flow->ipv6);
	address_to_ipvs(&header.daddr, &flow->destination, flow->ipv6);
	get = reply ? ipvs->by_reply : ipvs->by_request;
	return get(net_ipvs(ipvs->net), flow->ipv6 ? AF_INET6 : AF_INET, &skb, &header);
}

static bool is_translated(const struct ip_vs_conn *connection)
{
	return IP_VS_FWD_METHOD(connection) == IP_VS_CONN_F_MASQ;
}

/* Returns NULL unless the service has that server, and reaches it as IPVS did. */
static struct mplb_backend *backend_of(struct mplb_service *service,
				       const struct ip_vs_conn *connection)
{
	bool nat = is_translated(connection);
	struct mplb_backend *backend = NULL;
	union mplb_addr address;

	if (nat != mplb_mode_is_nat(mplb_service_snapshot(service)->settings.mode))
		return NULL;
	address_from_ipvs(&address, &connection->daddr, connection->daf);
	/* A backend that keeps the client's destination port is indexed with port 0. */
	if (!nat || connection->dport == connection->vport)
		backend = mplb_backend_find_rcu(service, &address, 0);
	if (nat && !backend)
		backend = mplb_backend_find_rcu(service, &address, connection->dport);
	if (!backend || !mplb_backend_is_published(backend))
		return NULL;
	return READ_ONCE(backend->flushed) ? NULL : backend;
}

/* Returns whether IPVS knows the flow, and if so sets its @backend, or NULL if that is gone. */
bool mplb_ipvs_find(struct mplb_service *service, const struct mplb_flow *flow,
		    struct mplb_backend **backend)
{
	struct ip_vs_conn *connection = get_connection(&service->balancer->ipvs, flow, false);

	if (!connection)
		return false;
	*backend = backend_of(service, connection);
	/*
	 * IPVS no longer sees the packets that would renew the entry, yet a connection that
	 * finds no room for a pin depends on it. A timer that has fired is IPVS's to restart.
	 */
	mod_timer_pending(&connection->timer, jiffies + connection->timeout);
	__ip_vs_conn_put(connection);
	return true;
}

/*
 * With the sysctl "conntrack", IPVS keeps a conntrack entry for each connection, and
 * removes it when its own expires. From now on that entry is ours, so this turns the
 * connection into one of the ordinary kind.
 */
static void untrack(struct ip_vs_conn *connection)
{
	if (!(connection->flags & IP_VS_CONN_F_NFCT))
		return;
	spin_lock_bh(&connection->lock);
	connection->flags &= ~IP_VS_CONN_F_NFCT;
	spin_unlock_bh(&connection->lock);
}

/*
 * For a NAT service, which is about to hold the flow in conntrack. Returns its backend, or
 * NULL. A connection whose payload IPVS rewrites, as for FTP, has to stay with IPVS.
 */
struct mplb_backend *mplb_ipvs_adopt(struct mplb_service *service, const struct mplb_flow *flow)
{
	struct ip_vs_conn *connection = get_connection(&service->balancer->ipvs, flow, false);
	struct mplb_backend *backend = NULL;

	if (!connection)
		return NULL;
	if (!connection->app) {
		untrack(connection);
		backend = backend_of(service, connection);
	}
	__ip_vs_conn_put(connection);
	return backend;
}

/* The mark of the virtual service that made the connection, or 0. */
static u32 mark_of(const struct ip_vs_conn *connection)
{
	const struct ip_vs_dest *server = READ_ONCE(connection->dest);

	return server ? rcu_dereference(server->svc)->fwmark : 0;
}

/* Keeps IPVS from storing a conntrack entry for a @reply of a connection that we will adopt. */
void mplb_ipvs_untrack_reply(struct mplb_balancer *balancer, const struct mplb_flow *reply)
{
	struct ip_vs_conn *connection = get_connection(&balancer->ipvs, reply, true);
	const struct mplb_table *table = mplb_balancer_table(balancer);
	struct mplb_flow request = { .protocol = reply->protocol, .ipv6 = reply->ipv6 };
	const struct mplb_service *service;

	if (!connection)
		return;
	address_from_ipvs(&request.destination, &connection->vaddr, connection->af);
	request.destination_port = connection->vport;
	service = table ? mplb_table_find(table, &request) : NULL;
	if (table && !service)
		service = mplb_table_find_mark(table, mark_of(connection), reply->ipv6);
	if (service && mplb_service_takes_over(service) && is_translated(connection) &&
	    !connection->app)
		untrack(connection);
	__ip_vs_conn_put(connection);
}

#endif
