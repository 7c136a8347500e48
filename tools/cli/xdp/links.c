// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/if_link.h>
#include <linux/rtnetlink.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/error.h"
#include "base/memory.h"
#include "netlink/query.h"
#include "xdp/links.h"

#define DUMP_ATTEMPTS 20

static void decode_programs(const struct nlattr *nest, struct xdp_link *link)
{
	const struct nlattr *table[IFLA_XDP_MAX + 1];

	attributes_of_nest(nest, table, IFLA_XDP_MAX);
	link->native = attribute_number(table[IFLA_XDP_DRV_PROG_ID]);
	link->generic = attribute_number(table[IFLA_XDP_SKB_PROG_ID]);
	link->offloaded = attribute_number(table[IFLA_XDP_HW_PROG_ID]);
}

struct xdp_link link_decode(const struct nlmsghdr *message)
{
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *table[IFLA_MAX + 1], *info[IFLA_INFO_MAX + 1] = {};
	struct xdp_link link = {
		.index = header->ifi_index, .ethernet = header->ifi_type == ARPHRD_ETHER,
	};

	query_attributes(message, sizeof(*header), table, IFLA_MAX);
	if (table[IFLA_LINKINFO])
		attributes_of_nest(table[IFLA_LINKINFO], info, IFLA_INFO_MAX);
	snprintf(link.name, sizeof(link.name), "%s", attribute_string(table[IFLA_IFNAME]));
	snprintf(link.kind, sizeof(link.kind), "%s", attribute_string(info[IFLA_INFO_KIND]));
	link.master = attribute_number(table[IFLA_MASTER]);
	if (!table[IFLA_LINK_NETNSID])
		link.lower = attribute_number(table[IFLA_LINK]);
	if (table[IFLA_XDP])
		decode_programs(table[IFLA_XDP], &link);
	return link;
}

void links_add(struct xdp_links *links, const struct xdp_link *link)
{
	links->list = array_grow(links->list, links->count, sizeof(*links->list));
	links->list[links->count++] = *link;
}

static void add_link(const struct nlmsghdr *reply, void *links)
{
	struct xdp_link link = link_decode(reply);

	links_add(links, &link);
}

int links_read(struct xdp_links *links)
{
	struct query *query = query_open(NETLINK_ROUTE);
	const struct ifinfomsg header = {};
	int err = -EINTR;

	for (int attempt = 0; err == -EINTR && attempt < DUMP_ATTEMPTS; attempt++) {
		links_free(links);
		mnl_attr_put_u32(query_begin(query, RTM_GETLINK, NLM_F_DUMP, &header,
					     sizeof(header)),
				 IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
		err = query_run(query, add_link, links);
	}
	query_close(query);
	if (!err)
		return 0;
	links_free(links);
	return fail("cannot list the network devices: %s",
		    err == -EINTR ? "they keep changing" : strerror(-err));
}

void links_free(struct xdp_links *links)
{
	free(links->list);
	*links = (struct xdp_links){};
}

struct xdp_link *links_named(const struct xdp_links *links, const char *name)
{
	for (size_t i = 0; i < links->count; i++)
		if (!strcmp(links->list[i].name, name))
			return &links->list[i];
	return NULL;
}

struct xdp_link *links_at(const struct xdp_links *links, u32 index)
{
	for (size_t i = 0; i < links->count; i++)
		if (links->list[i].index == index)
			return &links->list[i];
	return NULL;
}

const struct xdp_link *links_below_vlans(const struct xdp_links *links,
					 const struct xdp_link *link)
{
	while (link && link_is(link, "vlan"))
		link = links_at(links, link->lower);
	return link;
}

bool link_is(const struct xdp_link *link, const char *kind)
{
	return !strcmp(link->kind, kind);
}

bool link_receives_by(const struct xdp_link *link, const struct xdp_link *port)
{
	return (link_is(link, "bond") ? port->master : port->index) == link->index;
}

int link_swap_program(const struct xdp_link *link, int expected, int fd)
{
	const struct ifinfomsg header = { .ifi_index = (int)link->index };
	struct query *query = query_open(NETLINK_ROUTE);
	struct nlmsghdr *request;
	struct nlattr *nest;
	int err;

	request = query_begin(query, RTM_SETLINK, NLM_F_ACK, &header, sizeof(header));
	nest = mnl_attr_nest_start(request, IFLA_XDP);
	mnl_attr_put_u32(request, IFLA_XDP_FD, fd);
	mnl_attr_put_u32(request, IFLA_XDP_EXPECTED_FD, expected);
	mnl_attr_put_u32(request, IFLA_XDP_FLAGS, XDP_FLAGS_DRV_MODE | XDP_FLAGS_REPLACE);
	mnl_attr_nest_end(request, nest);
	err = query_run(query, NULL, NULL);
	if (err)
		failure_set("%s", *query_explanation(query) ? query_explanation(query) :
							      strerror(-err));
	query_close(query);
	return err;
}
