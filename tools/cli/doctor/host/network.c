// SPDX-License-Identifier: GPL-2.0
#include "doctor/host/network.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "doctor/host/sysctl.h"
#include "netlink/query.h"
#include "netlink/socket.h"

/* Reserved addresses, which only a default route covers. They are looked up, and sent nothing. */
static const char *const faraway[2] = { "::ffff:240.0.0.1", "3fff::1" };

static enum device_kind kind_of(const struct nlattr *link_info)
{
	const struct nlattr *table[IFLA_INFO_KIND + 1];
	const char *kind;

	if (!link_info)
		return DEVICE_OTHER;
	attributes_of_nest(link_info, table, IFLA_INFO_KIND);
	kind = attribute_string(table[IFLA_INFO_KIND]);
	if (!strcmp(kind, "bridge"))
		return DEVICE_BRIDGE;
	if (!strcmp(kind, "vrf"))
		return DEVICE_VRF;
	return !strcmp(kind, "veth") || !strcmp(kind, "tun") ? DEVICE_GUEST : DEVICE_OTHER;
}

static void read_device(const struct nlmsghdr *reply, void *context)
{
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(reply);
	struct device device = { .index = header->ifi_index, .flags = header->ifi_flags };
	const struct nlattr *table[IFLA_CARRIER + 1];
	struct network *network = context;

	query_attributes(reply, sizeof(*header), table, IFLA_CARRIER);
	snprintf(device.name, sizeof(device.name), "%s", attribute_string(table[IFLA_IFNAME]));
	device.master = attribute_number(table[IFLA_MASTER]);
	device.kind = kind_of(table[IFLA_LINKINFO]);
	device.has_carrier = attribute_number(table[IFLA_CARRIER]);
	device.forwards[0] = sysctl_read("net/ipv4/conf/%s/forwarding", device.name) > 0;
	/* IPv6 has the setting for each device too, but that one does not switch forwarding. */
	device.forwards[1] = sysctl_read("net/ipv6/conf/all/forwarding") > 0;
	network->devices = array_grow(network->devices, network->device_count, sizeof(device));
	network->devices[network->device_count++] = device;
}

static int compare_indexes(const void *left, const void *right)
{
	const struct device *a = left, *b = right;

	return (a->index > b->index) - (a->index < b->index);
}

static struct device *find_device(const struct network *network, u32 index)
{
	const struct device key = { .index = index };

	if (!network->device_count)
		return NULL;
	return bsearch(&key, network->devices, network->device_count, sizeof(key), compare_indexes);
}

const struct device *network_device(const struct network *network, u32 index)
{
	return find_device(network, index);
}

void device_list_add(struct device_list *list, const struct device *device)
{
	list->devices = array_grow(list->devices, list->count, sizeof(void *));
	list->devices[list->count++] = device;
}

struct route_lookup {
	const struct network *network;
	struct host_route route;
};

static void read_route(const struct nlmsghdr *reply, void *context)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(reply);
	const struct nlattr *table[RTA_VIA + 1];
	struct route_lookup *lookup = context;

	query_attributes(reply, sizeof(*header), table, RTA_VIA);
	lookup->route = (struct host_route){
		.type = header->rtm_type,
		.prefix_len = header->rtm_dst_len,
		.has_gateway = table[RTA_GATEWAY] || table[RTA_VIA],
		.device = find_device(lookup->network, attribute_number(table[RTA_OIF])),
		.gateway = netlink_address(table[RTA_GATEWAY]),
		.source = netlink_address(table[RTA_PREFSRC]),
	};
}

static void put_address(struct nlmsghdr *request, u16 type, const union mplb_addr *address)
{
	if (mplb_addr_is_ipv4(address))
		mnl_attr_put_u32(request, type, address->words[3]);
	else
		mnl_attr_put(request, type, sizeof(*address), address);
}

static struct host_route look_up(const struct network *network, const union mplb_addr *address,
				 u32 flags, const struct host_route *back)
{
	struct route_lookup lookup = { network, { .type = RTN_UNREACHABLE } };
	const struct rtmsg header = {
		.rtm_family = mplb_addr_is_ipv4(address) ? AF_INET : AF_INET6,
		.rtm_flags = flags,
	};
	struct nlmsghdr *request = query_begin(network->query, RTM_GETROUTE, NLM_F_ACK, &header,
					       sizeof(header));

	put_address(request, RTA_DST, address);
	if (back) {
		put_address(request, RTA_SRC, &back->gateway);
		mnl_attr_put_u32(request, RTA_IIF, back->device->index);
	}
	/* Without a route the answer is an error, which leaves the type as it is. */
	query_run(network->query, read_route, &lookup);
	return lookup.route;
}

struct host_route network_route(const struct network *network, const union mplb_addr *address)
{
	return look_up(network, address, 0, NULL);
}

struct host_route network_fib_match(const struct network *network, const union mplb_addr *address)
{
	return look_up(network, address, RTM_F_FIB_MATCH, NULL);
}

struct host_route network_input_route(const struct network *network, const union mplb_addr *address,
				      const struct host_route *back)
{
	return look_up(network, address, 0, back);
}

static void mark_devices(struct network *network, const struct config *config)
{
	for (size_t i = 0; i < network->device_count; i++) {
		struct device *master = find_device(network, network->devices[i].master);

		if (master && network->devices[i].kind != DEVICE_GUEST)
			master->has_uplink = true;
	}
	for (size_t i = 0; i < config->service_count; i++) {
		const struct mplb_match *match = &config->services[i].match;
		const struct device *device =
			match->mark ? NULL : network_fib_match(network, &match->address).device;

		if (device)
			find_device(network, device->index)->faces_service = true;
	}
}

/* Docker accepts all that comes from its own bridge, which must not pass for accepting clients. */
static bool is_client_side(const struct network *network, const struct device *device)
{
	const struct device *master = find_device(network, device->master);

	/* IP sees the packets of a bridge's or a bond's port as those of its master. */
	if (!(device->flags & IFF_UP) || (device->flags & IFF_LOOPBACK) ||
	    (master && master->kind != DEVICE_VRF))
		return false;
	return device->kind != DEVICE_BRIDGE || device->has_uplink || device->faces_service ||
	       device == network->default_route[0].device ||
	       device == network->default_route[1].device;
}

int network_read(struct network *network, const struct config *config)
{
	const struct ifinfomsg header = {};
	int error;

	*network = (struct network){ .query = query_open(NETLINK_ROUTE) };
	query_begin(network->query, RTM_GETLINK, NLM_F_DUMP, &header, sizeof(header));
	error = query_run(network->query, read_device, network);
	/* A device that comes or goes meanwhile does not spoil what is known of the others. */
	if (error && error != -EINTR)
		return error;
	array_sort(network->devices, network->device_count, sizeof(struct device), compare_indexes);
	for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
		union mplb_addr address;

		inet_pton(AF_INET6, faraway[ipv6], &address);
		network->default_route[ipv6] = network_route(network, &address);
	}
	mark_devices(network, config);
	for (size_t i = 0; i < network->device_count; i++)
		if (is_client_side(network, &network->devices[i]))
			device_list_add(&network->client_side, &network->devices[i]);
	return 0;
}

void network_free(struct network *network)
{
	query_close(network->query);
	free(network->devices);
	free(network->client_side.devices);
}
