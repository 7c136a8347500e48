/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of the nftables reader share. */
#ifndef MPLB_DOCTOR_FIREWALL_NFTABLES_H
#define MPLB_DOCTOR_FIREWALL_NFTABLES_H

#include "doctor/firewall/ruleset.h"

#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "netlink/query.h"

struct nft_reader {
	struct ruleset *ruleset;
	struct query *query;
	struct query *set_query;	/* sets are read amid the dump of a chain's rules */
	struct nft_chain *chains;	/* by family, table and name */
	size_t chain_count;
	struct chain **queue;		/* the chains that packets can reach, as they are found */
	size_t queue_length;
	struct chain *chain;		/* the one whose rules are being read */
};

/* A value or an interval of a set, with its verdict if the set is a verdict map. */
struct nft_element {
	struct range range;
	bool ends_interval;
	enum action action;
	const struct chain *target;
};

struct nft_set {
	struct nft_element *elements;	/* the caller frees it */
	size_t count;
	u32 key_length;
};

/* Nftables sends its numbers in network byte order. 0 for an absent attribute. */
static inline u32 nft_number(const struct nlattr *attribute)
{
	return ntohl(attribute_number(attribute));
}

/* Indexes the attributes of a reply or of a nest, which may be NULL, into the array @table. */
#define nft_index_reply(reply, table) \
	query_attributes(reply, sizeof(struct nfgenmsg), table, ARRAY_SIZE(table) - 1)
#define nft_index_nest(nest, table) \
	((nest) ? attributes_of_nest(nest, table, ARRAY_SIZE(table) - 1) : \
		  (void)memset(table, 0, sizeof(table)))

/* nftables.c */
struct nlmsghdr *nft_begin(struct query *query, u8 type, u16 flags, u8 family);
/* Copies the value in an NFTA_DATA nest, and returns its length: 0 if it is none or too long. */
u32 nft_read_value(const struct nlattr *data, u8 value[TEST_MAX_LEN]);
/* Reads the verdict in an NFTA_DATA nest, and queues the chain that it may lead to. */
enum action nft_read_verdict(struct nft_reader *reader, const struct nlattr *data,
			     const struct chain **target);

/* nft-set.c: reads a set of the current chain's table. False if it cannot be modelled. */
bool nft_read_set(struct nft_reader *reader, const char *name, struct nft_set *set);

/* nft-rule.c: adds the rule that these expressions make to the current chain. */
void nft_read_rule(struct nft_reader *reader, const struct nlattr *expressions);

#endif /* MPLB_DOCTOR_FIREWALL_NFTABLES_H */
