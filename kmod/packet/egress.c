// SPDX-License-Identifier: GPL-2.0
/*
 * All packets of a route get the same link-layer header and nearly the same outer
 * one, and are held to the same MTU. So the route keeps these, as its egress.
 *
 * It holds no reference to the neighbour, because idle backends would then fill the
 * kernel's table of neighbours for good. Instead, each change to any neighbour or
 * device moves an epoch on. A packet that finds another epoch than its route's, or an
 * egress past its life, works the egress out again. Mostly that is the same, and is
 * confirmed. If not, the whole route is replaced, so packets never see half a change.
 */
#include <linux/if_arp.h>
#include <linux/if_vlan.h>
#include <mplb/rules.h>
#include <net/gre.h>
#include <net/gue.h>
#include <net/ip6_route.h>

#include "egress.h"
#include "fib.h"

atomic_t mplb_egress_epoch __read_mostly;

void mplb_egress_invalidate(void)
{
	/* Whoever sees the new epoch must see the change too; pairs with read_epoch(). */
	smp_mb__before_atomic();
	atomic_inc(&mplb_egress_epoch);
}

static int read_epoch(void)
{
	return atomic_read_acquire(&mplb_egress_epoch);
}

static u8 overhead_of(const struct mplb_route *route)
{
	u8 ip = route->ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr);

	if (route->encap.mode == MPLB_MODE_GUE)
		return ip + sizeof(struct udphdr) + sizeof(struct guehdr);
	if (route->encap.mode == MPLB_MODE_GRE)
		return ip + sizeof(struct gre_base_hdr);
	return route->encap.mode == MPLB_MODE_IPIP ? ip : 0;
}

static void find_outer(const struct mplb_route *route, const union mplb_addr *backend,
		       struct mplb_egress *egress)
{
	if (route->ipv6) {
		egress->ttl = ip6_dst_hoplimit(route->dst);
		return;
	}
	egress->ttl = ip4_dst_hoplimit(route->dst);
	egress->outer_sum = csum_add(csum_add((__force __wsum)route->source.words[3],
					      (__force __wsum)backend->words[3]),
				     (__force __wsum)htonl(0x45000000 | egress->ttl << 8));
}

static struct neighbour *find_neighbour(const struct mplb_route *route, struct net_device *dev,
					const union mplb_addr *backend)
{
	const struct rtable *rt = container_of(route->dst, struct rtable, dst);
	union mplb_addr address = *backend;

	if (route->ipv6)
		address.in6 = *rt6_nexthop(dst_rt6_info(route->dst), &backend->in6);
	else if (rt->rt_gw_family == AF_INET6)
		address.in6 = rt->rt_gw6;
	else if (rt->rt_gw_family == AF_INET)
		mplb_addr_set_ipv4(&address, rt->rt_gw4);
	return mplb_neighbour_find(dev, &address, !mplb_addr_is_ipv4(&address));
}

/* Whether the device's packets need nothing from IP's output but an Ethernet header. */
static bool is_plain_ethernet(const struct net_device *dev)
{
	return dev->type == ARPHRD_ETHER && dev->addr_len == ETH_ALEN && dev->header_ops &&
	       !netif_is_l3_master(dev) && (READ_ONCE(dev->flags) & IFF_UP);
}

static void find_wire(struct net_device *dev, struct mplb_egress *egress)
{
	egress->wire = dev;
#if IS_ENABLED(CONFIG_VLAN_8021Q)
	if (is_vlan_dev(dev)) {
		const struct vlan_dev_priv *vlan = vlan_dev_priv(dev);

		egress->wire = vlan->real_dev;
		egress->vlan_protocol = vlan->vlan_proto;
		egress->vlan_tci = htons(vlan->vlan_id | vlan_dev_get_egress_qos_mask(dev, 0));
	}
#endif
}

static __always_inline void set_link(struct net_device *dev, struct neighbour *neighbour, bool ipv6,
				     struct mplb_egress *egress)
{
	egress->unresolved = !neighbour;
	if (!neighbour)
		return;
	/* The kernel verifies a neighbour's address only for as long as it sees it in use. */
	neigh_event_send(neighbour, NULL);
	neigh_ha_snapshot(egress->header.h_dest, neighbour, dev);
	memcpy(egress->header.h_source, dev->dev_addr, ETH_ALEN);
	egress->header.h_proto = htons(ipv6 ? ETH_P_IPV6 : ETH_P_IP);
	egress->dev = dev;
	find_wire(dev, egress);
}

static void find_link(const struct mplb_route *route, const union mplb_addr *backend,
		      struct mplb_egress *egress)
{
	struct net_device *dev = READ_ONCE(route->dst->dev);

	if (!dst_xfrm(route->dst) && !route->dst->lwtstate && is_plain_ethernet(dev))
		set_link(dev, find_neighbour(route, dev, backend), route->ipv6, egress);
}

static void find_egress(const struct mplb_route *route, const union mplb_addr *backend,
			struct mplb_egress *egress)
{
	memset(egress, 0, sizeof(*egress));
	/* With conntrack the kernel routes each packet itself. */
	if (route->reach != MPLB_REACH_OK || mplb_mode_uses_conntrack(route->encap.mode))
		return;
	egress->overhead = overhead_of(route);
	egress->mtu = mplb_route_mtu(route);
	if (egress->overhead)
		find_outer(route, backend, egress);
	find_link(route, backend, egress);
}

static noinline enum mplb_reach look_up_fully(struct net *net, const struct mplb_fib_key *key,
					      struct mplb_egress *egress)
{
	struct mplb_route route = { .ipv6 = mplb_fib_key_is_ipv6(key) };
	struct mplb_fib_result found;

	if (!mplb_fib_lookup(net, key, &found))
		return MPLB_REACH_NO_ROUTE;
	route.dst = found.dst;
	route.encap.mode = MPLB_MODE_NAT_STATELESS;
	route.reach = found.local ? MPLB_REACH_LOCAL : MPLB_REACH_OK;
	find_egress(&route, &key->destination, egress);
	dst_release(found.dst);
	return route.reach;
}

/* For one packet to a client, of whom there are too many to keep their routes. Under RCU. */
enum mplb_reach mplb_egress_look_up(struct net *net, const struct mplb_fib_key *key,
				    struct mplb_egress *egress)
{
	union mplb_addr neighbour = key->destination;
	bool ipv6 = mplb_fib_key_is_ipv6(key);
	const struct fib_nh_common *hop;
	u32 mtu;

	*egress = (struct mplb_egress){};
	hop = ipv6 ? mplb_fib_plain_ipv6_hop(net, key, &mtu) :
		     mplb_fib_plain_ipv4_hop(net, key, &mtu);
	if (!hop || !is_plain_ethernet(hop->nhc_dev))
		return look_up_fully(net, key, egress);
	if (hop->nhc_gw_family == AF_INET6)
		neighbour.in6 = hop->nhc_gw.ipv6;
	else if (hop->nhc_gw_family)
		neighbour.words[3] = hop->nhc_gw.ipv4;
	egress->mtu = mtu;
	set_link(hop->nhc_dev, mplb_neighbour_find(hop->nhc_dev, &neighbour, ipv6), ipv6, egress);
	return MPLB_REACH_OK;
}

/* The MTU that clients see: the route's, less the tunnel's headers if there are any. */
unsigned int mplb_route_mtu(const struct mplb_route *route)
{
	return max_t(unsigned int, dst_mtu(route->dst), overhead_of(route)) - overhead_of(route);
}

/* Completes a route that packets cannot see yet. */
void mplb_egress_fill(struct mplb_route *route, const union mplb_addr *backend)
{
	route->plain_ipv4 = !route->ipv6 && !dst_xfrm(route->dst);
	route->epoch = read_epoch();
	route->confirmed = jiffies;
	find_egress(route, backend, &route->egress);
}

/* Returns whether the route's egress still holds. CPUs that race here only cause more calls. */
bool mplb_egress_confirm(struct mplb_route *route, const union mplb_addr *backend)
{
	struct mplb_egress now __uninitialized;
	int epoch = read_epoch();

	find_egress(route, backend, &now);
	if (memcmp(&now, &route->egress, sizeof(now)))
		return false;
	WRITE_ONCE(route->epoch, epoch);
	WRITE_ONCE(route->confirmed, jiffies);
	return true;
}
