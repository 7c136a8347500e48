/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The host's firewall, in one form for nftables and legacy iptables, and what it
 * does with a packet of which only some fields are known. ruleset.c explains how.
 */
#ifndef MPLB_DOCTOR_FIREWALL_RULESET_H
#define MPLB_DOCTOR_FIREWALL_RULESET_H

#include "doctor/host/network.h"

#include <linux/netfilter.h>

/* The longest value that a test compares: an IPv6 address, or a device's name. */
#define TEST_MAX_LEN 16
#define TCP_FLAGS_OFFSET 13

/* What rules can ask of a packet. Each field is laid out as nftables loads it. */
struct packet_fields {
	u8 network[40];
	u8 transport[16];
	u8 ct_destination[16];	/* of the connection's first packet, before any NAT */
	u32 ct_state;		/* NF_CT_STATE_BIT() */
	u32 ct_status;		/* IPS_* */
	u16 xt_state;		/* both of those, as the conntrack match of iptables has them */
	u16 ethertype;		/* in network byte order */
	u8 family;		/* NFPROTO_* */
	u8 protocol;
};

struct packet {
	struct packet_fields value;
	struct packet_fields known;	/* has a bit set for each bit of @value that is known */
	/* It comes by one of @in, and leaves by one of @out. An empty list stands for any. */
	struct device_list in, out;
	u32 mark;			/* the one that OUTCOME_MARKS is about, or 0 */
};

enum operand_base {
	OPERAND_UNKNOWN,	/* something that is not modelled, such as a mark or a rate */
	OPERAND_FIELDS,		/* struct packet_fields */
	OPERAND_IN,		/* struct device */
	OPERAND_OUT,
};

struct operand {
	enum operand_base base;
	u8 offset;
	u8 length;
	u8 ignored[TEST_MAX_LEN];	/* these bits are cleared before comparing */
};

#define OPERAND_OF(base_, type, member)				\
	((struct operand){ .base = (base_), .offset = offsetof(type, member),	\
			   .length = sizeof(((type *)0)->member) })
#define FIELD_OPERAND(member)		OPERAND_OF(OPERAND_FIELDS, struct packet_fields, member)
#define DEVICE_OPERAND(base, member)	OPERAND_OF(base, struct device, member)

/* Both ends belong to it, and compare as by memcmp(). */
struct range {
	u8 low[TEST_MAX_LEN];
	u8 high[TEST_MAX_LEN];
};

/* Holds if the operand is in one of the ranges, or with @invert, in none. */
struct test {
	struct operand operand;
	bool invert;
	struct range *ranges;
	size_t range_count;
};

enum action {
	ACTION_CONTINUE,
	ACTION_ACCEPT,
	ACTION_DROP,
	ACTION_RETURN,
	ACTION_JUMP,
	ACTION_GOTO,
	ACTION_NOTRACK,
	ACTION_MARK,
};

struct rule {
	struct test *tests;
	size_t test_count;
	enum action action;
	const struct chain *target;	/* of a jump or a goto */
	bool mark_is_known;		/* ACTION_MARK sets a constant, which is @mark */
	u32 mark;
};

enum chain_origin {
	CHAIN_NFTABLES,
	CHAIN_IPTABLES_LEGACY,
};

/* The hooks of a device. The netdev family's own numbers for them collide with NF_INET_*. */
#define HOOK_INGRESS	NF_INET_INGRESS
#define HOOK_EGRESS	(NF_INET_INGRESS + 1)

struct chain {
	enum chain_origin origin;
	u8 family;			/* NFPROTO_IPV4, _IPV6, _INET or _NETDEV */
	char *table;
	char *name;
	struct rule *rules;
	size_t rule_count;
	/* Only a base chain has the rest. */
	bool is_base;
	bool policy_drop;
	u32 hook;			/* NF_INET_*, HOOK_INGRESS or HOOK_EGRESS */
	int priority;
	char (*devices)[IF_NAMESIZE];	/* at those two hooks */
	size_t device_count;
};

/* Starts out zeroed. */
struct ruleset {
	struct chain **chains;
	size_t chain_count;
	const struct chain **base_chains;
	size_t base_count;
	u64 steps;			/* the work of all evaluations so far */
	bool is_read;			/* so that if it is empty, there are no rules */
};

/* These two add to @ruleset, in this order, and return 0 or a negative errno. */
int nftables_read(struct ruleset *ruleset);
int iptables_read(struct ruleset *ruleset);
void ruleset_free(struct ruleset *ruleset);

/* For those two readers. */
struct chain *ruleset_add_chain(struct ruleset *ruleset, enum chain_origin origin, u8 family,
				const char *table, const char *name);
void ruleset_hook_chain(struct ruleset *ruleset, struct chain *chain, u32 hook, int priority);
/* Copies @rule. */
void chain_add_rule(struct chain *chain, const struct rule *rule);
void rule_free(struct rule *rule);
/* The result has no ranges yet, and holds until the next test is added. */
struct test *rule_add_test(struct rule *rule, struct operand operand, bool invert);
/* Adds a test that compares those bits of the operand with @value that @mask has set. */
void rule_add_masked(struct rule *rule, struct operand operand, const void *value, const void *mask,
		     bool invert);
/* Adds a test whose result is never known. */
void rule_add_unknown(struct rule *rule);
void test_add_range(struct test *test, const void *low, const void *high);
/* Some bytes of a header, which is @header. Unknown if they reach beyond it. */
struct operand operand_within(struct operand header, u32 offset, u32 length);
/* Keeps only the bits of @mask, which is as long as the operand. */
struct operand operand_masked(struct operand operand, const void *mask);

/* What may become of a packet. */
enum outcome {
	OUTCOME_RULE_ACCEPTS	= 1 << 0,
	OUTCOME_POLICY_ACCEPTS	= 1 << 1,
	OUTCOME_DROPS		= 1 << 2,
	OUTCOME_UNTRACKS	= 1 << 3,	/* only set if that is certain */
	OUTCOME_MARKS		= 1 << 4,	/* it may get the mark in question */
};

/*
 * The set of outcomes that base chain @chain may have for @packet. 0 if the
 * chain is for the other family, or if the limit on work is reached.
 */
unsigned int ruleset_evaluate(struct ruleset *ruleset, const struct chain *chain,
			      const struct packet *packet);
bool ruleset_exhausted(const struct ruleset *ruleset);

#endif /* MPLB_DOCTOR_FIREWALL_RULESET_H */
