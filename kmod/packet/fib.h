/* SPDX-License-Identifier: GPL-2.0 */
/* The host's routing tables (the FIB), with one interface for both families. All under RCU. */
#ifndef MPLB_FIB_H
#define MPLB_FIB_H

#include <net/arp.h>
#include <net/dst.h>
#include <net/ndisc.h>

#include "services/route_cache.h"

/**
 * struct mplb_fib_key - what a route is looked up by
 * @destination: its family is the key's
 * @source: zero if the route is to suggest one
 * @extra_hash: goes into the choice among multiple paths, unless it is 0
 * @flow_label: IPv6 only
 * @source_port: for GUE, and for a packet of stateless NAT
 * @destination_port: likewise
 * @protocol: that of such a packet or of a tunnel's outer header, or 0
 * @flags: FLOWI_FLAG_*
 */
struct mplb_fib_key {
	union mplb_addr destination;
	union mplb_addr source;
	u32 extra_hash;
	__be32 flow_label;
	__be16 source_port;
	__be16 destination_port;
	u8 protocol;
	u8 flags;
};

/**
 * struct mplb_fib_result - a route that was found
 * @dst: the caller releases it; NULL if there is no route
 * @next_hop: the path that the key chose
 * @source: the source address that IPv4 chooses along with the route
 * @has_gateway: the destination is not on the link
 * @local: the destination is this host
 */
struct mplb_fib_result {
	struct dst_entry *dst;
	struct mplb_next_hop next_hop;
	__be32 source;
	bool has_gateway;
	bool local;
};

bool mplb_fib_lookup(struct net *net, const struct mplb_fib_key *key,
		     struct mplb_fib_result *result);
bool mplb_fib_is_multipath(struct net *net, const struct mplb_fib_key *key,
			   const struct mplb_fib_result *result);
bool mplb_fib_suggest_source(struct net *net, const struct mplb_fib_key *key,
			     const struct mplb_fib_result *result, union mplb_addr *source);
bool mplb_fib_source_matters(struct net *net, const struct mplb_fib_key *key);
struct fib_info *mplb_fib_ipv4_entry(struct net *net, const struct mplb_fib_key *key);
const struct fib_nh_common *mplb_fib_plain_ipv4_hop(struct net *net,
						    const struct mplb_fib_key *key, u32 *mtu);
const struct fib_nh_common *mplb_fib_plain_ipv6_hop(struct net *net,
						    const struct mplb_fib_key *key, u32 *mtu);
struct dst_entry *mplb_fib_apply_ipsec(struct net *net, const struct mplb_fib_key *key,
				       struct dst_entry *dst);
bool mplb_fib_has_path_by(struct net *net, const union mplb_addr *address, struct dst_entry *dst,
			  const struct net_device *dev);
bool mplb_fib_is_local(struct net *net, const union mplb_addr *address, bool ipv6);

static inline bool mplb_fib_key_is_ipv6(const struct mplb_fib_key *key)
{
	return !mplb_addr_is_ipv4(&key->destination);
}

/* The address of the neighbour that a packet for @key is handed to. */
static inline const union mplb_addr *mplb_fib_neighbour(const struct mplb_fib_key *key,
							const struct mplb_fib_result *result)
{
	return result->has_gateway ? &result->next_hop.gateway : &key->destination;
}

/* The neighbour entry of an address, if its link-layer address is known. Takes no reference. */
static __always_inline struct neighbour *mplb_neighbour_find(struct net_device *dev,
							     const union mplb_addr *address,
							     bool ipv6)
{
	struct neighbour *neighbour;

	neighbour = ipv6 ? __ipv6_neigh_lookup_noref(dev, address) :
			   __ipv4_neigh_lookup_noref(dev, (__force u32)address->words[3]);
	return neighbour && (READ_ONCE(neighbour->nud_state) & NUD_VALID) ? neighbour : NULL;
}

#endif /* MPLB_FIB_H */
