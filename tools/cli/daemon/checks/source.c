// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/source.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/error.h"
#include "base/memory.h"
#include "daemon/rtnl.h"

/* From the best source to the worst. */
enum role {
	ROLE_OWN,
	ROLE_NAT_SERVICE,	/* it works as a source, and is often the host's main address */
	ROLE_SHARED_SERVICE,	/* backends hold it too */
};

struct local {
	union mplb_addr address;
	u32 ifindex;
	u8 prefix_len;
	u8 role;
	bool usable;		/* it reaches beyond the link, and is not tentative */
	bool deprecated;
};

struct addresses {
	struct local *locals;	/* sorted by address */
	size_t count;
	bool has_service;
};

/* The kernel's route to a backend. */
struct path {
	union mplb_addr backend;
	union mplb_addr next_hop;
	union mplb_addr source;
	u32 ifindex;
	bool unicast;
};

static int on_address(const struct nlmsghdr *message, void *context)
{
	const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attr, *found = NULL;
	struct addresses *addresses = context;

	/* With a peer, IFA_ADDRESS is the peer's and IFA_LOCAL is ours. */
	mnl_attr_for_each(attr, message, sizeof(*header))
		if (mnl_attr_get_type(attr) == IFA_LOCAL ||
		    (mnl_attr_get_type(attr) == IFA_ADDRESS && !found))
			found = attr;
	if (!found || (header->ifa_family != AF_INET && header->ifa_family != AF_INET6))
		return MNL_CB_OK;
	addresses->locals = array_grow(addresses->locals, addresses->count, sizeof(struct local));
	addresses->locals[addresses->count++] = (struct local){
		.address = rtnl_get_address(found),
		.ifindex = header->ifa_index,
		.prefix_len = header->ifa_prefixlen,
		.usable = header->ifa_scope < RT_SCOPE_LINK &&
			  !(header->ifa_flags & IFA_F_TENTATIVE),
		.deprecated = header->ifa_flags & IFA_F_DEPRECATED,
	};
	return MNL_CB_OK;
}

/* A struct local starts with its address. */
static int compare_addresses(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(union mplb_addr));
}

struct addresses *addresses_read(void)
{
	struct addresses *addresses = xcalloc(1, sizeof(*addresses));
	struct rtnl rtnl;
	int error = rtnl_open(&rtnl);

	if (!error) {
		rtnl_begin(&rtnl, RTM_GETADDR, NLM_F_DUMP, sizeof(struct ifaddrmsg));
		error = rtnl_exchange(&rtnl, on_address, addresses);
		rtnl_close(&rtnl);
	}
	if (error) {
		failure_set("cannot read this host's addresses: %s", strerror(-error));
		addresses_free(addresses);
		return NULL;
	}
	array_sort(addresses->locals, addresses->count, sizeof(struct local), compare_addresses);
	return addresses;
}

struct addresses *addresses_copy(const struct addresses *addresses)
{
	struct addresses *copy = xmemdup(addresses, sizeof(*addresses));

	if (addresses->count)
		copy->locals = xmemdup(addresses->locals, addresses->count * sizeof(struct local));
	return copy;
}

void addresses_free(struct addresses *addresses)
{
	if (addresses)
		free(addresses->locals);
	free(addresses);
}

/* The index of the first address that is not below @address. */
static size_t lower_bound(const struct addresses *addresses, const union mplb_addr *address)
{
	size_t low = 0, high = addresses->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (compare_addresses(&addresses->locals[middle], address) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

void addresses_mark_service(struct addresses *addresses, const struct service *service)
{
	u8 role = mplb_mode_is_nat(service->mode) ? ROLE_NAT_SERVICE : ROLE_SHARED_SERVICE;
	const struct mplb_match *match = &service->match;

	/* The backends of 0.0.0.0/0 are transparent proxies, which do not hold our addresses. */
	if (!match->prefix_len)
		return;
	for (size_t i = lower_bound(addresses, &match->address); i < addresses->count; i++) {
		struct local *local = &addresses->locals[i];

		if (!mplb_match_covers(match, &local->address, match->port))
			break;
		local->role = MAX(local->role, role);
		addresses->has_service = true;
	}
}

static int on_route(const struct nlmsghdr *message, void *context)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(message);
	struct path *path = context;
	const struct nlattr *attr;

	path->unicast = header->rtm_type == RTN_UNICAST;
	mnl_attr_for_each(attr, message, sizeof(*header)) {
		if (mnl_attr_get_type(attr) == RTA_OIF)
			path->ifindex = mnl_attr_get_u32(attr);
		else if (mnl_attr_get_type(attr) == RTA_GATEWAY)
			path->next_hop = rtnl_get_address(attr);
		else if (mnl_attr_get_type(attr) == RTA_PREFSRC)
			path->source = rtnl_get_address(attr);
	}
	return MNL_CB_STOP;
}

/* The kernel answers this without the RTNL lock. If there is no route, connect() will say so. */
static int find_path(const union mplb_addr *backend, struct path *path)
{
	bool ipv6 = !mplb_addr_is_ipv4(backend);
	struct rtmsg *header;
	struct rtnl rtnl;
	int error = rtnl_open(&rtnl);

	*path = (struct path){ .backend = *backend, .next_hop = *backend };
	if (error)
		return error;
	header = rtnl_begin(&rtnl, RTM_GETROUTE, 0, sizeof(*header));
	header->rtm_family = ipv6 ? AF_INET6 : AF_INET;
	header->rtm_dst_len = mplb_addr_bits(ipv6);
	rtnl_put_address(&rtnl, RTA_DST, backend);
	error = rtnl_exchange(&rtnl, on_route, path);
	rtnl_close(&rtnl);
	return error == -ENOMEM || error == -ENOBUFS ? error : 0;
}

/* Of all 128, so two IPv4 addresses have at least 96 in common. */
static unsigned int common_bits(const union mplb_addr *a, const union mplb_addr *b)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(a->words); i++)
		if (a->words[i] != b->words[i])
			return 32 * i + __builtin_clz(ntohl(a->words[i] ^ b->words[i]));
	return 128;
}

static bool is_unique_local(const union mplb_addr *address)
{
	return (address->bytes[0] & 0xfe) == 0xfc;
}

/* Whether the answer is sure to find its way back to @local. */
static bool is_on_path(const struct local *local, const struct path *path)
{
	unsigned int host_bits = mplb_addr_bits(!mplb_addr_is_ipv4(&local->address)) -
				 local->prefix_len;

	if (local->ifindex != path->ifindex)
		return false;
	/* A link-local gateway is in no address's subnet. */
	if (IN6_IS_ADDR_LINKLOCAL(&path->next_hop.in6))
		return is_unique_local(&local->address) == is_unique_local(&path->source);
	return common_bits(&local->address, &path->next_hop) >= 128 - host_bits;
}

/* Higher is better, and 0 is unfit. A source that works is replaced only by a sure one. */
static unsigned int rank(const struct local *local, const struct path *path, u8 replaced)
{
	bool on_path;

	if (!local->usable || local->role >= replaced ||
	    mplb_addr_is_ipv4(&local->address) != mplb_addr_is_ipv4(&path->backend))
		return 0;
	on_path = is_on_path(local, path);
	if (!on_path && replaced == ROLE_NAT_SERVICE)
		return 0;
	return on_path << 12 | (local->ifindex == path->ifindex) << 11 |
	       (local->role == ROLE_OWN) << 10 | !local->deprecated << 9 |
	       (1 + common_bits(&local->address, &path->backend));
}

bool addresses_has(const struct addresses *addresses, const union mplb_addr *address)
{
	size_t i = lower_bound(addresses, address);

	return i < addresses->count && mplb_addr_equal(&addresses->locals[i].address, address);
}

static u8 role_of(const struct addresses *addresses, const union mplb_addr *address)
{
	if (!addresses_has(addresses, address))
		return ROLE_OWN;
	return addresses->locals[lower_bound(addresses, address)].role;
}

bool addresses_has_own(const struct addresses *addresses, const union mplb_addr *address)
{
	return addresses_has(addresses, address) && role_of(addresses, address) == ROLE_OWN;
}

static void replace_source(const struct addresses *addresses, const struct path *path, u8 replaced,
			   struct source *source)
{
	unsigned int best = 0;

	if (replaced == ROLE_SHARED_SERVICE)
		*source = (struct source){ SOURCE_UNUSABLE, path->source };
	for (size_t i = 0; i < addresses->count; i++) {
		const struct local *local = &addresses->locals[i];
		unsigned int score = rank(local, path, replaced);

		if (score > best) {
			best = score;
			*source = (struct source){ SOURCE_BIND, local->address };
		}
	}
}

int source_choose(const struct addresses *addresses, const union mplb_addr *backend,
		  struct source *source)
{
	struct path path;
	int error;
	u8 role;

	*source = (struct source){ .kind = SOURCE_KERNEL };
	if (!addresses || !addresses->has_service)
		return 0;
	error = find_path(backend, &path);
	if (error || !path.unicast)
		return error;
	role = role_of(addresses, &path.source);
	if (role != ROLE_OWN)
		replace_source(addresses, &path, role, source);
	return 0;
}

int source_choose_steered(const struct addresses *addresses, const union mplb_addr *backend,
			  const union mplb_addr *service, struct source *source, u32 *ifindex)
{
	struct path path;
	int error = find_path(backend, &path);

	if (error || !path.ifindex)
		return error ?: -ENETUNREACH;
	*ifindex = path.ifindex;
	/* Through a tunnel to the other family, the answer comes in the service's family. */
	if (mplb_addr_is_ipv4(backend) != mplb_addr_is_ipv4(service) ||
	    IN6_IS_ADDR_UNSPECIFIED(&path.source.in6)) {
		path.backend = *service;
		path.next_hop = *service;
		path.source = *service;
	}
	*source = (struct source){ SOURCE_BIND, path.source };
	if (addresses && (mplb_addr_equal(&path.source, service) ||
			  role_of(addresses, &path.source) == ROLE_SHARED_SERVICE))
		replace_source(addresses, &path, ROLE_SHARED_SERVICE, source);
	return mplb_addr_equal(&source->address, service) ? -EADDRNOTAVAIL : 0;
}
