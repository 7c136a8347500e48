// SPDX-License-Identifier: GPL-2.0
/*
 * Turns the expressions of an nftables rule into tests and an action.
 *
 * The kernel has a rule as a small program: one expression loads a register, the
 * next may mask it, and a third compares it or looks it up in a set. Only the
 * last load is remembered here, which covers all that nft and iptables-nft make
 * of a plain match. A comparison with any other register has an unknown result.
 */
#include "doctor/firewall/nftables.h"

#include <linux/netfilter/nf_conntrack_tuple_common.h>
#include <stdlib.h>

#include "base/memory.h"
#include "doctor/firewall/xtables.h"

/* Above the highest attribute that is read of any expression. */
#define MAX_ATTRIBUTE 8

struct translation {
	struct nft_reader *reader;
	struct rule rule;		/* has the tests so far */
	u32 loaded_register;
	struct operand loaded;
	bool has_constant;		/* the last load was of this number */
	u32 constant;
	const struct nlattr *attributes[MAX_ATTRIBUTE + 1];	/* of the current expression */
};

static u32 number(const struct translation *t, int type)
{
	return nft_number(t->attributes[type]);
}

/* An expression without a destination register stores a value, as "meta mark set" does. */
static void load(struct translation *t, int destination, struct operand operand)
{
	if (!t->attributes[destination])
		return;
	t->loaded_register = number(t, destination);
	t->loaded = operand;
	t->has_constant = false;
}

/* The first @length bytes of a register. */
static struct operand fetch(const struct translation *t, int source, u32 length)
{
	if (number(t, source) != t->loaded_register || !length)
		return (struct operand){};
	return operand_within(t->loaded, 0, length);
}

static void act(struct translation *t, enum action action, const struct chain *target)
{
	t->rule.action = action;
	t->rule.target = target;
	chain_add_rule(t->reader->chain, &t->rule);
}

static void on_payload(struct translation *t)
{
	struct operand header = {};

	if (number(t, NFTA_PAYLOAD_BASE) == NFT_PAYLOAD_NETWORK_HEADER)
		header = FIELD_OPERAND(network);
	else if (number(t, NFTA_PAYLOAD_BASE) == NFT_PAYLOAD_TRANSPORT_HEADER)
		header = FIELD_OPERAND(transport);
	load(t, NFTA_PAYLOAD_DREG,
	     operand_within(header, number(t, NFTA_PAYLOAD_OFFSET), number(t, NFTA_PAYLOAD_LEN)));
}

static struct operand meta_operand(u32 key)
{
	switch (key) {
	case NFT_META_NFPROTO:
		return FIELD_OPERAND(family);
	case NFT_META_PROTOCOL:
		return FIELD_OPERAND(ethertype);
	case NFT_META_L4PROTO:
		return FIELD_OPERAND(protocol);
	case NFT_META_IIF:
		return DEVICE_OPERAND(OPERAND_IN, index);
	case NFT_META_IIFNAME:
		return DEVICE_OPERAND(OPERAND_IN, name);
	case NFT_META_OIF:
		return DEVICE_OPERAND(OPERAND_OUT, index);
	case NFT_META_OIFNAME:
		return DEVICE_OPERAND(OPERAND_OUT, name);
	default:
		return (struct operand){};
	}
}

static void on_meta(struct translation *t)
{
	load(t, NFTA_META_DREG, meta_operand(number(t, NFTA_META_KEY)));
	if (!t->attributes[NFTA_META_SREG] || number(t, NFTA_META_KEY) != NFT_META_MARK)
		return;
	t->rule.mark_is_known = t->has_constant && number(t, NFTA_META_SREG) == t->loaded_register;
	t->rule.mark = t->constant;
	act(t, ACTION_MARK, NULL);
}

static void on_ct(struct translation *t)
{
	bool original = attribute_number(t->attributes[NFTA_CT_DIRECTION]) == IP_CT_DIR_ORIGINAL;
	u32 key = number(t, NFTA_CT_KEY);
	struct operand operand = {};

	if (key == NFT_CT_STATE) {
		operand = FIELD_OPERAND(ct_state);
	} else if (key == NFT_CT_STATUS) {
		operand = FIELD_OPERAND(ct_status);
	} else if (original && (key == NFT_CT_DST_IP || key == NFT_CT_DST_IP6)) {
		/* These keys end the rule for a connection of the other family. */
		const u8 family = key == NFT_CT_DST_IP ? NFPROTO_IPV4 : NFPROTO_IPV6;

		test_add_range(rule_add_test(&t->rule, FIELD_OPERAND(family), false), &family,
			       &family);
		operand = FIELD_OPERAND(ct_destination);
	}
	load(t, NFTA_CT_DREG, operand);
}

static void on_bitwise(struct translation *t)
{
	static const u8 zero[TEST_MAX_LEN];
	u8 mask[TEST_MAX_LEN] = {}, xor[TEST_MAX_LEN] = {};
	u32 length = nft_read_value(t->attributes[NFTA_BITWISE_MASK], mask);

	/* Only a plain mask is modelled. A shift has none, and an "or" also has an xor. */
	nft_read_value(t->attributes[NFTA_BITWISE_XOR], xor);
	if (memcmp(xor, zero, sizeof(zero)) != 0)
		length = 0;
	load(t, NFTA_BITWISE_DREG, operand_masked(fetch(t, NFTA_BITWISE_SREG, length), mask));
}

static void on_cmp(struct translation *t)
{
	u8 value[TEST_MAX_LEN] = {}, least[TEST_MAX_LEN] = {}, most[TEST_MAX_LEN];
	u32 length = nft_read_value(t->attributes[NFTA_CMP_DATA], value);
	u32 op = number(t, NFTA_CMP_OP);
	/* "!=", "<" and ">" are the opposites of "==", ">=" and "<=". */
	bool invert = op == NFT_CMP_NEQ || op == NFT_CMP_LT || op == NFT_CMP_GT;

	memset(most, 0xff, sizeof(most));
	test_add_range(rule_add_test(&t->rule, fetch(t, NFTA_CMP_SREG, length), invert),
		       op == NFT_CMP_LTE || op == NFT_CMP_GT ? least : value,
		       op == NFT_CMP_GTE || op == NFT_CMP_LT ? most : value);
}

static void on_range(struct translation *t)
{
	u8 low[TEST_MAX_LEN] = {}, high[TEST_MAX_LEN] = {};
	u32 length = nft_read_value(t->attributes[NFTA_RANGE_FROM_DATA], low);

	nft_read_value(t->attributes[NFTA_RANGE_TO_DATA], high);
	test_add_range(rule_add_test(&t->rule, fetch(t, NFTA_RANGE_SREG, length),
				     number(t, NFTA_RANGE_OP) == NFT_RANGE_NEQ), low, high);
}

/* A verdict map becomes one rule for each of its elements. */
static void add_verdict_map(struct translation *t, struct test *test, const struct nft_set *map)
{
	for (size_t i = 0; i < map->count; i++) {
		const struct nft_element *element = &map->elements[i];

		test->range_count = 0;
		test_add_range(test, element->range.low, element->range.high);
		act(t, element->action, element->target);
	}
}

static void on_unknown(struct translation *t)
{
	t->loaded = (struct operand){};
	t->has_constant = false;
	rule_add_unknown(&t->rule);
}

static void on_lookup(struct translation *t)
{
	const char *name = attribute_string(t->attributes[NFTA_LOOKUP_SET]);
	bool is_map = t->attributes[NFTA_LOOKUP_DREG];
	bool has_verdicts = is_map && number(t, NFTA_LOOKUP_DREG) == NFT_REG_VERDICT;
	struct nft_set set = {};
	struct test *test;

	if (is_map != has_verdicts || t->loaded.base == OPERAND_UNKNOWN ||
	    !nft_read_set(t->reader, name, &set)) {
		on_unknown(t);
		if (has_verdicts)
			act(t, ACTION_ACCEPT, NULL);
		free(set.elements);
		return;
	}
	test = rule_add_test(&t->rule, fetch(t, NFTA_LOOKUP_SREG, set.key_length),
			     number(t, NFTA_LOOKUP_FLAGS) & NFT_LOOKUP_F_INV);
	if (has_verdicts)
		add_verdict_map(t, test, &set);
	for (size_t i = 0; i < set.count && !has_verdicts; i++)
		test_add_range(test, set.elements[i].range.low, set.elements[i].range.high);
	free(set.elements);
}

static void on_immediate(struct translation *t)
{
	const struct chain *target = NULL;
	enum action action;

	if (number(t, NFTA_IMMEDIATE_DREG) != NFT_REG_VERDICT) {
		u8 value[TEST_MAX_LEN] = {};

		load(t, NFTA_IMMEDIATE_DREG, (struct operand){});
		t->has_constant = nft_read_value(t->attributes[NFTA_IMMEDIATE_DATA], value) ==
				  sizeof(t->constant);
		memcpy(&t->constant, value, sizeof(t->constant));
		return;
	}
	action = nft_read_verdict(t->reader, t->attributes[NFTA_IMMEDIATE_DATA], &target);
	act(t, action, target);
}

/* A match and a target both have a name, a revision and data, as attributes 1 to 3. */
static struct extension extension_of(const struct translation *t)
{
	const struct nlattr *data = t->attributes[3];

	return (struct extension){
		.name = attribute_string(t->attributes[1]),
		.revision = number(t, 2),
		.data = data ? mnl_attr_get_payload(data) : NULL,
		.size = data ? mnl_attr_get_payload_len(data) : 0,
	};
}

static void on_match(struct translation *t)
{
	struct extension match = extension_of(t);

	xtables_add_match(&t->rule, &match);
}

static void on_target(struct translation *t)
{
	struct extension target = extension_of(t);

	xtables_set_action(&t->rule, &target);
	act(t, t->rule.action, NULL);
}

static const struct expression_type {
	const char *name;
	void (*translate)(struct translation *t);
	enum action action;		/* of one that needs no translation */
} expression_types[] = {
	{ "payload", .translate = on_payload },
	{ "meta", .translate = on_meta },
	{ "ct", .translate = on_ct },
	{ "bitwise", .translate = on_bitwise },
	{ "cmp", .translate = on_cmp },
	{ "range", .translate = on_range },
	{ "lookup", .translate = on_lookup },
	{ "immediate", .translate = on_immediate },
	{ "match", .translate = on_match },
	{ "target", .translate = on_target },
	{ "counter", .action = ACTION_CONTINUE },
	{ "log", .action = ACTION_CONTINUE },
	{ "reject", .action = ACTION_DROP },
	{ "notrack", .action = ACTION_NOTRACK },
	/* These hand the packet to something else, which may well let it pass. */
	{ "queue", .action = ACTION_ACCEPT },
	{ "synproxy", .action = ACTION_ACCEPT },
};

static void translate(struct translation *t, const struct nlattr *expression)
{
	const struct nlattr *table[NFTA_EXPR_MAX + 1];

	nft_index_nest(expression, table);
	nft_index_nest(table[NFTA_EXPR_DATA], t->attributes);
	for (size_t i = 0; i < ARRAY_SIZE(expression_types); i++) {
		const struct expression_type *type = &expression_types[i];

		if (strcmp(type->name, attribute_string(table[NFTA_EXPR_NAME])) != 0)
			continue;
		if (type->translate)
			type->translate(t);
		else
			act(t, type->action, NULL);
		return;
	}
	on_unknown(t);
}

void nft_read_rule(struct nft_reader *reader, const struct nlattr *expressions)
{
	struct translation t = { .reader = reader };
	const struct nlattr *expression;

	mnl_attr_for_each_nested(expression, expressions)
		translate(&t, expression);
	rule_free(&t.rule);
}
