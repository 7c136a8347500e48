/* SPDX-License-Identifier: GPL-2.0 */
/* The route that a backend keeps between packets. packet/route.c looks it up. */
#ifndef MPLB_ROUTE_CACHE_H
#define MPLB_ROUTE_CACHE_H

#include <linux/err.h>
#include <linux/if_ether.h>
#include <linux/rcupdate.h>
#include <mplb/address.h>

struct mplb_backend;
struct net_device;

/* How packets are encapsulated for a backend. It is one word, so they never read half of it. */
union mplb_encap {
	struct {
		u8 mode;
		u8 epoch;	/* changes whenever the service's tunnel source does */
		__be16 gue_port;
	};
	u32 word;
};

/**
 * struct mplb_egress - how a route's packets leave; compared as bytes, padding included
 * @dev: the route's device, or NULL if packets cannot be handed to it with just @header
 * @wire: the device beneath @dev if that is a VLAN, or else @dev
 * @header: the Ethernet header, without a tag
 * @vlan_protocol: with @vlan_tci, the tag that @dev adds; or 0
 * @vlan_tci: see above
 * @overhead: the length of the tunnel's headers
 * @ttl: for the outer header
 * @mtu: the longest packet of a client that fits
 * @outer_sum: the checksum of those fields of an outer IPv4 header that never vary
 * @unresolved: @dev is NULL only because the neighbour's address is not known
 */
struct mplb_egress {
	struct net_device *dev;
	struct net_device *wire;
	struct ethhdr header;
	__be16 vlan_protocol;
	__be16 vlan_tci;
	u8 overhead;
	u8 ttl;
	u32 mtu;
	__wsum outer_sum;
	bool unresolved;
};

/**
 * struct mplb_route - a cached route, which the packet path makes and the backend owns
 * @dst: the kernel's route, with one reference that all CPUs share
 * @source: the source address of the tunnel's packets
 * @encap: the encapsulation that it was looked up for
 * @cookie: for dst_check()
 * @protocol: that of the tunnel's packets
 * @reach: enum mplb_reach
 * @ready: it is usable and has a single path, so that most packets need only this one test
 * @ipv6: the family of the backend's address
 * @multipath: the host has several paths, and each packet takes one of @paths instead of @dst
 * @by_source: the host's routes were searched with @source as part of the key
 * @plain_ipv4: @dst is an IPv4 route, and not IPsec's
 * @epoch: with @confirmed, when @egress was last found to hold; see packet/egress.c
 * @confirmed: in jiffies
 * @egress: all zeros unless @reach is MPLB_REACH_OK
 * @paths: those that packets have taken so far
 * @rcu: for freeing it
 */
struct mplb_route {
	struct dst_entry *dst;
	union mplb_addr source;
	union mplb_encap encap;
	u32 cookie;
	u8 protocol;
	u8 reach;
	bool ready;
	bool ipv6;
	bool multipath;
	bool by_source;
	bool plain_ipv4;
	int epoch;
	unsigned long confirmed;
	struct mplb_egress egress;
	struct mplb_path __rcu *paths;
	struct rcu_head rcu;
};

/* What tells the paths of a multipath route apart. Compared as bytes, so it has no padding. */
struct mplb_next_hop {
	union mplb_addr gateway;	/* zero if the destination is on the link */
	u64 lwtstate;			/* identifies an encapsulation such as MPLS */
	u64 ifindex;
};

/* One path of a multipath route. It does not change once it is in the route's list. */
struct mplb_path {
	struct mplb_route route;
	struct mplb_next_hop next_hop;
	struct mplb_path *next;
};

void mplb_backend_set_route(struct mplb_backend *backend, struct mplb_route *route);
void mplb_route_add_path(struct mplb_route *route, struct mplb_path *path);
void mplb_path_retire(struct mplb_path *path);

/* Under the RCU read lock. Returns NULL if the route has no path, or has been replaced. */
static inline struct mplb_path *mplb_route_first_path(const struct mplb_route *route)
{
	struct mplb_path *path = rcu_dereference(route->paths);

	return IS_ERR(path) ? NULL : path;
}

#endif /* MPLB_ROUTE_CACHE_H */
