// SPDX-License-Identifier: GPL-2.0
#include "devices.h"
#include "netlink.h"

/* Returns the change's one XDP nest, or NULL, or an ERR_PTR. */
static const struct nlattr *find_nest(struct mplb_change *change, const struct list_head *batches)
{
	const struct nlattr *attr, *nest = NULL;
	const struct mplb_batch *batch;
	int left;

	list_for_each_entry(batch, batches, link) {
		nla_for_each_attr(attr, batch->attrs, batch->len, left) {
			if (nla_type(attr) != MPLB_A_XDP)
				continue;
			if (nest)
				return ERR_PTR(mplb_change_fail(change, -EINVAL,
								"the XDP devices are given twice"));
			nest = attr;
		}
		cond_resched();
	}
	return nest;
}

static int add_device(struct mplb_change *change, const struct mplb_xdp *xdp,
		      const struct nlattr *nest, struct mplb_xdp_list *list)
{
	const struct nlattr *attr = nla_find_nested(nest, MPLB_DEVICE_A_NAME);
	const char *name = attr ? nla_data(attr) : "";
	const char *error = mplb_device_name_error(name);

	if (error)
		return mplb_change_fail(change, -EINVAL, "%s", error);
	if (mplb_xdp_list_find(list, name))
		return mplb_change_fail(change, -EINVAL, "device %s is given twice", name);
	if (list->count == MPLB_MAX_XDP_DEVICES)
		return mplb_change_fail(change, -ENOSPC, "a balancer has at most %u XDP devices",
					MPLB_MAX_XDP_DEVICES);
	return mplb_xdp_list_add(list, xdp, name) ? mplb_change_fail_memory(change) : 0;
}

/*
 * If the edits have a list of devices, makes *@list of it, which the caller publishes
 * or discards even after a failure.
 */
int mplb_devices_edit(struct mplb_change *change, const struct mplb_xdp *xdp,
		      const struct list_head *batches, struct mplb_xdp_list **list)
{
	const struct nlattr *attr, *nest = find_nest(change, batches);
	int left, err;

	if (IS_ERR_OR_NULL(nest))
		return PTR_ERR_OR_ZERO(nest);
	*list = mplb_xdp_list_create();
	if (!*list)
		return mplb_change_fail_memory(change);
	nla_for_each_nested(attr, nest, left) {
		err = add_device(change, xdp, attr, *list);
		if (err)
			return err;
	}
	change->new_devices = mplb_xdp_list_differs(*list, xdp);
	return 0;
}

/* The most that mplb_devices_put() adds to a reply. */
size_t mplb_devices_size(void)
{
	size_t device = nla_total_size(IFNAMSIZ) + nla_total_size(sizeof(u32)) + nla_total_size(0) +
			nla_total_size_64bit(sizeof(u64)) +
			nla_total_size_64bit(sizeof_field(struct mplb_xdp_report, passed));

	return nla_total_size(MPLB_MAX_XDP_DEVICES * nla_total_size(device));
}

static int describe_device(struct sk_buff *skb, const struct mplb_xdp *xdp,
			   const struct mplb_xdp_device *device)
{
	struct nlattr *nest = nla_nest_start(skb, MPLB_XDP_A_DEVICE);
	struct mplb_xdp_report report;

	mplb_xdp_device_report(xdp, device, &report);
	if (!nest || nla_put_string(skb, MPLB_DEVICE_A_NAME, device->name) ||
	    mplb_put_u32_if(skb, MPLB_DEVICE_A_IFINDEX, report.ifindex) ||
	    (report.attached && nla_put_flag(skb, MPLB_DEVICE_A_ATTACHED)) ||
	    nla_put_u64_64bit(skb, MPLB_DEVICE_A_SENT, report.sent, MPLB_DEVICE_A_PAD) ||
	    nla_put_64bit(skb, MPLB_DEVICE_A_PASSED, sizeof(report.passed),
			  report.passed, MPLB_DEVICE_A_PAD))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

int mplb_devices_put(struct sk_buff *skb, const struct mplb_xdp *xdp)
{
	struct nlattr *nest = nla_nest_start(skb, MPLB_A_XDP);
	u32 i;

	if (!nest)
		return -EMSGSIZE;
	for (i = 0; i < mplb_xdp_list_count(xdp->list); i++)
		if (describe_device(skb, xdp, xdp->list->devices[i]))
			return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}
