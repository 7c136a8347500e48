/* SPDX-License-Identifier: GPL-2.0 */
/* The devices and routes of this network namespace. An array of two is for IPv4 and IPv6. */
#ifndef MPLB_DOCTOR_HOST_NETWORK_H
#define MPLB_DOCTOR_HOST_NETWORK_H

#include <net/if.h>
#include <linux/rtnetlink.h>

#include "model/config.h"

enum device_kind {
	DEVICE_OTHER,
	DEVICE_BRIDGE,
	DEVICE_VRF,
	DEVICE_GUEST,		/* a veth or a tap, as leads to a container or a virtual machine */
};

struct device {
	u32 index;
	char name[IF_NAMESIZE];	/* padded with zeros, as a firewall rule compares it */
	u32 master;		/* the index of its bridge, bond or VRF, or 0 */
	u32 flags;		/* IFF_* */
	enum device_kind kind;
	bool has_carrier;
	bool has_uplink;	/* it has a port that is no DEVICE_GUEST */
	bool faces_service;	/* it holds a service's address, or the route to one */
	bool forwards[2];
};

/* Some devices. The list owns the array, and struct network the devices. */
struct device_list {
	const struct device **devices;
	size_t count;
};

/* The kernel's answer to a route lookup. */
struct host_route {
	u8 type;			/* RTN_*; RTN_UNREACHABLE for every refusal */
	u8 prefix_len;			/* only from network_fib_match() */
	bool has_gateway;
	const struct device *device;	/* may be NULL */
	union mplb_addr gateway;	/* zero if it is of the other family */
	union mplb_addr source;		/* zero without one */
};

struct network {
	struct query *query;
	struct device *devices;		/* in the order of their indexes */
	size_t device_count;
	struct host_route default_route[2];
	/* The devices by which clients may come: all but those that only lead to guests. */
	struct device_list client_side;
};

/* Returns 0 or a negative errno. Call network_free() either way. */
int network_read(struct network *network, const struct config *config);
void network_free(struct network *network);

/* NULL if there is none. */
const struct device *network_device(const struct network *network, u32 index);
void device_list_add(struct device_list *list, const struct device *device);

/* The route of a packet that this host sends to @address. */
struct host_route network_route(const struct network *network, const union mplb_addr *address);
/* The routing table's entry behind that. For a local address it has the device that holds it. */
struct host_route network_fib_match(const struct network *network, const union mplb_addr *address);
/* The route of a packet for @address that arrives from the gateway of @back. */
struct host_route network_input_route(const struct network *network, const union mplb_addr *address,
				      const struct host_route *back);

#endif /* MPLB_DOCTOR_HOST_NETWORK_H */
