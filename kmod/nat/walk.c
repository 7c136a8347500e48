// SPDX-License-Identifier: GPL-2.0
/*
 * Conntrack decides a connection's translation once, at its first packet, and
 * has no index by service or backend. So a change that takes connections away,
 * or that claims traffic which conntrack already knows, must walk the whole
 * table and remove entries. A drain walks it to see what is left.
 *
 * Entries outlive mplb_nat, and nf_nat goes on translating by them if the host
 * has NAT rules of its own. The walks are therefore part of mplb.ko, and work
 * while mplb_nat is unloaded.
 */
#include <linux/module.h>
#include <net/netfilter/nf_conntrack_l4proto.h>

#include "services/table.h"
#include "steer.h"
#include "walk.h"

/* However short the grace, a connection that is talking holds up a drain. */
#define MIN_IDLE (2UL * HZ)

/**
 * struct walk - one pass over a namespace's entries
 * @visit: returns whether to remove an entry; runs under RCU and a lock of conntrack's
 * @table: the present services
 * @old_table: those from before a change, which include the ones that it deleted
 * @ipvs: some service is being taken over from IPVS
 */
struct walk {
	bool (*visit)(const struct walk *walk, const struct nf_conn *ct);
	const struct mplb_table *table;
	const struct mplb_table *old_table;
	bool ipvs;
};

static int visit_entry(struct nf_conn *ct, void *data)
{
	const struct walk *walk = data;
	bool remove;

	rcu_read_lock();
	remove = walk->visit(walk, ct);
	rcu_read_unlock();
	return remove;
}

static void run_walk(struct mplb_datapath *datapath, struct walk *walk)
{
	struct nf_ct_iter_data iterator = { .net = datapath->net, .data = walk };
	typeof(nf_ct_iterate_cleanup_net) *iterate;

	lockdep_assert_held(&datapath->balancer.lock);
	walk->ipvs = datapath->balancer.ipvs.attached;
	walk->table = mplb_balancer_table(&datapath->balancer);
	/* mplb.ko must not load conntrack. If that is not loaded, there are no entries. */
	iterate = symbol_get(nf_ct_iterate_cleanup_net);
	if (!iterate)
		return;
	mplb_ct_iterate(iterate, visit_entry, &iterator);
	symbol_put(nf_ct_iterate_cleanup_net);
}

static bool has_port(const struct mplb_service *service, const struct nf_conn *ct)
{
	return mplb_match_has_port(&service->match,
				   ntohs(ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple.dst.u.all));
}

/* A related connection belongs to a service by its own port, or else by its master's. */
static bool has_lost_port(const struct mplb_service *service, const struct nf_conn *ct)
{
	return !has_port(service, ct) && !(ct->master && has_port(service, ct->master));
}

/* Whether the entry has lost its backend or its port, or its service has left conntrack. */
static bool is_cut(const struct mplb_table *table, const struct nf_conn *ct)
{
	struct mplb_nat_owner owner = mplb_nat_owner(table, ct);

	if (!owner.backend)
		return false;
	if (mplb_service_uses_conntrack(owner.service))
		return owner.backend->flushed || has_lost_port(owner.service, ct);
	return ct->status & IPS_DST_NAT;
}

/* Whether a flow got no reply in mode nat, and would go on without SNAT in fullnat. */
static bool needs_new_source(const struct mplb_service *service, const struct nf_conn *ct)
{
	return service->new_mode && !(ct->status & (IPS_SRC_NAT | IPS_SEEN_REPLY)) &&
	       mplb_service_snapshot(service)->settings.mode == MPLB_MODE_FULLNAT;
}

/*
 * In the other modes conntrack sees only replies, and takes the service for the client. The
 * host's own flows from a service's port look the same, so this holds only for the change that
 * gives that port to a NAT service.
 */
static bool is_reversed(const struct walk *walk, const struct nf_conn *ct)
{
	const struct mplb_service *service;
	struct mplb_flow flow;

	mplb_flow_set_destination(&flow, &ct->tuplehash[IP_CT_DIR_REPLY].tuple);
	service = mplb_nat_service(walk->table, &flow);
	return !(ct->status & IPS_NAT_MASK) && mplb_is_tracked(service) &&
	       (service->new_mode || service != mplb_nat_service(walk->old_table, &flow));
}

/* Whether the entry would keep a NAT service from traffic that it should balance. */
static bool is_in_the_way(const struct walk *walk, const struct nf_conn *ct)
{
	struct mplb_nat_owner owner;

	/* A helper has placed this connection, or it is established and could not move. */
	if (ct->master || (nf_ct_protonum(ct) != IPPROTO_UDP && (ct->status & IPS_ASSURED)))
		return false;
	owner = mplb_nat_owner(walk->table, ct);
	if (mplb_is_tracked(owner.service))
		return !owner.backend || needs_new_source(owner.service, ct);
	return is_reversed(walk, ct);
}

/* IPVS keeps such an entry if conntrack saw a reply first. The next request makes a right one. */
static bool hides_from_take_over(const struct walk *walk, const struct nf_conn *ct)
{
	struct mplb_flow flow;

	if (!walk->ipvs || ct->master || !is_reversed(walk, ct))
		return false;
	mplb_flow_set_destination(&flow, &ct->tuplehash[IP_CT_DIR_REPLY].tuple);
	return mplb_service_takes_over(mplb_nat_service(walk->table, &flow));
}

static bool is_stale(const struct walk *walk, const struct nf_conn *ct)
{
	return is_cut(walk->old_table, ct) || is_in_the_way(walk, ct) ||
	       hides_from_take_over(walk, ct);
}

void mplb_walk_remove_stale(struct mplb_datapath *datapath, const struct mplb_table *old_table)
{
	struct walk walk = { .visit = is_stale, .old_table = old_table };

	run_walk(datapath, &walk);
}

static unsigned long tcp_timeout(const struct nf_conn *ct)
{
	const unsigned int *timeouts = nf_tcp_pernet(nf_ct_net(ct))->timeouts;
	unsigned long unacknowledged = max(timeouts[TCP_CONNTRACK_UNACK],
					   timeouts[TCP_CONNTRACK_RETRANS]);
	u8 state = READ_ONCE(ct->proto.tcp.state);

	if (state == TCP_CONNTRACK_TIME_WAIT || state == TCP_CONNTRACK_CLOSE)
		return 0;
	/* Data in flight shortens the timeout, and must not pass for days of silence. */
	if (state == TCP_CONNTRACK_ESTABLISHED && nf_ct_expires(ct) <= unacknowledged)
		return min_t(unsigned long, unacknowledged, timeouts[state]);
	return timeouts[state];
}

/* Returns the timeout that the entry's last packet gave it, or 0 if the connection is closed. */
static unsigned long full_timeout(const struct nf_conn *ct)
{
	bool stream = test_bit(IPS_ASSURED_BIT, &ct->status);

	switch (nf_ct_protonum(ct)) {
	case IPPROTO_TCP:
		return tcp_timeout(ct);
#ifdef CONFIG_NF_CT_PROTO_SCTP
	case IPPROTO_SCTP:
		if (ct->proto.sctp.state == SCTP_CONNTRACK_CLOSED)
			return 0;
		return nf_sctp_pernet(nf_ct_net(ct))->timeouts[ct->proto.sctp.state];
#endif
	default:
		return nf_udp_pernet(nf_ct_net(ct))->timeouts[stream ? UDP_CT_REPLIED :
								       UDP_CT_UNREPLIED];
	}
}

/* An entry does not record its last packet, but the part of its timeout that has run tells. */
static bool has_talked_within(const struct nf_conn *ct, unsigned long period)
{
	unsigned long full = full_timeout(ct), left = nf_ct_expires(ct);

	return full && left && full < left + period;
}

static bool count_if_live(const struct walk *walk, const struct nf_conn *ct)
{
	struct mplb_nat_owner owner = mplb_nat_owner(walk->table, ct);
	struct mplb_backend *backend = owner.backend;

	if (!backend || list_empty(&backend->draining) || !mplb_is_tracked(owner.service))
		return false;
	if (test_bit(IPS_OFFLOAD_BIT, &ct->status)) {
		/*
		 * A flowtable took it before we could claim it. Neither the timeout nor our
		 * hooks see its packets, but the flowtable hands it back once it falls silent.
		 */
		mplb_traffic_touch(&backend->traffic, owner.service);
		backend->tracked++;
	} else if (has_talked_within(ct, max(mplb_service_snapshot(owner.service)->grace,
					     MIN_IDLE))) {
		backend->tracked++;
	}
	return false;
}

/* Adds each live connection of a draining backend to that backend's @tracked. */
void mplb_walk_count_live(struct mplb_datapath *datapath)
{
	struct walk walk = { .visit = count_if_live };

	run_walk(datapath, &walk);
}
