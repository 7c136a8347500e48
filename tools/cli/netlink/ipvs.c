// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>
#include <linux/ip_vs.h>

#include "base/error.h"
#include "base/memory.h"
#include "netlink/attributes.h"
#include "netlink/ipvs.h"
#include "netlink/socket.h"

static void read_family(const struct nlmsghdr *reply, void *ipvs)
{
	const struct nlattr *table[CTRL_ATTR_MAX + 1];

	attributes_of_message(reply, table, CTRL_ATTR_MAX);
	((struct kernel *)ipvs)->family = attribute_number(table[CTRL_ATTR_FAMILY_ID]);
}

static int find_family(struct kernel *ipvs)
{
	ipvs->family = GENL_ID_CTRL;
	mnl_attr_put_strz(netlink_request(ipvs, CTRL_CMD_GETFAMILY, NLM_F_ACK),
			  CTRL_ATTR_FAMILY_NAME, IPVS_GENL_NAME);
	return netlink_exchange(ipvs, read_family, ipvs);
}

static u8 decode_mode(const struct nlattr **table)
{
	u64 tunnel = attribute_number(table[IPVS_DEST_ATTR_TUN_TYPE]);

	switch (attribute_number(table[IPVS_DEST_ATTR_FWD_METHOD])) {
	case IP_VS_CONN_F_MASQ:
		return MPLB_MODE_NAT;
	case IP_VS_CONN_F_TUNNEL:
		if (tunnel == IP_VS_CONN_F_TUNNEL_TYPE_GUE)
			return MPLB_MODE_GUE;
		if (tunnel == IP_VS_CONN_F_TUNNEL_TYPE_GRE)
			return MPLB_MODE_GRE;
		return tunnel == IP_VS_CONN_F_TUNNEL_TYPE_IPIP ? MPLB_MODE_IPIP : MPLB_MODE_SERVICE;
	default:
		return MPLB_MODE_DIRECT;
	}
}

static struct real_server decode_server(const struct nlattr **table)
{
	struct real_server server = {
		.address = netlink_address(table[IPVS_DEST_ATTR_ADDR]),
		.port = ntohs(attribute_number(table[IPVS_DEST_ATTR_PORT])),
		.mode = decode_mode(table),
		/* IPVS calls all UDP flows inactive, and half-closed TCP connections too. */
		.connections = attribute_number(table[IPVS_DEST_ATTR_ACTIVE_CONNS]) +
			       attribute_number(table[IPVS_DEST_ATTR_INACT_CONNS]),
	};

	/* An address of either family has 16 bytes, and an IPv4 one is in the first four. */
	if (attribute_number(table[IPVS_DEST_ATTR_ADDR_FAMILY]) == AF_INET)
		mplb_addr_set_ipv4(&server.address, server.address.words[0]);
	if (server.mode == MPLB_MODE_GUE)
		server.gue_port = ntohs(attribute_number(table[IPVS_DEST_ATTR_TUN_PORT]));
	return server;
}

static void read_server(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *outer[IPVS_CMD_ATTR_MAX + 1], *table[IPVS_DEST_ATTR_MAX + 1];
	struct real_servers *servers = context;

	attributes_of_message(reply, outer, IPVS_CMD_ATTR_MAX);
	if (!outer[IPVS_CMD_ATTR_DEST])
		return;
	attributes_of_nest(outer[IPVS_CMD_ATTR_DEST], table, IPVS_DEST_ATTR_MAX);
	servers->items = array_grow(servers->items, servers->count, sizeof(*servers->items));
	servers->items[servers->count++] = decode_server(table);
}

static void put_service(struct nlmsghdr *request, const struct mplb_match *service)
{
	struct nlattr *nest = mnl_attr_nest_start(request, IPVS_CMD_ATTR_SERVICE);

	mnl_attr_put_u16(request, IPVS_SVC_ATTR_AF, service->ipv6 ? AF_INET6 : AF_INET);
	if (service->mark) {
		mnl_attr_put_u32(request, IPVS_SVC_ATTR_FWMARK, service->mark);
	} else {
		mnl_attr_put_u16(request, IPVS_SVC_ATTR_PROTOCOL, service->protocol);
		attribute_put_address(request, IPVS_SVC_ATTR_ADDR, &service->address);
		mnl_attr_put_u16(request, IPVS_SVC_ATTR_PORT, htons(service->port));
	}
	mnl_attr_nest_end(request, nest);
}

static int ask(u8 command, u16 flags, const struct mplb_match *service,
	       struct real_servers *servers)
{
	struct kernel *ipvs = xcalloc(1, sizeof(*ipvs));
	int err;

	ipvs->socket = netlink_socket(0);
	err = ipvs->socket ? find_family(ipvs) : -errno;
	if (!err) {
		put_service(netlink_request(ipvs, command, flags), service);
		err = netlink_exchange(ipvs, servers ? read_server : NULL, servers);
	}
	kernel_close(ipvs);
	return err;
}

int ipvs_get_servers(const struct mplb_match *service, struct real_servers *servers)
{
	int err = ask(IPVS_CMD_GET_DEST, NLM_F_DUMP, service, servers);

	return err ? fail("cannot ask IPVS for its real servers: %s", strerror(-err)) : 0;
}

/* IPVS without IPv6 refuses the family. */
bool ipvs_lacks_service(const struct mplb_match *service)
{
	int err = ask(IPVS_CMD_GET_SERVICE, NLM_F_ACK, service, NULL);

	failure_clear();
	return err == -ESRCH || err == -EAFNOSUPPORT;
}
