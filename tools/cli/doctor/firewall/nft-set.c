// SPDX-License-Identifier: GPL-2.0
/* Reads a set or a verdict map of nftables as a list of ranges. */
#include "doctor/firewall/nftables.h"

#include <stdlib.h>

#include "base/memory.h"

/* A lookup in a larger set, such as a block list, counts as a test whose result is unknown. */
#define MAX_ELEMENTS 4096

struct set_reading {
	struct nft_reader *reader;
	struct nft_set *set;
	u32 flags;
	bool understood;
};

static void read_flags(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[NFTA_SET_MAX + 1];
	struct set_reading *reading = context;

	nft_index_reply(reply, table);
	reading->flags = nft_number(table[NFTA_SET_FLAGS]);
	reading->set->key_length = nft_number(table[NFTA_SET_KEY_LEN]);
}

static void read_element(struct set_reading *reading, const struct nlattr *nest)
{
	const struct nlattr *table[NFTA_SET_ELEM_MAX + 1];
	struct nft_set *set = reading->set;
	struct nft_element element = {};

	nft_index_nest(nest, table);
	/* A catch-all element has no key. */
	if (!nft_read_value(table[NFTA_SET_ELEM_KEY], element.range.low) ||
	    table[NFTA_SET_ELEM_KEY_END] || set->count == MAX_ELEMENTS) {
		reading->understood = false;
		return;
	}
	memcpy(element.range.high, element.range.low, TEST_MAX_LEN);
	element.ends_interval = nft_number(table[NFTA_SET_ELEM_FLAGS]) & NFT_SET_ELEM_INTERVAL_END;
	element.action = nft_read_verdict(reading->reader, table[NFTA_SET_ELEM_DATA],
					  &element.target);
	set->elements = array_grow(set->elements, set->count, sizeof(element));
	set->elements[set->count++] = element;
}

static void read_elements(const struct nlmsghdr *reply, void *reading)
{
	const struct nlattr *table[NFTA_SET_ELEM_LIST_MAX + 1], *nest;

	nft_index_reply(reply, table);
	if (!table[NFTA_SET_ELEM_LIST_ELEMENTS])
		return;
	mnl_attr_for_each_nested(nest, table[NFTA_SET_ELEM_LIST_ELEMENTS])
		read_element(reading, nest);
}

/* Where two intervals touch, the end of the first comes before the start of the second. */
static int compare_elements(const void *left, const void *right)
{
	const struct nft_element *a = left, *b = right;

	return memcmp(a->range.low, b->range.low, TEST_MAX_LEN) ?:
	       b->ends_interval - a->ends_interval;
}

static void decrement(u8 *number, u32 length)
{
	while (length && !number[--length]--)
		continue;
}

/* The kernel keeps an interval as two elements: its first value, and the one after its last. */
static void join_intervals(struct nft_set *set)
{
	size_t kept = 0;

	array_sort(set->elements, set->count, sizeof(*set->elements), compare_elements);
	for (size_t i = 0; i < set->count; i++) {
		struct nft_element element = set->elements[i];

		if (element.ends_interval)
			continue;
		memset(element.range.high, 0xff, TEST_MAX_LEN);
		if (i + 1 < set->count) {
			memcpy(element.range.high, set->elements[i + 1].range.low, TEST_MAX_LEN);
			decrement(element.range.high, set->key_length);
		}
		set->elements[kept++] = element;
	}
	set->count = kept;
}

/* A set and a list of elements have their table and their name in attributes of the same types. */
static int request(struct set_reading *reading, u8 type, u16 flags, const char *name,
		   query_reply_fn *handle)
{
	struct nft_reader *reader = reading->reader;
	struct nlmsghdr *message = nft_begin(reader->set_query, type, flags, reader->chain->family);

	mnl_attr_put_strz(message, NFTA_SET_TABLE, reader->chain->table);
	mnl_attr_put_strz(message, NFTA_SET_NAME, name);
	return query_run(reader->set_query, handle, reading);
}

bool nft_read_set(struct nft_reader *reader, const char *name, struct nft_set *set)
{
	struct set_reading reading = { .reader = reader, .set = set, .understood = true };

	/* Packets add to a set with NFT_SET_EVAL, so what it holds now says little. */
	if (request(&reading, NFT_MSG_GETSET, NLM_F_ACK, name, read_flags) ||
	    set->key_length > TEST_MAX_LEN || (reading.flags & NFT_SET_EVAL) ||
	    request(&reading, NFT_MSG_GETSETELEM, NLM_F_DUMP, name, read_elements))
		return false;
	if (reading.flags & NFT_SET_INTERVAL)
		join_intervals(set);
	return reading.understood;
}
