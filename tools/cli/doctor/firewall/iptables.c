// SPDX-License-Identifier: GPL-2.0
/*
 * Reads legacy iptables and ip6tables, which have no netlink interface.
 *
 * A socket option returns a table as one block of entries, each followed by its
 * matches and its target. Chains are only positions in that block. A built-in
 * chain starts at its hook's entry point, and its last entry is the policy. A
 * user's chain starts after an entry whose target is ERROR, and a jump is the
 * offset of that start.
 */
#include "doctor/firewall/xtables.h"

#include <errno.h>
#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"

/* The tables that can drop, untrack or mark a packet. */
static const struct {
	const char *name;
	int priority;
} tables[] = {
	{ "raw", NF_IP_PRI_RAW },
	{ "mangle", NF_IP_PRI_MANGLE },
	{ "filter", NF_IP_PRI_FILTER },
	{ "security", NF_IP_PRI_SECURITY },
};

static const char *const hook_names[NF_INET_NUMHOOKS] = {
	"PREROUTING", "INPUT", "FORWARD", "OUTPUT", "POSTROUTING",
};

struct chain_start {
	u32 offset;
	struct chain *chain;
};

/* IPv6 has the same socket options and outer structures as IPv4, and other entries. */
struct table {
	bool ipv6;
	int priority;
	struct ipt_getinfo info;
	const char *entries;
	struct chain_start *starts;	/* in the order of their offsets */
	size_t start_count;
};

/* Where the parts of an entry are, for either family. */
struct entry {
	const char *matches;
	const struct xt_entry_target *target;
	u32 size;
};

static struct entry entry_at(const struct table *table, u32 offset)
{
	const char *start = table->entries + offset;
	const struct ip6t_entry *ipv6 = (const void *)start;
	const struct ipt_entry *ipv4 = (const void *)start;

	return (struct entry){
		.matches = start + (table->ipv6 ? sizeof(*ipv6) : sizeof(*ipv4)),
		.target = (const void *)(start + (table->ipv6 ? ipv6->target_offset :
								ipv4->target_offset)),
		.size = table->ipv6 ? ipv6->next_offset : ipv4->next_offset,
	};
}

static struct chain *add_chain(struct ruleset *ruleset, struct table *table, u32 offset,
			       const char *name)
{
	struct chain *chain = ruleset_add_chain(ruleset, CHAIN_IPTABLES_LEGACY,
						table->ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4,
						table->info.name, name);

	table->starts = array_grow(table->starts, table->start_count, sizeof(*table->starts));
	table->starts[table->start_count++] = (struct chain_start){ offset, chain };
	return chain;
}

static void find_chains(struct ruleset *ruleset, struct table *table)
{
	struct entry entry;

	for (u32 offset = 0; offset < table->info.size; offset += entry.size) {
		entry = entry_at(table, offset);
		for (u32 hook = 0; hook < NF_INET_NUMHOOKS; hook++)
			if ((table->info.valid_hooks & 1 << hook) &&
			    table->info.hook_entry[hook] == offset)
				ruleset_hook_chain(ruleset,
						   add_chain(ruleset, table, offset,
							     hook_names[hook]),
						   hook, table->priority);
		if (!strcmp(entry.target->u.user.name, XT_ERROR_TARGET))
			add_chain(ruleset, table, offset + entry.size, "");
	}
}

static int compare_offsets(const void *offset, const void *start)
{
	u32 a = *(const u32 *)offset, b = ((const struct chain_start *)start)->offset;

	return (a > b) - (a < b);
}

static struct chain *chain_at(const struct table *table, u32 offset)
{
	const struct chain_start *start = NULL;

	if (table->start_count)
		start = bsearch(&offset, table->starts, table->start_count, sizeof(*start),
				compare_offsets);
	return start ? start->chain : NULL;
}

/* struct ipt_ip and struct ip6t_ip6 name these members alike, and share the flags' values. */
#define add_header_tests(rule, ip, source_offset) do {					\
	const u8 protocol = (ip)->proto, all = protocol ? 0xff : 0;			\
	const struct operand header = FIELD_OPERAND(network);				\
	const u32 size = sizeof((ip)->src);						\
											\
	rule_add_masked(rule, operand_within(header, source_offset, size), &(ip)->src,	\
			&(ip)->smsk, (ip)->invflags & IPT_INV_SRCIP);			\
	rule_add_masked(rule, operand_within(header, (source_offset) + size, size),	\
			&(ip)->dst, &(ip)->dmsk, (ip)->invflags & IPT_INV_DSTIP);	\
	rule_add_masked(rule, DEVICE_OPERAND(OPERAND_IN, name), (ip)->iniface,		\
			(ip)->iniface_mask, (ip)->invflags & IPT_INV_VIA_IN);		\
	rule_add_masked(rule, DEVICE_OPERAND(OPERAND_OUT, name), (ip)->outiface,	\
			(ip)->outiface_mask, (ip)->invflags & IPT_INV_VIA_OUT);		\
	rule_add_masked(rule, FIELD_OPERAND(protocol), &protocol, &all,			\
			(ip)->invflags & IPT_INV_PROTO);				\
} while (0)

/* Returns whether a jump of this entry is a goto. */
static bool read_header(struct rule *rule, const struct table *table, u32 offset)
{
	const struct ip6t_ip6 *ipv6 = (const void *)(table->entries + offset);
	const struct ipt_ip *ipv4 = (const void *)ipv6;

	if (table->ipv6) {
		add_header_tests(rule, ipv6, 8);
		return ipv6->flags & IP6T_F_GOTO;
	}
	add_header_tests(rule, ipv4, 12);
	if (ipv4->flags & IPT_F_FRAG)
		rule_add_unknown(rule);
	return ipv4->flags & IPT_F_GOTO;
}

/* A match and a target have the same header. */
static struct extension extension_at(const void *start)
{
	const struct xt_entry_match *header = start;

	return (struct extension){
		.name = header->u.user.name,
		.revision = header->u.user.revision,
		.data = header->data,
		.size = header->u.match_size - sizeof(*header),
	};
}

static struct rule read_rule(const struct table *table, u32 offset)
{
	struct entry entry = entry_at(table, offset);
	struct extension target = extension_at(entry.target), match;
	struct rule rule = {};
	bool is_goto = read_header(&rule, table, offset);
	int verdict;

	for (const char *at = entry.matches; at < (const char *)entry.target;
	     at += sizeof(struct xt_entry_match) + match.size) {
		match = extension_at(at);
		xtables_add_match(&rule, &match);
	}
	if (strcmp(target.name, XT_STANDARD_TARGET) != 0) {
		xtables_set_action(&rule, &target);
		return rule;
	}
	/* A verdict V is stored as -V - 1. A rule without a target jumps to the next entry. */
	verdict = *(const int *)target.data;
	if (verdict == XT_RETURN) {
		rule.action = ACTION_RETURN;
	} else if (verdict < 0) {
		rule.action = verdict == -NF_DROP - 1 ? ACTION_DROP : ACTION_ACCEPT;
	} else if ((u32)verdict != offset + entry.size) {
		rule.action = is_goto ? ACTION_GOTO : ACTION_JUMP;
		rule.target = chain_at(table, verdict);
	}
	return rule;
}

static void read_rules(const struct table *table)
{
	struct chain *chain = NULL;

	for (u32 offset = 0; offset < table->info.size; offset += entry_at(table, offset).size) {
		struct rule rule = read_rule(table, offset);

		chain = chain_at(table, offset) ?: chain;
		if (chain && chain->is_base && offset == table->info.underflow[chain->hook])
			chain->policy_drop = rule.action == ACTION_DROP;
		else if (chain)
			chain_add_rule(chain, &rule);
		rule_free(&rule);
	}
}

static int read_table(struct ruleset *ruleset, struct table *table, int fd)
{
	int level = table->ipv6 ? IPPROTO_IPV6 : IPPROTO_IP, error = 0;
	socklen_t size = sizeof(table->info);
	struct ipt_get_entries *block;

	if (getsockopt(fd, level, IPT_SO_GET_INFO, &table->info, &size))
		return -errno;
	size = sizeof(*block) + table->info.size;
	block = xcalloc(1, size);
	memcpy(block->name, table->info.name, sizeof(block->name));
	block->size = table->info.size;
	if (getsockopt(fd, level, IPT_SO_GET_ENTRIES, block, &size)) {
		/* EAGAIN says that the table changed between the two calls. */
		error = errno == EAGAIN ? -EINTR : -errno;
	} else {
		table->entries = (const char *)block->entrytable;
		find_chains(ruleset, table);
		read_rules(table);
	}
	free(table->starts);
	free(block);
	return error;
}

static int read_named_table(struct ruleset *ruleset, bool ipv6, const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(tables); i++) {
		struct table table = { .ipv6 = ipv6, .priority = tables[i].priority };
		int fd, error;

		if (strcmp(tables[i].name, name) != 0)
			continue;
		fd = socket(ipv6 ? AF_INET6 : AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
		if (fd < 0)
			return -errno;
		snprintf(table.info.name, sizeof(table.info.name), "%s", tables[i].name);
		error = read_table(ruleset, &table, fd);
		close(fd);
		return error;
	}
	return 0;
}

/* Asking for a table that is not in use would create it, so only those listed are read. */
static int read_family(struct ruleset *ruleset, bool ipv6)
{
	FILE *names = fopen(ipv6 ? "/proc/net/ip6_tables_names" : "/proc/net/ip_tables_names",
			    "re");
	char name[XT_TABLE_MAXNAMELEN + 1];
	int error = 0;

	if (!names)
		return errno == ENOENT ? 0 : -errno;
	while (!error && fgets(name, sizeof(name), names)) {
		name[strcspn(name, "\n")] = '\0';
		error = read_named_table(ruleset, ipv6, name);
	}
	fclose(names);
	return error;
}

int iptables_read(struct ruleset *ruleset)
{
	int error = read_family(ruleset, false) ?: read_family(ruleset, true);

	ruleset->is_read = !error;
	return error;
}
