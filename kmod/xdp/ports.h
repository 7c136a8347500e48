/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A program tells us nothing but the device that its frame came in by. A port leads
 * from there to all the rest. Each listed device has one, and so has each device of
 * a listed bond.
 */
#ifndef MPLB_XDP_PORTS_H
#define MPLB_XDP_PORTS_H

#include <linux/hashtable.h>
#include <linux/netdevice.h>

#include "devices.h"

#define MPLB_PORTS_HASH_BITS 8

/**
 * struct mplb_port - a device that takes part in XDP
 * @node: in mplb_ports
 * @dev: that device. No reference is held, as the port goes a grace period before it.
 * @link: the device that routes and VLANs name: @dev itself, or its bond
 * @datapath: of its namespace
 * @counts: those of the name that it is listed under
 * @is_veth: the other end of @dev is in this kernel, and its settings matter too
 * @is_virtual: no wire leads to @dev, so a sender may have left its checksum undone
 * @wanted: for mplb_ports_update(), under the RTNL
 * @sibling: in its namespace's list
 * @rcu: for freeing it
 */
struct mplb_port {
	struct hlist_node node;
	struct net_device *dev;
	struct net_device *link;
	struct mplb_datapath *datapath;
	struct mplb_xdp_counts __percpu *counts;
	bool is_veth;
	bool is_virtual;
	bool wanted;
	struct list_head sibling;
	struct rcu_head rcu;
};

/* The ports of all namespaces, by @dev. Written under the RTNL, and read under RCU. */
extern struct hlist_head mplb_ports[1 << MPLB_PORTS_HASH_BITS];

void mplb_ports_update(struct mplb_xdp *xdp);
void mplb_ports_device_event(struct mplb_xdp *xdp, unsigned long event);

static inline struct hlist_head *mplb_ports_bucket(const struct net_device *dev)
{
	return &mplb_ports[hash_ptr(dev, MPLB_PORTS_HASH_BITS)];
}

static __always_inline struct mplb_port *mplb_port_find(const struct net_device *dev)
{
	struct mplb_port *port;

	hlist_for_each_entry_rcu(port, mplb_ports_bucket(dev), node, lockdep_rtnl_is_held())
		if (likely(port->dev == dev))
			return port;
	return NULL;
}

/* A lookup by name also finds alternative names, but no event says when those change. */
static inline bool mplb_xdp_device_names(const struct mplb_xdp_device *device,
					 const struct net_device *dev)
{
	return dev && !strncmp(dev->name, device->name, IFNAMSIZ);
}

static inline bool mplb_has_native_program(const struct net_device *dev)
{
	const struct bpf_xdp_entity *native = &dev->xdp_state[XDP_MODE_DRV];

	return READ_ONCE(native->prog) || READ_ONCE(native->link);
}

#endif /* MPLB_XDP_PORTS_H */
