// SPDX-License-Identifier: GPL-2.0
#include <linux/jhash.h>
#include <net/addrconf.h>
#include <net/ip6_route.h>
#include <net/nexthop.h>
#include <net/route.h>

#include "fib.h"

static struct flowi4 ipv4_flow(const struct mplb_fib_key *key)
{
	return (struct flowi4){
		.daddr = key->destination.words[3],
		.saddr = key->source.words[3],
		.flowi4_iif = LOOPBACK_IFINDEX,
		.flowi4_flags = key->flags,
		.flowi4_proto = key->protocol,
		.flowi4_multipath_hash = key->extra_hash,
		.fl4_sport = key->source_port,
		.fl4_dport = key->destination_port,
	};
}

static struct flowi6 ipv6_flow(const struct mplb_fib_key *key)
{
	struct flowi6 flow = {
		.daddr = key->destination.in6,
		.saddr = key->source.in6,
		.flowlabel = key->flow_label,
		.flowi6_flags = key->flags,
		.flowi6_proto = key->protocol,
		.fl6_sport = key->source_port,
		.fl6_dport = key->destination_port,
	};

	/* IPv6 cannot mix a value into its own hash, but takes 31 nonzero bits in its place. */
	if (key->extra_hash)
		flow.mp_hash = (__ipv6_addr_jhash(&flow.daddr, key->extra_hash) >> 1) ?: 1;
	return flow;
}

static void look_up_ipv4(struct net *net, const struct mplb_fib_key *key,
			 struct mplb_fib_result *result)
{
	struct flowi4 flow = ipv4_flow(key);
	struct rtable *rt = __ip_route_output_key(net, &flow);

	if (IS_ERR(rt))
		return;
	if (rt->rt_type != RTN_UNICAST && rt->rt_type != RTN_LOCAL) {
		ip_rt_put(rt);
		return;
	}
	result->dst = &rt->dst;
	result->source = flow.saddr;
	result->local = rt->rt_type == RTN_LOCAL;
	result->has_gateway = rt->rt_uses_gateway;
	if (rt->rt_uses_gateway && rt->rt_gw_family == AF_INET6)
		result->next_hop.gateway.in6 = rt->rt_gw6;
	else if (rt->rt_uses_gateway)
		mplb_addr_set_ipv4(&result->next_hop.gateway, rt->rt_gw4);
}

static void look_up_ipv6(struct net *net, const struct mplb_fib_key *key,
			 struct mplb_fib_result *result)
{
	struct flowi6 flow = ipv6_flow(key);
	struct dst_entry *dst = ip6_route_output(net, NULL, &flow);
	const struct rt6_info *rt = dst_rt6_info(dst);

	if (dst->error) {
		dst_release(dst);
		return;
	}
	result->dst = dst;
	result->local = rt->rt6i_flags & RTF_LOCAL;
	result->has_gateway = rt->rt6i_flags & RTF_GATEWAY;
	if (result->has_gateway)
		result->next_hop.gateway.in6 = rt->rt6i_gateway;
}

/* Returns whether there is a route. IPsec policies are not applied to it. */
bool mplb_fib_lookup(struct net *net, const struct mplb_fib_key *key,
		     struct mplb_fib_result *result)
{
	*result = (struct mplb_fib_result){};
	if (mplb_fib_key_is_ipv6(key))
		look_up_ipv6(net, key, result);
	else
		look_up_ipv4(net, key, result);
	if (!result->dst)
		return false;
	result->next_hop.ifindex = READ_ONCE(result->dst->dev)->ifindex;
	result->next_hop.lwtstate = (unsigned long)result->dst->lwtstate;
	return true;
}

/* An IPv4 dst does not lead back to its entry in the table, so this searches again. */
struct fib_info *mplb_fib_ipv4_entry(struct net *net, const struct mplb_fib_key *key)
{
	struct flowi4 flow = ipv4_flow(key);
	struct fib_result found = {};

	return fib_lookup(net, &flow, &found, 0) ? NULL : found.fi;
}

/*
 * These return the next hop of @key and its MTU, if the table's entry says all that a dst
 * would, which costs twice as much to get. Otherwise they return NULL.
 */
const struct fib_nh_common *mplb_fib_plain_ipv4_hop(struct net *net,
						    const struct mplb_fib_key *key, u32 *mtu)
{
	struct flowi4 flow = ipv4_flow(key);
	struct fib_result found __uninitialized;
	const struct fib_nh_common *hop;

	if (fib_lookup(net, &flow, &found, 0) || found.type != RTN_UNICAST ||
	    fib_info_num_path(found.fi) > 1 ||
	    (!found.prefixlen && found.table->tb_num_default > 1))
		return NULL;
	hop = found.nhc;
	if (hop->nhc_lwtstate || rcu_access_pointer(hop->nhc_exceptions) ||
	    hop->nhc_gw_family == AF_INET6 || found.fi->fib_metrics->metrics[RTAX_LOCK - 1])
		return NULL;
	*mtu = found.fi->fib_mtu ?: READ_ONCE(hop->nhc_dev->mtu);
	return hop;
}

static bool has_several_paths(const struct fib6_info *entry)
{
	return entry->nh ? nexthop_num_path(entry->nh) > 1 : READ_ONCE(entry->fib6_nsiblings);
}

const struct fib_nh_common *mplb_fib_plain_ipv6_hop(struct net *net,
						    const struct mplb_fib_key *key, u32 *mtu)
{
	/* A host that does not forward prefers the routers that are known to answer. */
	int flags = READ_ONCE(net->ipv6.devconf_all->forwarding) ? 0 : RT6_LOOKUP_F_REACHABLE;
	struct flowi6 flow = ipv6_flow(key);
	const struct inet6_dev *link;
	struct fib6_result found = {};

	/* This search would not heed a rule's suppress_prefixlength. */
	if (fib6_has_custom_rules(net) || mplb_fib6_lookup(net, 0, &flow, &found, flags) ||
	    found.fib6_type != RTN_UNICAST || (found.fib6_flags & RTF_REJECT) ||
	    has_several_paths(found.f6i) || found.nh->fib_nh_lws ||
	    rcu_access_pointer(found.nh->rt6i_exception_bucket))
		return NULL;
	link = __in6_dev_get(found.nh->fib_nh_dev);
	if (!link)
		return NULL;
	*mtu = found.f6i->fib6_pmtu ?: READ_ONCE(link->cnf.mtu6);
	return &found.nh->nh_common;
}

static struct fib6_info *ipv6_entry(const struct mplb_fib_result *result)
{
	return result->dst ? rcu_dereference(dst_rt6_info(result->dst)->from) : NULL;
}

bool mplb_fib_is_multipath(struct net *net, const struct mplb_fib_key *key,
			   const struct mplb_fib_result *result)
{
	const struct fib6_info *ipv6;
	const struct fib_info *ipv4;

	if (!mplb_fib_key_is_ipv6(key)) {
		ipv4 = mplb_fib_ipv4_entry(net, key);
		return ipv4 && fib_info_num_path(ipv4) > 1;
	}
	ipv6 = ipv6_entry(result);
	return ipv6 && has_several_paths(ipv6);
}

/* Whether the route to @address, of which @dst is one path, has another that leaves by @dev. */
bool mplb_fib_has_path_by(struct net *net, const union mplb_addr *address, struct dst_entry *dst,
			  const struct net_device *dev)
{
	struct flowi6 flow = { .daddr = address->in6, .flowi6_oif = dev->ifindex };
	const struct mplb_fib_key key = { .destination = *address };
	const struct fib6_info *known, *found;
	struct fib_info *ipv4;
	bool has_path;

	if (!mplb_fib_key_is_ipv6(&key)) {
		ipv4 = mplb_fib_ipv4_entry(net, &key);
		return ipv4 && fib_info_nh_uses_dev(ipv4, dev);
	}
	known = rcu_dereference(dst_rt6_info(dst)->from);
	dst = ip6_route_output(net, NULL, &flow);
	found = rcu_dereference(dst_rt6_info(dst)->from);
	/* The search goes on to shorter prefixes, and so may end at a default route. */
	has_path = !dst->error && READ_ONCE(dst->dev) == dev && known && found &&
		   found->fib6_dst.plen == known->fib6_dst.plen;
	dst_release(dst);
	return has_path;
}

/*
 * The source address that a socket would get. IPv6 finds one even without a
 * route, since it may have routes that apply only to certain sources.
 */
bool mplb_fib_suggest_source(struct net *net, const struct mplb_fib_key *key,
			     const struct mplb_fib_result *result, union mplb_addr *source)
{
	const struct fib6_info *entry;

	if (!mplb_fib_key_is_ipv6(key)) {
		mplb_addr_set_ipv4(source, result->source);
		return result->source;
	}
	entry = ipv6_entry(result);
	if (entry && entry->fib6_prefsrc.plen) {
		source->in6 = entry->fib6_prefsrc.addr;
		return true;
	}
	return !ipv6_dev_get_saddr(net, result->dst ? READ_ONCE(result->dst->dev) : NULL,
				   &key->destination.in6, 0, &source->in6);
}

/*
 * Whether a routing rule gives the key's source a route of its own. IPv4 sockets
 * follow such a rule even for a source that the kernel chose, and the path MTU
 * is recorded on that route alone. IPv6 does neither.
 */
bool mplb_fib_source_matters(struct net *net, const struct mplb_fib_key *key)
{
	struct mplb_fib_key any_source = *key;

	any_source.source = (union mplb_addr){};
	return !mplb_fib_key_is_ipv6(key) &&
	       mplb_fib_ipv4_entry(net, key) != mplb_fib_ipv4_entry(net, &any_source);
}

/* Takes over @dst. Returns the dst to send by, or NULL if a policy forbids the packets. */
struct dst_entry *mplb_fib_apply_ipsec(struct net *net, const struct mplb_fib_key *key,
				       struct dst_entry *dst)
{
	struct flowi flow = {};

	if (mplb_fib_key_is_ipv6(key)) {
		flow.u.ip6 = ipv6_flow(key);
	} else {
		flow.u.ip4 = ipv4_flow(key);
		flow.flowi_oif = READ_ONCE(dst->dev)->ifindex;
	}
	dst = xfrm_lookup_route(net, dst, &flow, NULL, 0);
	return IS_ERR(dst) ? NULL : dst;
}

/* Whether this host accepts packets for the address, by holding it or by a local route. */
bool mplb_fib_is_local(struct net *net, const union mplb_addr *address, bool ipv6)
{
	struct flowi6 flow = { .daddr = address->in6 };
	struct dst_entry *dst;
	bool local;

	if (!ipv6)
		return inet_addr_type(net, address->words[3]) == RTN_LOCAL;
	dst = ip6_route_output(net, NULL, &flow);
	local = dst_rt6_info(dst)->rt6i_flags & RTF_LOCAL;
	dst_release(dst);
	return local;
}
