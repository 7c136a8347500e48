// SPDX-License-Identifier: GPL-2.0
/*
 * A backend that lacks the service's address, or the tunnel, passes any check of its own
 * address and swallows its clients' packets. Only a check that is addressed as theirs
 * are can tell. Its socket connects to the service's address like any other, after its
 * owner has told us which backend that flow is meant for.
 *
 * The last output hook sends the flow's packets there, so the firewall and conntrack
 * have seen them, and will know the replies. Those come from the service's address.
 * IPv4 would call that source a martian if this host holds it too, or routes it out of
 * another device. So a prerouting hook gives them their route, which skips that test.
 *
 * The hooks exist only while such checks run, and come after the one for the services.
 * Balanced packets therefore pay nothing for them.
 */
#include <linux/jhash.h>
#include <linux/module.h>
#include <linux/netfilter_ipv4.h>
#include <linux/rhashtable.h>
#include <net/netfilter/nf_conntrack_core.h>
#include <net/route.h>

#include "checks.h"
#include "hook.h"
#include "parse.h"

/* The hooks stay this long after the last flow, so that slow checks do not renew them. */
#define LINGER (60 * HZ)

/**
 * struct check_flow - one run of one check
 * @node: in the index
 * @flow: as the check sends it
 * @service: only compared, since it may be deleted meanwhile
 * @service_id: tells that service from one that has got its memory since
 * @backend: the identity of its backend
 * @expires: in jiffies
 * @opening_number: that of its SYN, once it has @opened
 * @opened: see above
 * @link: in the list of all flows
 * @rcu: for freeing it
 */
struct check_flow {
	struct rhash_head node;
	struct mplb_flow flow;
	const void *service;
	u64 service_id;
	struct mplb_member backend;
	unsigned long expires;
	u32 opening_number;
	bool opened;
	union {
		struct list_head link;
		struct rcu_head rcu;
	};
};

/* The balancer's lock guards all but lookups in @index. */
struct mplb_checks {
	struct rhashtable index;
	struct mplb_datapath *datapath;
	struct list_head flows;
	u32 count;
	unsigned long last_added;
	struct delayed_work reaper;
	struct nf_hook_ops hooks[3];
	bool hooked;
};

static const struct rhashtable_params index_params = {
	.head_offset = offsetof(struct check_flow, node),
	.key_offset = offsetof(struct check_flow, flow),
	.key_len = sizeof(struct mplb_flow),
	.automatic_shrinking = true,
};

static struct check_flow *find_live(struct mplb_checks *checks, const struct mplb_flow *flow)
{
	struct check_flow *check = rhashtable_lookup(&checks->index, flow, index_params);

	return check && time_before(jiffies, READ_ONCE(check->expires)) ? check : NULL;
}

/* Another SYN on the same ports is that of a client, which has got the port after the check. */
static struct check_flow *find_outgoing(struct mplb_checks *checks, const struct mplb_query *query)
{
	struct check_flow *check = find_live(checks, &query->flow);

	if (!check || query->step != MPLB_STEP_OPEN)
		return check;
	if (!READ_ONCE(check->opened)) {
		WRITE_ONCE(check->opening_number, query->opening_number);
		WRITE_ONCE(check->opened, true);
	} else if (READ_ONCE(check->opening_number) != query->opening_number) {
		WRITE_ONCE(check->expires, jiffies);
		return NULL;
	}
	return check;
}

bool mplb_checks_own(const struct mplb_packet *packet)
{
	/* Pairs with provide(). */
	struct mplb_checks *checks = smp_load_acquire(&packet->datapath->checks);

	return checks && packet->query.step != MPLB_STEP_ERROR &&
	       find_outgoing(checks, &packet->query);
}

/* Conntrack stores a new entry in its postrouting hook, which this packet will not reach. */
static bool confirm_entry(struct sk_buff *skb)
{
#if IS_ENABLED(CONFIG_NF_CONNTRACK)
	enum ip_conntrack_info direction;
	const struct nf_conn *ct = nf_ct_get(skb, &direction);
	typeof(__nf_conntrack_confirm) *confirm;
	int verdict;

	if (!ct || nf_ct_is_template(ct) || nf_ct_is_confirmed(ct))
		return true;
	/* mplb.ko must not load conntrack, but it is there if a packet has an entry. */
	confirm = symbol_get(__nf_conntrack_confirm);
	if (!confirm)
		return true;
	verdict = confirm(skb);
	symbol_put(__nf_conntrack_confirm);
	return verdict == NF_ACCEPT;
#else
	return true;
#endif
}

static unsigned int output_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct mplb_checks *checks = priv;
	const struct check_flow *check;
	struct mplb_backend *backend;
	struct mplb_packet packet;

	mplb_packet_init(&packet, checks->datapath, skb, state);
	if (mplb_parse(&packet, state->pf == NFPROTO_IPV6) != MPLB_PARSED_FLOW)
		return NF_ACCEPT;
	check = find_outgoing(checks, &packet.query);
	if (!check)
		return NF_ACCEPT;
	backend = mplb_backend_find_in(&checks->datapath->balancer, check->service,
				       &check->backend.address, check->backend.port);
	if (!backend || backend->service->id != check->service_id ||
	    !mplb_backend_is_published(backend))
		return mplb_drop(&packet, MPLB_DROP_NO_BACKEND);
	packet.backend = backend;
	if (!confirm_entry(skb))
		return mplb_drop(&packet, MPLB_DROP_TRANSMIT);
	/* A check is no connection of a client, and is not counted as one. */
	packet.query.step = MPLB_STEP_MIDDLE;
	packet.query.hash = jhash(&check->flow, sizeof(check->flow), 0);
	return mplb_forward(&packet);
}

static bool answers_check(struct mplb_checks *checks, const struct mplb_flow *reply)
{
	struct mplb_flow flow = *reply;

	swap(flow.source, flow.destination);
	swap(flow.source_port, flow.destination_port);
	return find_live(checks, &flow);
}

static unsigned int reply_hook(void *priv, struct sk_buff *skb, const struct nf_hook_state *state)
{
	struct mplb_checks *checks = priv;
	struct mplb_packet packet;
	enum mplb_parsed parsed;
	struct rtable *rt;

	if (!mplb_is_for_us(skb, state))
		return NF_ACCEPT;
	mplb_packet_init(&packet, checks->datapath, skb, state);
	parsed = mplb_parse(&packet, false);
	if ((parsed != MPLB_PARSED_FLOW && parsed != MPLB_PARSED_ERROR) ||
	    !answers_check(checks, &packet.query.flow))
		return NF_ACCEPT;

	/* This is the route by which a packet over the loopback device is delivered. */
	rt = ip_route_output_key(state->net, &(struct flowi4){ .daddr = ip_hdr(skb)->daddr });
	if (IS_ERR(rt))
		return NF_ACCEPT;
	if (rt->rt_type != RTN_LOCAL) {
		ip_rt_put(rt);
		return NF_ACCEPT;
	}
	skb_dst_drop(skb);
	skb_dst_set(skb, &rt->dst);
	return NF_ACCEPT;
}

/* IPv6 does not test sources, and its hook is last so that it can be left out. */
static const struct nf_hook_ops hooks[] = {
	{ .hook = reply_hook, .pf = NFPROTO_IPV4, .hooknum = NF_INET_PRE_ROUTING,
	  .priority = NF_IP_PRI_LAST },
	{ .hook = output_hook, .pf = NFPROTO_IPV4, .hooknum = NF_INET_LOCAL_OUT,
	  .priority = NF_IP_PRI_LAST },
	{ .hook = output_hook, .pf = NFPROTO_IPV6, .hooknum = NF_INET_LOCAL_OUT,
	  .priority = NF_IP_PRI_LAST },
};

static unsigned int hook_count(void)
{
	return ARRAY_SIZE(hooks) - !ipv6_mod_enabled();
}

void mplb_checks_unhook(struct mplb_datapath *datapath)
{
	struct mplb_checks *checks = datapath->checks;

	lockdep_assert_held(&datapath->balancer.lock);
	if (!checks || !checks->hooked)
		return;
	nf_unregister_net_hooks(datapath->net, checks->hooks, hook_count());
	checks->hooked = false;
}

static void remove_flow(struct mplb_checks *checks, struct check_flow *check)
{
	rhashtable_remove_fast(&checks->index, &check->node, index_params);
	list_del(&check->link);
	checks->count--;
	kfree_rcu(check, rcu);
}

static void remove_flows(struct mplb_checks *checks, bool all)
{
	struct check_flow *check, *next;

	list_for_each_entry_safe(check, next, &checks->flows, link) {
		if (all || time_after_eq(jiffies, READ_ONCE(check->expires)))
			remove_flow(checks, check);
		cond_resched();
	}
}

static void reap(struct work_struct *work)
{
	struct mplb_checks *checks = container_of(work, struct mplb_checks, reaper.work);
	struct mutex *lock = &checks->datapath->balancer.lock;

	mutex_lock(lock);
	remove_flows(checks, false);
	if (!checks->count && time_after(jiffies, checks->last_added + LINGER))
		mplb_checks_unhook(checks->datapath);
	if (checks->hooked)
		queue_delayed_work(system_dfl_wq, &checks->reaper, HZ);
	mutex_unlock(lock);
}

static struct mplb_checks *provide(struct mplb_datapath *datapath)
{
	struct mplb_checks *checks = datapath->checks;
	int i;

	if (checks)
		return checks;
	checks = kzalloc(sizeof(*checks), GFP_KERNEL_ACCOUNT);
	if (!checks || rhashtable_init(&checks->index, &index_params)) {
		kfree(checks);
		return NULL;
	}
	checks->datapath = datapath;
	INIT_LIST_HEAD(&checks->flows);
	INIT_DELAYED_WORK(&checks->reaper, reap);
	for (i = 0; i < ARRAY_SIZE(checks->hooks); i++) {
		checks->hooks[i] = hooks[i];
		checks->hooks[i].priv = checks;
	}
	/* A packet that finds it finds it whole. */
	smp_store_release(&datapath->checks, checks);
	return checks;
}

static int keep_hooked(struct mplb_checks *checks)
{
	int err;

	checks->last_added = jiffies;
	if (checks->hooked)
		return 0;
	err = nf_register_net_hooks(checks->datapath->net, checks->hooks, hook_count());
	if (err)
		return err;
	checks->hooked = true;
	queue_delayed_work(system_dfl_wq, &checks->reaper, HZ);
	return 0;
}

/* Takes over @check, which replaces an earlier one of the same flow. */
static int add_flow(struct mplb_checks *checks, struct check_flow *check)
{
	struct check_flow *old = rhashtable_lookup_fast(&checks->index, &check->flow, index_params);
	int err = -ENOSPC;

	if (old)
		remove_flow(checks, old);
	if (checks->count < MPLB_MAX_CHECK_FLOWS)
		err = rhashtable_insert_fast(&checks->index, &check->node, index_params);
	if (err) {
		kfree(check);
		return err;
	}
	list_add_tail(&check->link, &checks->flows);
	checks->count++;
	return 0;
}

int mplb_checks_steer(struct mplb_datapath *datapath, const struct mplb_flow *flow,
		      const struct mplb_backend *backend, unsigned long lifetime)
{
	struct mplb_checks *checks;
	struct check_flow *check;
	int err;

	lockdep_assert_held(&datapath->balancer.lock);
	checks = provide(datapath);
	err = checks ? keep_hooked(checks) : -ENOMEM;
	if (err)
		return err;
	check = kmalloc(sizeof(*check), GFP_KERNEL_ACCOUNT);
	if (!check)
		return -ENOMEM;
	*check = (struct check_flow){
		.flow = *flow,
		.service = backend->service,
		.service_id = backend->service->id,
		.backend = { .address = backend->member.address, .port = backend->member.port },
		.expires = jiffies + lifetime,
	};
	return add_flow(checks, check);
}

void mplb_checks_destroy(struct mplb_datapath *datapath)
{
	struct mplb_checks *checks = datapath->checks;

	if (!checks)
		return;
	cancel_delayed_work_sync(&checks->reaper);
	remove_flows(checks, true);
	rhashtable_destroy(&checks->index);
	kfree(checks);
}
