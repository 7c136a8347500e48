// SPDX-License-Identifier: GPL-2.0
/*
 * Searching the host's routing tables for each packet would cost as much as
 * the rest of the balancing. So a backend's first packet looks its route up,
 * chooses a tunnel's source address, and leaves both with the backend. Later
 * packets only ask the kernel whether that route still holds.
 */
#include <net/ip6_fib.h>

#include "route.h"
#include "services/table.h"
#include "source.h"

/* The key that all of a backend's flows have in common. It has no source. */
struct mplb_fib_key mplb_route_key(const struct mplb_backend *backend, union mplb_encap encap)
{
	struct mplb_fib_key key = { .destination = backend->member.address };

	/* A tunnel's source need not be an address of this host. */
	if (mplb_mode_is_tunnel(encap.mode))
		key.flags = FLOWI_FLAG_ANYSRC;
	if (encap.mode == MPLB_MODE_IPIP)
		key.protocol = backend->service->match.ipv6 ? IPPROTO_IPV6 : IPPROTO_IPIP;
	if (encap.mode == MPLB_MODE_GRE)
		key.protocol = IPPROTO_GRE;
	if (encap.mode == MPLB_MODE_GUE) {
		key.protocol = IPPROTO_UDP;
		key.destination_port = encap.gue_port;
	}
	return key;
}

/* Adds a source to @key. If that source has a route of its own, it replaces the one in @found. */
static bool choose_source(struct net *net, const struct mplb_service *service,
			  struct mplb_fib_key *key, struct mplb_fib_result *found,
			  struct mplb_route *route)
{
	const struct net_device *dev = found->dst ? READ_ONCE(found->dst->dev) : NULL;
	const union mplb_addr *peer = route->ipv6 ? &key->destination :
						    mplb_fib_neighbour(key, found);

	if (!mplb_fib_suggest_source(net, key, found, &key->source) ||
	    !mplb_source_for_tunnel(net, service, dev, peer, &key->source))
		return false;
	if (found->dst && !mplb_fib_source_matters(net, key))
		return true;

	dst_release(found->dst);
	if (!mplb_fib_lookup(net, key, found))
		return false;
	/* Where each path has a source, the choice of a path must go on preceding it. */
	if (!route->multipath) {
		route->by_source = true;
		route->multipath = mplb_fib_is_multipath(net, key, found);
	}
	return true;
}

static enum mplb_reach find_reach(struct net *net, const struct mplb_service *service,
				  struct mplb_fib_key *key, struct mplb_fib_result *found,
				  struct mplb_route *route)
{
	if (found->local)
		return MPLB_REACH_LOCAL;
	if (mplb_mode_is_tunnel(route->encap.mode) && !route->by_source &&
	    !choose_source(net, service, key, found, route))
		return MPLB_REACH_NO_ROUTE;
	if (!found->dst)
		return MPLB_REACH_NO_ROUTE;
	return route->encap.mode == MPLB_MODE_DIRECT && found->has_gateway ? MPLB_REACH_GATEWAY :
									     MPLB_REACH_OK;
}

/* Fills in all of @path but its link. The caller releases the dst, whatever the reach. */
static void look_up(struct net *net, const struct mplb_service *service, struct mplb_fib_key *key,
		    union mplb_encap encap, struct mplb_path *path)
{
	struct mplb_route *route = &path->route;
	struct mplb_fib_result found;

	*route = (struct mplb_route){ .encap = encap, .ipv6 = mplb_fib_key_is_ipv6(key) };
	route->by_source = route->ipv6 ? !ipv6_addr_any(&key->source.in6) : !!key->source.words[3];
	/* A direct packet keeps the service's address, so the dst must name the backend. */
	if (encap.mode == MPLB_MODE_DIRECT)
		key->flags |= FLOWI_FLAG_KNOWN_NH;
	/* With conntrack the kernel routes each packet itself. */
	if (mplb_fib_lookup(net, key, &found) && !mplb_mode_uses_conntrack(encap.mode))
		route->multipath = mplb_fib_is_multipath(net, key, &found);
	path->next_hop = found.next_hop;

	route->reach = find_reach(net, service, key, &found, route);
	route->source = key->source;
	route->protocol = key->protocol;
	route->dst = found.dst;
	if (route->dst && route->ipv6)
		route->cookie = rt6_get_cookie(dst_rt6_info(route->dst));
	/*
	 * A tunnel's packets are this host's own, so its IPsec policies apply to them. The
	 * result is cached, and serves flows with other source ports too.
	 */
	key->source_port = 0;
	if (route->reach == MPLB_REACH_OK && mplb_mode_is_tunnel(encap.mode))
		route->dst = mplb_fib_apply_ipsec(net, key, route->dst);
	if (!route->dst)
		route->reach = MPLB_REACH_NO_ROUTE;
	route->ready = route->reach == MPLB_REACH_OK && !route->multipath;
}

static void look_up_backend(struct net *net, const struct mplb_backend *backend,
			    struct mplb_path *path)
{
	/* Pairs with mplb_backend_update_encap(). */
	union mplb_encap encap = { .word = smp_load_acquire(&backend->encap.word) };
	const struct mplb_snapshot *snapshot = mplb_service_snapshot(backend->service);
	struct mplb_fib_key key = mplb_route_key(backend, encap);

	if (mplb_mode_is_tunnel(encap.mode))
		key.source = snapshot->settings.tunnel_source[mplb_fib_key_is_ipv6(&key)];
	look_up(net, backend->service, &key, encap, path);
}

/*
 * Completes and copies @size bytes at @found, which is or starts with a route. Without
 * a route or without memory, it releases the dst and returns an ERR_PTR.
 */
static void *keep(const struct mplb_backend *backend, struct mplb_path *found, size_t size)
{
	bool has_route = found->route.reach != MPLB_REACH_NO_ROUTE;
	struct mem_cgroup *outer;
	void *copy = NULL;

	BUILD_BUG_ON(offsetof(struct mplb_path, route));
	if (has_route) {
		mplb_egress_fill(&found->route, &backend->member.address);
		copy = kmemdup(found, size,
			       mplb_balancer_charge(backend->service->balancer, &outer));
		set_active_memcg(outer);
	}
	if (copy)
		return copy;
	dst_release(found->route.dst);
	return ERR_PTR(has_route ? -ENOMEM : -EHOSTUNREACH);
}

/* Returns an ERR_PTR on failure. */
struct mplb_path *mplb_path_create(struct mplb_datapath *datapath,
				   const struct mplb_backend *backend, struct mplb_fib_key *key,
				   union mplb_encap encap)
{
	struct mplb_path found = {};

	look_up(datapath->net, backend->service, key, encap, &found);
	return keep(backend, &found, sizeof(found));
}

struct mplb_route *mplb_route_renew(struct mplb_datapath *datapath, struct mplb_backend *backend)
{
	const struct mplb_balancer *balancer = &datapath->balancer;
	const struct mplb_table *table = mplb_balancer_table(balancer);
	struct mplb_route *route;
	struct mplb_path found;

	look_up_backend(datapath->net, backend, &found);
	route = keep(backend, &found, sizeof(*route));
	if (IS_ERR(route)) {
		if (rcu_access_pointer(backend->route))
			mplb_backend_set_route(backend, NULL);
		return route;
	}
	mplb_backend_set_route(backend, route);
	/* A new service may have the source's address, and its check may have missed this route. */
	if (table != mplb_balancer_table(balancer))
		mplb_backend_set_route(backend, NULL);
	return route;
}

/* Leaves nothing cached, so that looking at idle backends does not make them costly. */
struct mplb_route_report mplb_route_report(struct net *net, const struct mplb_backend *backend)
{
	struct mplb_route_report report = {};
	struct mplb_path found;

	rcu_read_lock();
	look_up_backend(net, backend, &found);
	report.reach = found.route.reach;
	if (report.reach != MPLB_REACH_NO_ROUTE) {
		report.ifindex = READ_ONCE(found.route.dst->dev)->ifindex;
		report.mtu = mplb_route_mtu(&found.route);
	}
	rcu_read_unlock();
	dst_release(found.route.dst);
	return report;
}

/* The sources of a multipath route's paths are not worth a look: packets soon remake them. */
static bool may_use_service_address(const struct mplb_balancer *balancer,
				    const struct mplb_route *route)
{
	return mplb_mode_is_tunnel(route->encap.mode) &&
	       (route->multipath || mplb_is_service_address(balancer, &route->source));
}

static void forget_routes(struct mplb_balancer *balancer, bool all)
{
	const struct mplb_table *table = mplb_balancer_table(balancer);
	const struct mplb_route *route;
	struct mplb_backend *backend;
	u32 i;

	lockdep_assert_held(&balancer->lock);
	for (i = 0; i < mplb_table_count(table); i++) {
		mplb_for_each_known_backend(backend, table->by_name[i].service) {
			rcu_read_lock();
			route = rcu_dereference(backend->route);
			if (route && (all || may_use_service_address(balancer, route)))
				mplb_backend_set_route(backend, NULL);
			rcu_read_unlock();
			cond_resched();
		}
	}
}

/* Drops all cached routes, since an idle backend's would keep a device from being removed. */
void mplb_routes_forget(struct mplb_balancer *balancer)
{
	forget_routes(balancer, true);
}

/* After a new table was published: drops the routes whose source has become a service's. */
void mplb_routes_check_sources(struct mplb_balancer *balancer)
{
	/* Either this sees a packet's new route, or mplb_route_renew() sees the new table. */
	smp_mb();
	forget_routes(balancer, false);
}
