// SPDX-License-Identifier: GPL-2.0
/*
 * A balancer often holds a service's address on an interface, and the kernel
 * then takes it for a source as readily as any other. But the backends hold
 * that address too, and discard packets that claim to come from it. Other
 * balancers may hold it as well, and would get our replies and ICMP errors.
 *
 * The kernel cannot be told to leave an address out. So its choice stands
 * unless it is a service's, and only then do we rank the host's addresses.
 */
#include <linux/inetdevice.h>
#include <net/addrconf.h>
#include <net/l3mdev.h>

#include "services/table.h"
#include "source.h"

/*
 * The merits of an address, the weightiest first. The bits below them count
 * how long a prefix it shares with the peer.
 *
 * A near address is on the outgoing device, or on a loopback or dummy device.
 * It beats all others, since the backends may have no route to the address of
 * some unrelated interface, such as a bridge for containers.
 */
#define RANK_USABLE		BIT(12)
#define RANK_NEAR		BIT(11)
#define RANK_NO_SERVICE		BIT(10)
#define RANK_PREFERRED		BIT(9)
#define RANK_SAME_DEVICE	BIT(8)

struct search {
	const struct mplb_service *service;
	const union mplb_addr *peer;
	bool ipv6;
	union mplb_addr best;
	u32 best_rank;
};

bool mplb_is_service_address(const struct mplb_balancer *balancer, const union mplb_addr *address)
{
	struct mplb_flow flow = { .destination = *address, .ipv6 = !mplb_addr_is_ipv4(address) };
	const struct mplb_table *table = mplb_balancer_table(balancer);

	return table && mplb_table_has_address(table, &flow);
}

static bool belongs_to(const struct mplb_service *service, const union mplb_addr *address)
{
	const struct mplb_match *match = &service->match;
	union mplb_addr mask = mplb_addr_mask(match->ipv6, match->prefix_len);
	union mplb_addr prefix = mplb_addr_and(address, &mask);

	/* Only the firewall knows the addresses of a mark's service. */
	return !match->mark && match->ipv6 != mplb_addr_is_ipv4(address) &&
	       mplb_addr_equal(&prefix, &match->address);
}

static void consider(struct search *search, const union mplb_addr *address, u32 rank)
{
	if (belongs_to(search->service, address))
		return;
	rank |= RANK_USABLE | ipv6_addr_diff(&address->in6, &search->peer->in6);
	if (!mplb_is_service_address(search->service->balancer, address))
		rank |= RANK_NO_SERVICE;
	if (rank > search->best_rank) {
		search->best = *address;
		search->best_rank = rank;
	}
}

static void search_ipv4(struct search *search, const struct net_device *dev, u32 rank)
{
	u8 narrowest_scope = rank & RANK_SAME_DEVICE ? RT_SCOPE_LINK : RT_SCOPE_SITE;
	struct in_device *in_dev = __in_dev_get_rcu(dev);
	const struct in_ifaddr *ifa;
	union mplb_addr address;

	if (!in_dev)
		return;
	in_dev_for_each_ifa_rcu(ifa, in_dev) {
		mplb_addr_set_ipv4(&address, ifa->ifa_local);
		if (ifa->ifa_scope <= narrowest_scope)
			consider(search, &address, rank);
	}
}

static void search_ipv6(struct search *search, const struct net_device *dev, u32 rank)
{
	struct inet6_dev *idev = __in6_dev_get(dev);
	const struct inet6_ifaddr *ifa;

	if (!idev)
		return;
	list_for_each_entry_rcu(ifa, &idev->addr_list, if_list) {
		union mplb_addr address = { .in6 = ifa->addr };
		u32 flags = READ_ONCE(ifa->flags);

		if (ipv6_addr_src_scope(&ifa->addr) <= IPV6_ADDR_SCOPE_LINKLOCAL ||
		    (flags & IFA_F_TENTATIVE) || mplb_addr_is_ipv4(&address))
			continue;
		consider(search, &address, flags & IFA_F_DEPRECATED ? rank : rank | RANK_PREFERRED);
	}
}

static void search_device(struct search *search, const struct net_device *dev,
			  const struct net_device *outgoing)
{
	u32 rank = 0;

	if (dev == outgoing)
		rank = RANK_NEAR | RANK_SAME_DEVICE;
	else if (dev->flags & (IFF_LOOPBACK | IFF_NOARP) && !(dev->flags & IFF_POINTOPOINT))
		rank = RANK_NEAR;
	if (search->ipv6)
		search_ipv6(search, dev, rank);
	else
		search_ipv4(search, dev, rank);
}

/* For SNAT, which can work with a service's address: takes another only if @dev has one. */
void mplb_source_avoid_services(const struct mplb_service *service, const struct net_device *dev,
				const union mplb_addr *peer, union mplb_addr *source)
{
	struct search search = { service, peer, !mplb_addr_is_ipv4(source) };

	if (!mplb_is_service_address(service->balancer, source))
		return;
	search_device(&search, dev, dev);
	if (search.best_rank & RANK_NO_SERVICE)
		*source = search.best;
}
EXPORT_SYMBOL_GPL(mplb_source_avoid_services);

/* Returns false if the host has no address but the service's. @dev may be NULL. */
bool mplb_source_for_tunnel(struct net *net, const struct mplb_service *service,
			    const struct net_device *dev, const union mplb_addr *peer,
			    union mplb_addr *source)
{
	struct search search = { service, peer, !mplb_addr_is_ipv4(source) };
	int vrf = l3mdev_master_ifindex_rcu(dev);
	bool own = belongs_to(service, source);
	const struct net_device *candidate;

	if (!own && !mplb_is_service_address(service->balancer, source))
		return true;
	for_each_netdev_rcu(net, candidate)
		if ((candidate->flags & IFF_UP) && l3mdev_master_ifindex_rcu(candidate) == vrf)
			search_device(&search, candidate, dev);
	if (search.best_rank & (own ? RANK_USABLE : RANK_NO_SERVICE)) {
		*source = search.best;
		return true;
	}
	/* A prefix such as 0.0.0.0/0 covers every address, but its backends do not hold all. */
	return !own || service->match.prefix_len < mplb_addr_bits(service->match.ipv6);
}
