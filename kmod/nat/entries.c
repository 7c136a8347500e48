// SPDX-License-Identifier: GPL-2.0
/* Walks over conntrack's entries, under the balancer's lock. */
#include <net/netfilter/nf_conntrack_l4proto.h>

#include "nat.h"

/* However short the grace, a connection that is talking holds up a drain. */
#define MIN_IDLE (2UL * HZ)

static struct mplb_backend *backend_of(const struct nf_conn *ct, const struct mplb_table *table)
{
	struct mplb_flow flow;
	struct mplb_service *service = mplb_entry_service(table, ct, &flow);
	struct mplb_backend *backend;

	rcu_read_lock();
	backend = service ? mplb_entry_backend(service, ct, &flow) : NULL;
	rcu_read_unlock();
	return backend;
}

static void walk(struct net *net, const struct mplb_table *table,
		 int (*remove)(struct nf_conn *ct, void *table))
{
	struct nf_ct_iter_data walker = { .net = net, .data = (void *)table };

	nf_ct_iterate_cleanup_net(remove, &walker);
}

static int is_stale(struct nf_conn *ct, void *table)
{
	const struct mplb_backend *backend = backend_of(ct, table);

	if (!backend)
		return false;
	if (mplb_service_uses_conntrack(backend->service))
		return backend->flushed;
	return !!(ct->status & IPS_DST_NAT);
}

void mplb_entries_sweep(struct net *net, const struct mplb_table *table)
{
	walk(net, table, is_stale);
}

/* What each packet sets the entry's time to, or 0 if the connection is closed. */
static unsigned long tcp_lifetime(const struct nf_conn *ct)
{
	const unsigned int *timeouts = nf_tcp_pernet(nf_ct_net(ct))->timeouts;
	unsigned long unacknowledged = max(timeouts[TCP_CONNTRACK_UNACK],
					   timeouts[TCP_CONNTRACK_RETRANS]);
	u8 state = READ_ONCE(ct->proto.tcp.state);

	if (state == TCP_CONNTRACK_TIME_WAIT || state == TCP_CONNTRACK_CLOSE)
		return 0;
	/* Data in flight shortens the time, and must not pass for days of silence. */
	if (state == TCP_CONNTRACK_ESTABLISHED && nf_ct_expires(ct) <= unacknowledged)
		return min_t(unsigned long, unacknowledged, timeouts[state]);
	return timeouts[state];
}

static unsigned long lifetime(const struct nf_conn *ct)
{
	bool replied = test_bit(IPS_ASSURED_BIT, &ct->status);

	switch (nf_ct_protonum(ct)) {
	case IPPROTO_TCP:
		return tcp_lifetime(ct);
#ifdef CONFIG_NF_CT_PROTO_SCTP
	case IPPROTO_SCTP:
		if (ct->proto.sctp.state == SCTP_CONNTRACK_CLOSED)
			return 0;
		return nf_sctp_pernet(nf_ct_net(ct))->timeouts[ct->proto.sctp.state];
#endif
	default:
		return nf_udp_pernet(nf_ct_net(ct))->timeouts[replied ? UDP_CT_REPLIED :
									 UDP_CT_UNREPLIED];
	}
}

/* An entry has no time of its last packet, but what is left of its life tells. */
static int count_if_live(struct nf_conn *ct, void *table)
{
	struct mplb_backend *backend = backend_of(ct, table);
	unsigned long life, left, grace;

	if (!backend || list_empty(&backend->draining) || !mplb_service_uses_conntrack(backend->service))
		return false;
	life = lifetime(ct);
	left = nf_ct_expires(ct);
	grace = max(mplb_service_snapshot(backend->service)->grace, MIN_IDLE);
	if (life && left && life < left + grace)
		backend->tracked++;
	return false;
}

void mplb_entries_count(struct net *net, const struct mplb_table *table)
{
	walk(net, table, count_if_live);
}
