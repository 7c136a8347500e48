// SPDX-License-Identifier: GPL-2.0
/*
 * Reads the chains of nftables, which include those of iptables-nft. It starts
 * from the base chains that filter, and follows their jumps. So the NAT chains,
 * of which Kubernetes makes tens of thousands, are never read.
 */
#include "doctor/firewall/nftables.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"

struct nft_chain {
	struct chain *chain;
	bool queued;
};

struct nlmsghdr *nft_begin(struct query *query, u8 type, u16 flags, u8 family)
{
	const struct nfgenmsg header = { .nfgen_family = family, .version = NFNETLINK_V0 };

	return query_begin(query, NFNL_SUBSYS_NFTABLES << 8 | type, flags, &header, sizeof(header));
}

u32 nft_read_value(const struct nlattr *data, u8 value[TEST_MAX_LEN])
{
	const struct nlattr *table[NFTA_DATA_MAX + 1];
	u32 length;

	nft_index_nest(data, table);
	length = table[NFTA_DATA_VALUE] ? mnl_attr_get_payload_len(table[NFTA_DATA_VALUE]) : 0;
	if (!length || length > TEST_MAX_LEN)
		return 0;
	memcpy(value, mnl_attr_get_payload(table[NFTA_DATA_VALUE]), length);
	return length;
}

static int compare_chains(const void *left, const void *right)
{
	const struct chain *a = ((const struct nft_chain *)left)->chain;
	const struct chain *b = ((const struct nft_chain *)right)->chain;

	return a->family - b->family ?: strcmp(a->table, b->table) ?: strcmp(a->name, b->name);
}

static void enqueue(struct nft_reader *reader, struct nft_chain *entry)
{
	if (entry->queued)
		return;
	entry->queued = true;
	reader->queue = array_grow(reader->queue, reader->queue_length, sizeof(void *));
	reader->queue[reader->queue_length++] = entry->chain;
}

static const struct chain *follow_jump(struct nft_reader *reader, const char *name)
{
	struct chain wanted = *reader->chain;
	struct nft_chain key = { .chain = &wanted }, *found;

	wanted.name = (char *)name;
	found = bsearch(&key, reader->chains, reader->chain_count, sizeof(key), compare_chains);
	if (!found)
		return NULL;
	enqueue(reader, found);
	return found->chain;
}

enum action nft_read_verdict(struct nft_reader *reader, const struct nlattr *data,
			     const struct chain **target)
{
	const struct nlattr *outer[NFTA_DATA_MAX + 1], *table[NFTA_VERDICT_MAX + 1];
	int code;

	nft_index_nest(data, outer);
	if (!outer[NFTA_DATA_VERDICT])
		return ACTION_CONTINUE;
	nft_index_nest(outer[NFTA_DATA_VERDICT], table);
	code = (int)nft_number(table[NFTA_VERDICT_CODE]);
	switch (code) {
	case NF_DROP:
		return ACTION_DROP;
	case NFT_RETURN:
		return ACTION_RETURN;
	case NFT_CONTINUE:
	case NFT_BREAK:
		return ACTION_CONTINUE;
	case NFT_JUMP:
	case NFT_GOTO:
		*target = follow_jump(reader, attribute_string(table[NFTA_VERDICT_CHAIN]));
		return code == NFT_JUMP ? ACTION_JUMP : ACTION_GOTO;
	default:
		return ACTION_ACCEPT;
	}
}

static u8 family_of(const struct nlmsghdr *reply)
{
	return ((const struct nfgenmsg *)mnl_nlmsg_get_payload(reply))->nfgen_family;
}

static void read_table_flags(const struct nlmsghdr *reply, void *flags)
{
	const struct nlattr *table[NFTA_TABLE_MAX + 1];

	nft_index_reply(reply, table);
	*(u32 *)flags = nft_number(table[NFTA_TABLE_FLAGS]);
}

static bool is_dormant(struct nft_reader *reader, const struct chain *chain)
{
	u32 flags = 0;

	mnl_attr_put_strz(nft_begin(reader->set_query, NFT_MSG_GETTABLE, NLM_F_ACK, chain->family),
			  NFTA_TABLE_NAME, chain->table);
	query_run(reader->set_query, read_table_flags, &flags);
	return flags & NFT_TABLE_F_DORMANT;
}

static void add_device(struct chain *chain, const struct nlattr *name)
{
	chain->devices = array_grow(chain->devices, chain->device_count, IF_NAMESIZE);
	snprintf(chain->devices[chain->device_count++], IF_NAMESIZE, "%s", attribute_string(name));
}

static void read_hook(struct ruleset *ruleset, struct chain *chain, const struct nlattr *nest)
{
	const struct nlattr *hook[NFTA_HOOK_MAX + 1], *name;
	u32 number;

	nft_index_nest(nest, hook);
	number = nft_number(hook[NFTA_HOOK_HOOKNUM]);
	if (chain->family == NFPROTO_NETDEV)
		number = number == NF_NETDEV_INGRESS ? HOOK_INGRESS : HOOK_EGRESS;
	ruleset_hook_chain(ruleset, chain, number, (int)nft_number(hook[NFTA_HOOK_PRIORITY]));
	if (hook[NFTA_HOOK_DEV])
		add_device(chain, hook[NFTA_HOOK_DEV]);
	else if (hook[NFTA_HOOK_DEVS])
		mnl_attr_for_each_nested(name, hook[NFTA_HOOK_DEVS])
			add_device(chain, name);
}

static void read_chain(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[NFTA_CHAIN_MAX + 1];
	struct nft_reader *reader = context;
	u8 family = family_of(reply);
	struct chain *chain;

	if (family != NFPROTO_IPV4 && family != NFPROTO_IPV6 && family != NFPROTO_INET &&
	    family != NFPROTO_NETDEV)
		return;
	nft_index_reply(reply, table);
	chain = ruleset_add_chain(reader->ruleset, CHAIN_NFTABLES, family,
				  attribute_string(table[NFTA_CHAIN_TABLE]),
				  attribute_string(table[NFTA_CHAIN_NAME]));
	reader->chains = array_grow(reader->chains, reader->chain_count, sizeof(*reader->chains));
	reader->chains[reader->chain_count++] = (struct nft_chain){ .chain = chain };
	if (strcmp(attribute_string(table[NFTA_CHAIN_TYPE]), "filter") != 0 ||
	    is_dormant(reader, chain))
		return;
	chain->policy_drop = nft_number(table[NFTA_CHAIN_POLICY]) == NF_DROP;
	read_hook(reader->ruleset, chain, table[NFTA_CHAIN_HOOK]);
}

static void read_rule(const struct nlmsghdr *reply, void *reader)
{
	const struct nlattr *table[NFTA_RULE_MAX + 1];

	nft_index_reply(reply, table);
	if (table[NFTA_RULE_EXPRESSIONS])
		nft_read_rule(reader, table[NFTA_RULE_EXPRESSIONS]);
}

static int read_rules(struct nft_reader *reader, struct chain *chain)
{
	struct nlmsghdr *request = nft_begin(reader->query, NFT_MSG_GETRULE, NLM_F_DUMP,
					     chain->family);

	mnl_attr_put_strz(request, NFTA_RULE_TABLE, chain->table);
	mnl_attr_put_strz(request, NFTA_RULE_CHAIN, chain->name);
	reader->chain = chain;
	return query_run(reader->query, read_rule, reader);
}

static void read_generation(const struct nlmsghdr *reply, void *generation)
{
	const struct nlattr *table[NFTA_GEN_MAX + 1];

	nft_index_reply(reply, table);
	*(u32 *)generation = nft_number(table[NFTA_GEN_ID]);
}

static int get_generation(struct nft_reader *reader, u32 *generation)
{
	nft_begin(reader->query, NFT_MSG_GETGEN, NLM_F_ACK, NFPROTO_UNSPEC);
	return query_run(reader->query, read_generation, generation);
}

static int read_all(struct nft_reader *reader)
{
	u32 before = 0, after = 0;
	int error = get_generation(reader, &before);

	/* These are the answers of a kernel without nfnetlink, and of one without nftables. */
	if (error == -EPROTONOSUPPORT || error == -EINVAL)
		return 0;
	nft_begin(reader->query, NFT_MSG_GETCHAIN, NLM_F_DUMP, NFPROTO_UNSPEC);
	error = error ?: query_run(reader->query, read_chain, reader);
	array_sort(reader->chains, reader->chain_count, sizeof(*reader->chains), compare_chains);
	for (size_t i = 0; i < reader->chain_count; i++)
		if (reader->chains[i].chain->is_base)
			enqueue(reader, &reader->chains[i]);
	for (size_t i = 0; i < reader->queue_length && !error; i++)
		error = read_rules(reader, reader->queue[i]);
	/* Parts of two rulesets could show a drop that neither has. */
	return error ?: get_generation(reader, &after) ?: before == after ? 0 : -EINTR;
}

int nftables_read(struct ruleset *ruleset)
{
	struct nft_reader reader = {
		.ruleset = ruleset,
		.query = query_open(NETLINK_NETFILTER),
		.set_query = query_open(NETLINK_NETFILTER),
	};
	int error = read_all(&reader);

	query_close(reader.query);
	query_close(reader.set_query);
	free(reader.chains);
	free(reader.queue);
	return error;
}
