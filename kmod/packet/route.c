// SPDX-License-Identifier: GPL-2.0
#include <net/ip6_route.h>
#include <net/route.h>

#include "route.h"
#include "services/table.h"
#include "tunnel.h"

/*
 * In direct mode the packet keeps the service's address, so the route must
 * name the backend as its next hop. A tunnel's packet is this host's own:
 * IPsec policies apply to it, and its source need not be a local address.
 */
static u8 flow_flags(union mplb_encap encap)
{
	if (encap.mode == MPLB_MODE_DIRECT)
		return FLOWI_FLAG_KNOWN_NH;
	return mplb_mode_is_tunnel(encap.mode) ? FLOWI_FLAG_ANYSRC : 0;
}

static u8 flow_protocol(const struct mplb_backend *backend, union mplb_encap encap)
{
	if (encap.mode == MPLB_MODE_IPIP)
		return backend->service->match.ipv6 ? IPPROTO_IPV6 : IPPROTO_IPIP;
	return encap.mode == MPLB_MODE_GUE ? IPPROTO_UDP : 0;
}

static enum mplb_reach look_up_ipv4(struct net *net, const struct mplb_backend *backend,
				    struct mplb_route *route)
{
	struct flowi4 flow = {
		.daddr = backend->member.address.words[3],
		.saddr = route->source.words[3],
		.flowi4_flags = flow_flags(route->encap),
		.flowi4_proto = flow_protocol(backend, route->encap),
		.fl4_dport = route->encap.mode == MPLB_MODE_GUE ? route->encap.gue_port : 0,
	};
	struct rtable *rt = ip_route_output_key(net, &flow);

	if (IS_ERR(rt))
		return MPLB_REACH_NO_ROUTE;
	route->dst = &rt->dst;
	mplb_addr_set_ipv4(&route->source, flow.saddr);
	if (rt->rt_type == RTN_LOCAL)
		return MPLB_REACH_LOCAL;
	if (rt->rt_type != RTN_UNICAST || (mplb_mode_is_tunnel(route->encap.mode) && !flow.saddr))
		return MPLB_REACH_NO_ROUTE;
	return route->encap.mode == MPLB_MODE_DIRECT && rt->rt_uses_gateway ? MPLB_REACH_GATEWAY :
									   MPLB_REACH_OK;
}

static enum mplb_reach look_up_ipv6(struct net *net, const struct mplb_backend *backend,
				    struct mplb_route *route)
{
	struct flowi6 flow = {
		.daddr = backend->member.address.in6,
		.saddr = route->source.in6,
		.flowi6_flags = flow_flags(route->encap),
		.flowi6_proto = flow_protocol(backend, route->encap),
		.fl6_dport = route->encap.mode == MPLB_MODE_GUE ? route->encap.gue_port : 0,
	};
	const struct rt6_info *rt;
	struct dst_entry *dst;

	/* The first also chooses a source, and fails without one. */
	if (mplb_mode_is_tunnel(route->encap.mode))
		dst = ip6_dst_lookup_flow(net, NULL, &flow, NULL);
	else
		dst = ip6_route_output(net, NULL, &flow);
	if (IS_ERR(dst))
		return MPLB_REACH_NO_ROUTE;
	route->dst = dst;
	if (dst->error)
		return MPLB_REACH_NO_ROUTE;
	rt = dst_rt6_info(dst);
	route->cookie = rt6_get_cookie(rt);
	route->source.in6 = flow.saddr;
	if (rt->rt6i_flags & RTF_LOCAL)
		return MPLB_REACH_LOCAL;
	return route->encap.mode == MPLB_MODE_DIRECT && (rt->rt6i_flags & RTF_GATEWAY) ?
		MPLB_REACH_GATEWAY : MPLB_REACH_OK;
}

/* The caller releases the dst, whatever the reach. */
static void look_up(struct net *net, const struct mplb_backend *backend, struct mplb_route *route)
{
	*route = (struct mplb_route){
		/* Pairs with mplb_backend_update_encap(). */
		.encap.word = smp_load_acquire(&backend->encap.word),
		.ipv6 = !mplb_addr_is_ipv4(&backend->member.address),
	};
	if (mplb_mode_is_tunnel(route->encap.mode))
		route->source =
			mplb_service_snapshot(backend->service)->settings.tunnel_source[route->ipv6];
	route->reach = route->ipv6 ? look_up_ipv6(net, backend, route) :
				     look_up_ipv4(net, backend, route);
}

const struct mplb_route *mplb_route_renew(const struct mplb_packet *packet)
{
	struct mplb_datapath *datapath = packet->datapath;
	struct mplb_route found, *route = NULL;
	struct mem_cgroup *outer;

	look_up(datapath->net, packet->backend, &found);
	if (found.reach != MPLB_REACH_NO_ROUTE) {
		route = kmemdup(&found, sizeof(found),
				mplb_balancer_charge(&datapath->balancer, &outer));
		set_active_memcg(outer);
	}
	if (route || rcu_access_pointer(packet->backend->route))
		mplb_backend_set_route(packet->backend, route);
	if (route)
		return route;
	dst_release(found.dst);
	mplb_drop(packet, found.reach == MPLB_REACH_NO_ROUTE ? MPLB_DROP_NO_ROUTE :
							       MPLB_DROP_NO_MEMORY);
	return NULL;
}

/* Leaves nothing cached, so that looking at idle backends does not make them costly. */
struct mplb_route_report mplb_route_report(struct net *net, const struct mplb_backend *backend)
{
	struct mplb_route_report report = {};
	struct mplb_route route;

	rcu_read_lock();
	look_up(net, backend, &route);
	report.reach = route.reach;
	if (route.reach != MPLB_REACH_NO_ROUTE) {
		report.ifindex = READ_ONCE(route.dst->dev)->ifindex;
		report.mtu = mplb_route_mtu(&route);
	}
	rcu_read_unlock();
	dst_release(route.dst);
	return report;
}

bool mplb_destination_is_local(const struct mplb_packet *packet)
{
	const union mplb_addr *address = &packet->query.flow.destination;
	struct flowi6 flow = { .daddr = address->in6 };
	struct dst_entry *dst;
	bool local;

	if (!mplb_packet_is_ipv6(packet))
		return inet_addr_type(packet->state->net, address->words[3]) == RTN_LOCAL;
	dst = ip6_route_output(packet->state->net, NULL, &flow);
	local = dst_rt6_info(dst)->rt6i_flags & RTF_LOCAL;
	dst_release(dst);
	return local;
}

/* An idle backend's route must not keep a device from going. */
void mplb_routes_forget(struct mplb_balancer *balancer)
{
	const struct mplb_table *table = mplb_balancer_table(balancer);
	struct mplb_backend *backend;
	u32 i;

	for (i = 0; i < mplb_table_count(table); i++) {
		list_for_each_entry(backend, &table->by_name[i].service->backends, link) {
			if (rcu_access_pointer(backend->route))
				mplb_backend_set_route(backend, NULL);
			cond_resched();
		}
	}
}
