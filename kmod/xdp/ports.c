// SPDX-License-Identifier: GPL-2.0
/* Keeps the ports in step with a namespace's list of names, and with its devices. */
#include <linux/if_arp.h>
#include <linux/rtnetlink.h>

#include "ports.h"

struct hlist_head mplb_ports[1 << MPLB_PORTS_HASH_BITS] __read_mostly;

static void remove_port(struct mplb_port *port)
{
	hlist_del_rcu(&port->node);
	list_del(&port->sibling);
	kfree_rcu(port, rcu);
}

static bool is_veth(const struct net_device *dev)
{
	return dev->rtnl_link_ops && !strcmp(dev->rtnl_link_ops->kind, "veth");
}

/* A veth, a tap, or Xen's card. The driver of virtio's has the host finish checksums for XDP. */
static bool is_virtual(const struct net_device *dev)
{
	return dev->rtnl_link_ops ||
	       (dev->dev.parent && !strcmp(dev_driver_string(dev->dev.parent), "vif"));
}

/*
 * Gives @dev a port, unless an earlier name has. Without memory it gets none until
 * the next update, and its frames go to the hook meanwhile.
 */
static void want_port(struct mplb_xdp *xdp, const struct mplb_xdp_device *device,
		      struct net_device *dev, struct net_device *link)
{
	struct mplb_port *port = mplb_port_find(dev);

	if (port && (port->wanted || (port->link == link && port->counts == device->counts))) {
		port->wanted = true;
		return;
	}
	if (port)
		remove_port(port);
	port = dev->type == ARPHRD_ETHER ? kmalloc(sizeof(*port), GFP_KERNEL_ACCOUNT) : NULL;
	if (!port)
		return;
	*port = (struct mplb_port){
		.dev = dev,
		.link = link,
		.datapath = xdp->datapath,
		.counts = device->counts,
		.is_veth = is_veth(dev),
		.is_virtual = is_virtual(dev),
		.wanted = true,
	};
	list_add(&port->sibling, &xdp->ports);
	hlist_add_head_rcu(&port->node, mplb_ports_bucket(dev));
}

static void want_ports(struct mplb_xdp *xdp, bool of_bonds)
{
	struct net_device *dev, *lower;
	struct list_head *iterator;
	u32 i;

	for (i = 0; i < mplb_xdp_list_count(xdp->list); i++) {
		const struct mplb_xdp_device *device = xdp->list->devices[i];

		dev = __dev_get_by_name(xdp->datapath->net, device->name);
		if (!mplb_xdp_device_names(device, dev) || netif_is_bond_master(dev) != of_bonds)
			continue;
		want_port(xdp, device, dev, dev);
		if (!of_bonds)
			continue;
		netdev_for_each_lower_dev(dev, lower, iterator)
			if (net_eq(dev_net(lower), dev_net(dev)))
				want_port(xdp, device, lower, dev);
	}
}

void mplb_ports_update(struct mplb_xdp *xdp)
{
	struct mplb_port *port, *next;

	ASSERT_RTNL();
	list_for_each_entry(port, &xdp->ports, sibling)
		port->wanted = false;
	/* A bond's claim to a device comes before that of the device's own name. */
	want_ports(xdp, true);
	want_ports(xdp, false);
	list_for_each_entry_safe(port, next, &xdp->ports, sibling)
		if (!port->wanted)
			remove_port(port);
}

/*
 * A device that is unregistered or moves to another namespace has lost its name by
 * the time of its event. One in a bond leaves that too, before it is freed.
 */
void mplb_ports_device_event(struct mplb_xdp *xdp, unsigned long event)
{
	switch (event) {
	case NETDEV_REGISTER:
	case NETDEV_UNREGISTER:
	case NETDEV_CHANGENAME:
	case NETDEV_CHANGEUPPER:
	case NETDEV_POST_TYPE_CHANGE:
	case NETDEV_UP:
		mplb_ports_update(xdp);
		break;
	}
}
