// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>

#include "devices.h"
#include "losses.h"
#include "ports.h"

void mplb_xdp_init(struct mplb_xdp *xdp, struct mplb_datapath *datapath)
{
	xdp->datapath = datapath;
	INIT_LIST_HEAD(&xdp->ports);
}

struct mplb_xdp_list *mplb_xdp_list_create(void)
{
	return kzalloc(sizeof(struct mplb_xdp_list), GFP_KERNEL_ACCOUNT);
}

struct mplb_xdp_device *mplb_xdp_list_find(const struct mplb_xdp_list *list, const char *name)
{
	u32 i;

	for (i = 0; i < mplb_xdp_list_count(list); i++)
		if (!strcmp(list->devices[i]->name, name))
			return list->devices[i];
	return NULL;
}

static struct mplb_xdp_device *create_device(const char *name)
{
	struct mplb_xdp_device *device = kzalloc(sizeof(*device), GFP_KERNEL_ACCOUNT);

	if (!device)
		return NULL;
	device->counts = alloc_percpu_gfp(struct mplb_xdp_counts, GFP_KERNEL_ACCOUNT);
	if (!device->counts) {
		kfree(device);
		return NULL;
	}
	strscpy(device->name, name, sizeof(device->name));
	return device;
}

static void free_after_readers(struct rcu_head *rcu)
{
	struct mplb_xdp_device *device = container_of(rcu, struct mplb_xdp_device, rcu);

	free_percpu(device->counts);
	kfree(device);
}

/* The list has room, and does not have @name yet. */
int mplb_xdp_list_add(struct mplb_xdp_list *list, const struct mplb_xdp *xdp, const char *name)
{
	struct mplb_xdp_device *device = mplb_xdp_list_find(xdp->list, name) ?: create_device(name);
	u32 at;

	if (!device)
		return -ENOMEM;
	for (at = list->count++; at && strcmp(list->devices[at - 1]->name, name) > 0; at--)
		list->devices[at] = list->devices[at - 1];
	list->devices[at] = device;
	return 0;
}

bool mplb_xdp_list_differs(const struct mplb_xdp_list *list, const struct mplb_xdp *xdp)
{
	u32 i;

	for (i = 0; i < list->count; i++)
		if (!mplb_xdp_list_find(xdp->list, list->devices[i]->name))
			return true;
	return list->count != mplb_xdp_list_count(xdp->list);
}

/* Frees @list, which may be NULL, and those of its devices that the namespace does not have. */
void mplb_xdp_list_discard(struct mplb_xdp_list *list, const struct mplb_xdp *xdp)
{
	u32 i;

	for (i = 0; i < mplb_xdp_list_count(list); i++)
		if (!mplb_xdp_list_find(xdp->list, list->devices[i]->name))
			call_rcu(&list->devices[i]->rcu, free_after_readers);
	kfree(list);
}

/* Takes over @list, which may be NULL. This cannot fail. */
void mplb_xdp_list_publish(struct mplb_xdp_list *list, struct mplb_xdp *xdp)
{
	lockdep_assert_held(&xdp->datapath->balancer.lock);
	if (mplb_xdp_list_count(list)) {
		mplb_xdp_losses_watch();
	} else {
		kfree(list);
		list = NULL;
	}
	/* Most namespaces never use XDP, and their end should not wait for the RTNL. */
	if (!list && !xdp->list)
		return;
	rtnl_lock();
	swap(xdp->list, list);
	mplb_ports_update(xdp);
	rtnl_unlock();
	mplb_xdp_list_discard(list, xdp);
}

void mplb_xdp_device_report(const struct mplb_xdp *xdp, const struct mplb_xdp_device *device,
			    struct mplb_xdp_report *report)
{
	const struct net_device *dev;
	int cpu, reason;

	memset(report, 0, sizeof(*report));
	for_each_possible_cpu(cpu) {
		const struct mplb_xdp_counts *counts = per_cpu_ptr(device->counts, cpu);

		report->sent += mplb_counter_read(counts->sent);
		for (reason = 0; reason < __MPLB_PASS_COUNT; reason++)
			report->passed[reason] += mplb_counter_read(counts->passed[reason]);
	}
	rcu_read_lock();
	dev = dev_get_by_name_rcu(xdp->datapath->net, device->name);
	if (mplb_xdp_device_names(device, dev)) {
		report->ifindex = dev->ifindex;
		report->attached = mplb_has_native_program(dev);
	}
	rcu_read_unlock();
}
