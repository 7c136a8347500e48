// SPDX-License-Identifier: GPL-2.0
#include <linux/kmod.h>
#include <linux/module.h>

#include "namespace.h"
#include "nat.h"

/* Counting walks all of conntrack, so it rests this many times as long, and a second at least. */
#define COUNT_REST_FACTOR 20

struct mplb_datapath *mplb_nat_datapath(struct net *net)
{
	return &mplb_namespace(net)->datapath;
}
EXPORT_SYMBOL_GPL(mplb_nat_datapath);

static void detach(struct mplb_namespace *ns)
{
	static const struct mplb_totals nothing;

	ns->nat->unhook_unused(ns->datapath.net, &nothing);
	ns->nat = NULL;
}

int mplb_nat_attach(struct net *net, const struct mplb_nat_ops *ops)
{
	struct mplb_namespace *ns = mplb_namespace(net);
	struct mplb_balancer *balancer = mplb_balancer_of(ns);
	int err;

	mutex_lock(&balancer->lock);
	ns->nat = ops;
	err = ops->hook(net, &balancer->totals);
	if (err)
		detach(ns);
	mutex_unlock(&balancer->lock);
	return err;
}
EXPORT_SYMBOL_GPL(mplb_nat_attach);

void mplb_nat_detach(struct net *net)
{
	struct mplb_namespace *ns = mplb_namespace(net);

	mutex_lock(&mplb_balancer_of(ns)->lock);
	detach(ns);
	mutex_unlock(&mplb_balancer_of(ns)->lock);
}
EXPORT_SYMBOL_GPL(mplb_nat_detach);

/* Without the balancer's lock, which the module takes as it starts. */
void mplb_nat_load(void)
{
	/* An unload of ours waits for this request, so modprobe must not wait for that. */
	if (!try_module_get(THIS_MODULE))
		return;
	request_module("mplb_nat");
	module_put(THIS_MODULE);
}

/* @table must still have the services that have just lost backends. */
void mplb_nat_sweep(struct mplb_namespace *ns, const struct mplb_table *table)
{
	struct mplb_balancer *balancer = mplb_balancer_of(ns);

	lockdep_assert_held(&balancer->lock);
	if (balancer->nat_voided && ns->nat) {
		/* A walk misses the entries of packets that are still on their way. */
		synchronize_rcu();
		ns->nat->sweep(ns->datapath.net, table);
	}
	balancer->nat_voided = false;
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
		if (!mplb_service_is_nat(service))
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
void mplb_nat_count_drains(struct mplb_namespace *ns)
{
	struct mplb_balancer *balancer = mplb_balancer_of(ns);
	enum urgency urgency = urgency_of_count(balancer);
	struct mplb_service *service;
	struct mplb_backend *backend;
	unsigned long start;

	if (urgency == NEVER_COUNTED)
		synchronize_rcu();	/* as for a sweep */
	else if (urgency == NO_DRAIN || time_before(jiffies, ns->next_nat_count))
		return;

	list_for_each_entry(service, &balancer->busy, busy) {
		list_for_each_entry(backend, &service->draining, draining) {
			backend->tracked = 0;
			backend->uncounted = false;
		}
	}
	start = jiffies;
	if (ns->nat)
		ns->nat->count(ns->datapath.net, mplb_balancer_table(balancer));
	ns->next_nat_count = jiffies + max(COUNT_REST_FACTOR * (jiffies - start), 1UL * HZ);
}
