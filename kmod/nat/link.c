// SPDX-License-Identifier: GPL-2.0
/*
 * Modes nat and fullnat need conntrack, which the other modes should not pay for, so
 * their hooks are in a module of their own. This is mplb.ko's side of that
 * split, and all that the control path knows of NAT.
 */
#include <linux/kmod.h>
#include <linux/module.h>
#include <net/net_namespace.h>
#include <net/netns/generic.h>

#include "link.h"
#include "packet/datapath.h"
#include "walk.h"

/* Counting walks all of conntrack, so it rests this many times as long, and a second at least. */
#define COUNT_REST_FACTOR 20

static unsigned int pernet_id __read_mostly;

static struct pernet_operations pernet_ops = {
	.id = &pernet_id,
	.size = sizeof(struct mplb_nat_link),
};

int mplb_nat_links_init(void)
{
	return register_pernet_subsys(&pernet_ops);
}

void mplb_nat_links_exit(void)
{
	unregister_pernet_subsys(&pernet_ops);
}

static struct mplb_nat_link *link_of(const struct net *net)
{
	return net_generic(net, pernet_id);
}

struct mplb_nat_link *mplb_nat_link_init(struct net *net, struct mplb_datapath *datapath)
{
	link_of(net)->datapath = datapath;
	return link_of(net);
}

int mplb_nat_hook(struct mplb_nat_link *link, const struct mplb_totals *totals)
{
	return link->ops ? link->ops->hook(link->datapath->net, totals) : 0;
}

void mplb_nat_unhook_unused(struct mplb_nat_link *link, const struct mplb_totals *totals)
{
	if (link->ops)
		link->ops->unhook_unused(link->datapath->net, totals);
}

struct mplb_datapath *mplb_nat_datapath(struct net *net)
{
	return link_of(net)->datapath;
}
EXPORT_SYMBOL_GPL(mplb_nat_datapath);

static void detach(struct mplb_nat_link *link)
{
	static const struct mplb_totals nothing;

	link->ops->unhook_unused(link->datapath->net, &nothing);
	link->ops = NULL;
}

static void remove_stale_entries(struct mplb_nat_link *link, const struct mplb_table *old_table)
{
	/* Packets that are still on their way have entries which a walk would not find yet. */
	synchronize_rcu();
	mplb_walk_remove_stale(link->datapath, old_table);
}

int mplb_nat_attach(struct net *net, const struct mplb_nat_ops *ops)
{
	struct mplb_nat_link *link = link_of(net);
	struct mplb_balancer *balancer = &link->datapath->balancer;
	int err;

	mutex_lock(&balancer->lock);
	link->ops = ops;
	err = ops->hook(net, &balancer->totals);
	if (err)
		detach(link);
	else if (mplb_totals_use_conntrack(&balancer->totals))
		/* Traffic that came while the module was away has untranslated entries. */
		remove_stale_entries(link, mplb_balancer_table(balancer));
	mutex_unlock(&balancer->lock);
	return err;
}
EXPORT_SYMBOL_GPL(mplb_nat_attach);

void mplb_nat_detach(struct net *net)
{
	struct mplb_nat_link *link = link_of(net);

	mutex_lock(&link->datapath->balancer.lock);
	detach(link);
	mutex_unlock(&link->datapath->balancer.lock);
}
EXPORT_SYMBOL_GPL(mplb_nat_detach);

/* The caller must not hold the balancer's lock, which mplb_nat takes as it starts. */
void mplb_nat_load(void)
{
	/* An unload of mplb would wait for this request, and modprobe for the unload. */
	if (!try_module_get(THIS_MODULE))
		return;
	request_module("mplb_nat");
	module_put(THIS_MODULE);
}

/*
 * Removes the conntrack entries that a change has outdated. @old_table is the
 * table from before it, in which deleted services and backends can still be found.
 */
void mplb_nat_sweep(struct mplb_nat_link *link, const struct mplb_table *old_table)
{
	struct mplb_balancer *balancer = &link->datapath->balancer;
	/* Deleting a service can give traffic to a NAT service too, if that is a wider one. */
	bool gained_traffic = old_table != mplb_balancer_table(balancer) &&
			      mplb_totals_use_conntrack(&balancer->totals);

	lockdep_assert_held(&balancer->lock);
	if (balancer->conntrack_stale || gained_traffic)
		remove_stale_entries(link, old_table);
	balancer->conntrack_stale = false;
}

enum urgency {
	NO_DRAIN,
	COUNTED_BEFORE,
	NEVER_COUNTED,
};

static enum urgency urgency_of_count(struct mplb_balancer *balancer)
{
	enum urgency urgency = NO_DRAIN;
	struct mplb_service *service;
	struct mplb_backend *backend;

	list_for_each_entry(service, &balancer->busy, busy) {
		if (!mplb_service_uses_conntrack(service))
			continue;
		list_for_each_entry(backend, &service->draining, draining) {
			if (backend->uncounted)
				return NEVER_COUNTED;
			urgency = COUNTED_BEFORE;
		}
	}
	return urgency;
}

/* Finds out how many connections conntrack holds on each draining backend. */
void mplb_nat_count_drains(struct mplb_nat_link *link)
{
	struct mplb_balancer *balancer = &link->datapath->balancer;
	enum urgency urgency = urgency_of_count(balancer);
	struct mplb_service *service;
	struct mplb_backend *backend;
	unsigned long start;

	if (urgency == NEVER_COUNTED)
		synchronize_rcu();	/* see remove_stale_entries() */
	else if (urgency == NO_DRAIN || time_before(jiffies, link->next_count))
		return;

	list_for_each_entry(service, &balancer->busy, busy) {
		list_for_each_entry(backend, &service->draining, draining) {
			backend->tracked = 0;
			backend->uncounted = false;
		}
	}
	start = jiffies;
	mplb_walk_count_live(link->datapath);
	link->next_count = jiffies + max(COUNT_REST_FACTOR * (jiffies - start), 1UL * HZ);
}
