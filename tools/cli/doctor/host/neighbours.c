// SPDX-License-Identifier: GPL-2.0
/* The limit is read through netlink, since its sysctl is only in the first network namespace. */
#include "doctor/host/neighbours.h"

#include <stdlib.h>

#include "base/memory.h"
#include "netlink/query.h"
#include "netlink/socket.h"

static void read_table(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[NDTA_CONFIG + 1];
	struct neighbours *neighbours = context;
	const struct ndt_config *config;

	query_attributes(reply, sizeof(struct ndtmsg), table, NDTA_CONFIG);
	/* The other messages have the parameters of one device each. */
	if (!table[NDTA_CONFIG])
		return;
	config = mnl_attr_get_payload(table[NDTA_CONFIG]);
	neighbours->used = config->ndtc_entries;
	neighbours->limit = attribute_number(table[NDTA_THRESH3]);
}

static void read_entry(const struct nlmsghdr *reply, void *context)
{
	const struct ndmsg *header = mnl_nlmsg_get_payload(reply);
	const struct nlattr *table[NDA_DST + 1];
	struct neighbours *neighbours = context;
	struct neighbour entry;

	query_attributes(reply, sizeof(*header), table, NDA_DST);
	entry = (struct neighbour){
		.address = netlink_address(table[NDA_DST]),
		.ifindex = header->ndm_ifindex,
		.state = header->ndm_state,
		.exempt = (header->ndm_state & NUD_PERMANENT) ||
			  (header->ndm_flags & NTF_EXT_LEARNED),
	};
	if (entry.exempt && neighbours->used)
		neighbours->used--;
	neighbours->entries = array_grow(neighbours->entries, neighbours->count, sizeof(entry));
	neighbours->entries[neighbours->count++] = entry;
}

static int compare_entries(const void *left, const void *right)
{
	const struct neighbour *a = left, *b = right;

	return memcmp(&a->address, &b->address, sizeof(a->address)) ?:
	       (a->ifindex > b->ifindex) - (a->ifindex < b->ifindex);
}

struct neighbours neighbours_read(const struct network *network, bool ipv6)
{
	const struct ndtmsg table = { .ndtm_family = ipv6 ? AF_INET6 : AF_INET };
	const struct ndmsg entry = { .ndm_family = table.ndtm_family };
	struct neighbours neighbours = {};

	query_begin(network->query, RTM_GETNEIGHTBL, NLM_F_DUMP, &table, sizeof(table));
	query_run(network->query, read_table, &neighbours);
	query_begin(network->query, RTM_GETNEIGH, NLM_F_DUMP, &entry, sizeof(entry));
	query_run(network->query, read_entry, &neighbours);
	array_sort(neighbours.entries, neighbours.count, sizeof(struct neighbour), compare_entries);
	return neighbours;
}

const struct neighbour *neighbours_find(const struct neighbours *neighbours,
					const struct backend *backend)
{
	const struct neighbour key = {
		.address = backend->address,
		.ifindex = backend->status.ifindex,
	};

	if (!neighbours->count)
		return NULL;
	return bsearch(&key, neighbours->entries, neighbours->count, sizeof(key), compare_entries);
}
