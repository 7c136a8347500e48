// SPDX-License-Identifier: GPL-2.0
/*
 * One cached route would put all of a backend's flows on one path. So where the
 * host has several, each packet asks the routing table for its next hop, which
 * respects the hash policy, the weights and any dead paths. What is costly to
 * make is still cached, for each next hop: the source address, IPsec's dst, and
 * direct mode's.
 *
 * The table hashes the key that we give it, and that describes only the outer
 * headers. If the policy asks for more than they show (IPIP has no ports, and
 * some policies look inside tunnels), the key gets an extra hash for the rest.
 */
#include <net/ip_fib.h>
#include <net/ipv6.h>

#include "multipath.h"
#include "outer.h"

/* Further paths work too, but each of their packets makes a route of its own. */
#define MAX_CACHED_PATHS 128

/* The values of the sysctls fib_multipath_hash_policy. */
enum policy { POLICY_L3, POLICY_L4, POLICY_INNER_L3, POLICY_CUSTOM };

#define FIELD(name)	FIB_MULTIPATH_HASH_FIELD_##name
#define ADDRESSES	(FIELD(SRC_IP) | FIELD(DST_IP))
#define PORTS		(FIELD(SRC_PORT) | FIELD(DST_PORT))
#define INNER_ADDRESSES	(FIELD(INNER_SRC_IP) | FIELD(INNER_DST_IP))
#define INNER_PORTS	(FIELD(INNER_SRC_PORT) | FIELD(INNER_DST_PORT))

static u32 policy_fields(enum policy policy, u32 custom)
{
	switch (policy) {
	case POLICY_L4:
		return ADDRESSES | PORTS;
	case POLICY_INNER_L3:
		return INNER_ADDRESSES;
	case POLICY_CUSTOM:
		return custom;
	default:
		return ADDRESSES;
	}
}

/* The header fields that the host hashes, as in the sysctls fib_multipath_hash_fields. */
static u32 hashed_fields(const struct net *net, const struct mplb_fib_key *key)
{
	if (mplb_fib_key_is_ipv6(key))
		return policy_fields(ip6_multipath_hash_policy(net),
				     ip6_multipath_hash_fields(net));
#ifdef CONFIG_IP_ROUTE_MULTIPATH
	return policy_fields(READ_ONCE(net->ipv4.sysctl_fib_multipath_hash_policy),
			     mplb_ip4_multipath_hash_fields(net));
#else
	return 0;
#endif
}

/* Those of them that only the client's packet has. In direct mode, that is all. */
static u32 missing_fields(const struct net *net, const struct mplb_fib_key *key)
{
	u32 fields = hashed_fields(net, key);

	if (!key->protocol)
		return fields;
	return fields & (FIELD(INNER_MASK) | (key->protocol == IPPROTO_UDP ? 0 : PORTS));
}

/*
 * Completes the key of an IPv6 tunnel's packet. It uses nothing but the outer
 * headers, so that an ICMP error which quotes them leads to the same path.
 */
void mplb_multipath_hash_tunnel(struct net *net, struct mplb_fib_key *key)
{
	key->extra_hash = missing_fields(net, key) ? ntohl(key->flow_label) : 0;
}

static void add_flow_to_key(struct net *net, const struct mplb_query *query,
			    struct mplb_fib_key *key)
{
	u32 missing;

	if (key->protocol == IPPROTO_UDP)
		key->source_port = mplb_gue_source_port(query->hash);
	if (key->protocol && mplb_fib_key_is_ipv6(key)) {
		key->flow_label = mplb_tunnel_flow_label(query->hash);
		mplb_multipath_hash_tunnel(net, key);
		return;
	}
	missing = missing_fields(net, key);
	if (missing & (PORTS | INNER_PORTS))
		key->extra_hash = query->hash;
	else if (missing)
		key->extra_hash = __ipv6_addr_jhash(&query->flow.source.in6, 0);
}

static struct mplb_route *find_path(struct mplb_datapath *datapath, struct mplb_backend *backend,
				    struct mplb_route *route, struct mplb_fib_key *key,
				    const struct mplb_next_hop *next_hop)
{
	struct mplb_path *first = mplb_route_first_path(route), *path;
	unsigned int count = 0;

	for (path = first; path; path = path->next, count++) {
		if (memcmp(&path->next_hop, next_hop, sizeof(*next_hop)))
			continue;
		if (mplb_route_is_valid(datapath->net, &path->route, &backend->member.address))
			return &path->route;
		/* Paths are never unlinked one by one. The next packet starts a new list. */
		mplb_backend_set_route(backend, NULL);
		break;
	}

	path = mplb_path_create(datapath, backend, key, route->encap);
	if (IS_ERR(path))
		return ERR_CAST(path);
	path->next = first;
	if (count < MAX_CACHED_PATHS)
		mplb_route_add_path(route, path);
	else
		mplb_path_retire(path);
	return &path->route;
}

/* The path of @route that the query's flow takes, or an ERR_PTR as from mplb_route_find(). */
struct mplb_route *mplb_multipath_select(struct mplb_datapath *datapath,
					 struct mplb_backend *backend,
					 const struct mplb_query *query, struct mplb_route *route)
{
	struct mplb_fib_key key = mplb_route_key(backend, route->encap);
	struct mplb_fib_result found;

	if (route->by_source)
		key.source = route->source;
	add_flow_to_key(datapath->net, query, &key);
	if (!mplb_fib_lookup(datapath->net, &key, &found))
		return ERR_PTR(-EHOSTUNREACH);
	dst_release(found.dst);
	return find_path(datapath, backend, route, &key, &found.next_hop);
}
