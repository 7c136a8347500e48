// SPDX-License-Identifier: GPL-2.0
/* Sets up and tears down each network namespace's state, and follows what happens in it. */
#include <linux/netdevice.h>
#include <linux/netlink.h>
#include <net/netevent.h>
#include <net/net_namespace.h>
#include <net/netns/generic.h>

#include "namespace.h"
#include "packet/checks.h"
#include "packet/hook.h"
#include "packet/route.h"
#include "refusal.h"
#include "steering/steering.h"
#include "timer.h"
#include "xdp/ports.h"

static unsigned int pernet_id __read_mostly;

struct mplb_namespace *mplb_namespace(const struct net *net)
{
	return net_generic(net, pernet_id);
}

static void forget_routes(struct work_struct *work)
{
	struct mplb_namespace *ns = container_of(work, struct mplb_namespace, forget_routes);
	struct mplb_balancer *balancer = mplb_balancer_of(ns);

	mutex_lock(&balancer->lock);
	mplb_routes_forget(balancer);
	mutex_unlock(&balancer->lock);
}

/*
 * A cached route can keep its device from being unregistered. The core repeats
 * the event for as long as the device is held, so a route that a packet caches
 * just after the work has run is dropped the next time.
 */
static int device_event(struct notifier_block *block, unsigned long event, void *info)
{
	struct mplb_namespace *ns = mplb_namespace(dev_net(netdev_notifier_info_to_dev(info)));

	mplb_egress_invalidate();
	mplb_ports_device_event(&ns->xdp, event);
	/*
	 * A dying namespace loses its table a grace period before it cancels the
	 * work, so with this check under RCU nothing is queued after that.
	 */
	rcu_read_lock();
	if (event == NETDEV_UNREGISTER && rcu_access_pointer(mplb_balancer_of(ns)->table))
		queue_work(system_dfl_wq, &ns->forget_routes);
	rcu_read_unlock();
	return NOTIFY_DONE;
}

static int neighbour_event(struct notifier_block *block, unsigned long event, void *info)
{
	if (event == NETEVENT_NEIGH_UPDATE || event == NETEVENT_REDIRECT)
		mplb_egress_invalidate();
	return NOTIFY_DONE;
}

/* A socket that is closed loses its transactions, and its claim to be the daemon. */
static int socket_event(struct notifier_block *block, unsigned long event, void *info)
{
	const struct netlink_notify *socket = info;
	struct mplb_namespace *ns;

	if (event != NETLINK_URELEASE || socket->protocol != NETLINK_GENERIC)
		return NOTIFY_DONE;
	ns = mplb_namespace(socket->net);
	mplb_transactions_release(&ns->transactions, socket->portid);
	cmpxchg(&ns->daemon_portid, socket->portid, 0);
	return NOTIFY_DONE;
}

static int __net_init namespace_init(struct net *net)
{
	struct mplb_namespace *ns = mplb_namespace(net);

	mplb_transactions_init(&ns->transactions);
	INIT_LIST_HEAD(&ns->refusals);
	mplb_timer_init(ns);
	INIT_WORK(&ns->forget_routes, forget_routes);
	mplb_xdp_init(&ns->xdp, &ns->datapath);
	ns->nat = mplb_nat_link_init(net, &ns->datapath);
	return mplb_datapath_init(&ns->datapath, net);
}

static void __net_exit namespace_pre_exit(struct net *net)
{
	struct mplb_namespace *ns = mplb_namespace(net);
	struct mplb_balancer *balancer = mplb_balancer_of(ns);

	mutex_lock(&balancer->lock);
	mplb_hooks_unregister_unused(&ns->datapath, &(struct mplb_totals){});
	mplb_checks_unhook(&ns->datapath);
	mplb_xdp_list_publish(NULL, &ns->xdp);
	mplb_balancer_clear(balancer);
	mutex_unlock(&balancer->lock);
}

/* The core has let a grace period pass since namespace_pre_exit(). */
static void __net_exit namespace_exit(struct net *net)
{
	struct mplb_namespace *ns = mplb_namespace(net);

	cancel_work_sync(&ns->forget_routes);
	cancel_delayed_work_sync(&ns->timer);
	mplb_datapath_uninit(&ns->datapath);
	mplb_refusals_free(&ns->refusals);
	mplb_transactions_uninit(&ns->transactions);
}

static struct pernet_operations pernet_ops = {
	.init = namespace_init,
	.pre_exit = namespace_pre_exit,
	.exit = namespace_exit,
	.id = &pernet_id,
	.size = sizeof(struct mplb_namespace),
};

static struct notifier_block device_notifier = { .notifier_call = device_event };
static struct notifier_block neighbour_notifier = { .notifier_call = neighbour_event };
static struct notifier_block socket_notifier = { .notifier_call = socket_event };

int __init mplb_namespaces_init(void)
{
	int err;

	err = mplb_nat_links_init();
	if (err)
		return err;
	err = register_pernet_subsys(&pernet_ops);
	if (err)
		goto err_nat;
	err = register_netdevice_notifier(&device_notifier);
	if (err)
		goto err_pernet;
	err = register_netevent_notifier(&neighbour_notifier);
	if (err)
		goto err_device;
	err = netlink_register_notifier(&socket_notifier);
	if (err)
		goto err_neighbour;
	return 0;

err_neighbour:
	unregister_netevent_notifier(&neighbour_notifier);
err_device:
	unregister_netdevice_notifier(&device_notifier);
err_pernet:
	unregister_pernet_subsys(&pernet_ops);
err_nat:
	mplb_nat_links_exit();
	return err;
}

void mplb_namespaces_exit(void)
{
	netlink_unregister_notifier(&socket_notifier);
	unregister_netevent_notifier(&neighbour_notifier);
	unregister_netdevice_notifier(&device_notifier);
	unregister_pernet_subsys(&pernet_ops);
	mplb_nat_links_exit();
}
