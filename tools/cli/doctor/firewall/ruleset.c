// SPDX-License-Identifier: GPL-2.0
/*
 * Would the firewall drop a service's packets? A chain's policy does not tell,
 * since a rule may accept them first. Nor can a packet simply be run through the
 * rules: the client's address is unknown, and rules may ask for marks, rates and
 * much else that is not modelled here.
 *
 * So a test has three results: yes, no and maybe. A rule that may match adds its
 * outcome to a set, and evaluation goes on as if it had not matched. For a new
 * connection to port 80:
 *
 *   ct state established accept    no
 *   ip saddr 10.0.0.0/8 accept     maybe     {accept}
 *   tcp dport 22 accept            no
 *   policy drop                              {accept, drop}
 *
 * The real outcome is always in the set. If the set is {drop}, the packet is
 * certainly lost, so what is not understood can hide a fault but not invent one.
 */
#include "doctor/firewall/ruleset.h"

#include <stdlib.h>

#include "base/memory.h"

/* Comparisons and rules, over all evaluations. It keeps a run to some seconds. */
#define MAX_STEPS 200000000
/* Legacy iptables has no limit of its own. That of nftables is 16. */
#define MAX_JUMP_DEPTH 64

/* A chain's own result, besides enum outcome: the packet may go back to the calling chain. */
#define MAY_RETURN (1U << 31)

/* A set of the two possible results, so that NO | YES is MAYBE. */
enum answer {
	NO = 1,
	YES = 2,
	MAYBE = NO | YES,
};

struct chain *ruleset_add_chain(struct ruleset *ruleset, enum chain_origin origin, u8 family,
				const char *table, const char *name)
{
	struct chain *chain = xcalloc(1, sizeof(*chain));

	chain->origin = origin;
	chain->family = family;
	chain->table = xstrdup(table);
	chain->name = xstrdup(name);
	ruleset->chains = array_grow(ruleset->chains, ruleset->chain_count, sizeof(void *));
	ruleset->chains[ruleset->chain_count++] = chain;
	return chain;
}

void ruleset_hook_chain(struct ruleset *ruleset, struct chain *chain, u32 hook, int priority)
{
	chain->is_base = true;
	chain->hook = hook;
	chain->priority = priority;
	ruleset->base_chains = array_grow(ruleset->base_chains, ruleset->base_count,
					  sizeof(void *));
	ruleset->base_chains[ruleset->base_count++] = chain;
}

struct test *rule_add_test(struct rule *rule, struct operand operand, bool invert)
{
	rule->tests = array_grow(rule->tests, rule->test_count, sizeof(struct test));
	rule->tests[rule->test_count] = (struct test){ .operand = operand, .invert = invert };
	return &rule->tests[rule->test_count++];
}

void rule_add_unknown(struct rule *rule)
{
	rule_add_test(rule, (struct operand){}, false);
}

void test_add_range(struct test *test, const void *low, const void *high)
{
	struct range range = {};

	memcpy(range.low, low, test->operand.length);
	memcpy(range.high, high, test->operand.length);
	test->ranges = array_grow(test->ranges, test->range_count, sizeof(range));
	test->ranges[test->range_count++] = range;
}

void rule_add_masked(struct rule *rule, struct operand operand, const void *value, const void *mask,
		     bool invert)
{
	static const u8 nothing[TEST_MAX_LEN];
	u8 masked[TEST_MAX_LEN];

	if (!invert && !memcmp(mask, nothing, operand.length))
		return;
	for (size_t i = 0; i < operand.length; i++)
		masked[i] = ((const u8 *)value)[i] & ((const u8 *)mask)[i];
	test_add_range(rule_add_test(rule, operand_masked(operand, mask), invert), masked, masked);
}

void chain_add_rule(struct chain *chain, const struct rule *rule)
{
	struct rule copy = *rule;

	if (rule->action == ACTION_CONTINUE)
		return;
	copy.tests = NULL;
	copy.test_count = 0;
	for (size_t i = 0; i < rule->test_count; i++) {
		const struct test *test = &rule->tests[i];
		struct test *added = rule_add_test(&copy, test->operand, test->invert);

		for (size_t j = 0; j < test->range_count; j++)
			test_add_range(added, test->ranges[j].low, test->ranges[j].high);
	}
	chain->rules = array_grow(chain->rules, chain->rule_count, sizeof(copy));
	chain->rules[chain->rule_count++] = copy;
}

void rule_free(struct rule *rule)
{
	for (size_t i = 0; i < rule->test_count; i++)
		free(rule->tests[i].ranges);
	free(rule->tests);
}

void ruleset_free(struct ruleset *ruleset)
{
	for (size_t i = 0; i < ruleset->chain_count; i++) {
		struct chain *chain = ruleset->chains[i];

		for (size_t j = 0; j < chain->rule_count; j++)
			rule_free(&chain->rules[j]);
		free(chain->rules);
		free(chain->devices);
		free(chain->table);
		free(chain->name);
		free(chain);
	}
	free(ruleset->chains);
	free(ruleset->base_chains);
	*ruleset = (struct ruleset){};
}

struct operand operand_within(struct operand header, u32 offset, u32 length)
{
	if (length > TEST_MAX_LEN || (u64)offset + length > header.length)
		return (struct operand){};
	header.offset += offset;
	header.length = length;
	return header;
}

struct operand operand_masked(struct operand operand, const void *mask)
{
	for (size_t i = 0; i < operand.length; i++)
		operand.ignored[i] |= ~((const u8 *)mask)[i];
	return operand;
}

/* With its unknown bits all clear and all set, the operand gives two bounds for its value. */
static enum answer compare(const struct test *test, const void *value, const void *known)
{
	const struct operand *operand = &test->operand;
	u8 least[TEST_MAX_LEN], most[TEST_MAX_LEN];
	size_t length = operand->length;
	bool overlaps = false;

	for (size_t i = 0; i < length; i++) {
		u8 unknown = ~((const u8 *)known)[operand->offset + i];
		u8 byte = ((const u8 *)value)[operand->offset + i];

		least[i] = byte & ~unknown & ~operand->ignored[i];
		most[i] = (byte | unknown) & ~operand->ignored[i];
	}
	for (size_t i = 0; i < test->range_count; i++) {
		const struct range *range = &test->ranges[i];

		if (memcmp(most, range->low, length) < 0 || memcmp(least, range->high, length) > 0)
			continue;
		if (memcmp(least, range->low, length) >= 0 &&
		    memcmp(most, range->high, length) <= 0)
			return test->invert ? NO : YES;
		overlaps = true;
	}
	if (overlaps)
		return MAYBE;
	return test->invert ? YES : NO;
}

static enum answer run_test(struct ruleset *ruleset, const struct test *test,
			    const struct packet *packet)
{
	static const u8 all_known[] = { [0 ... sizeof(struct device) - 1] = 0xff };
	const struct device_list *list;
	enum answer answer = 0;

	if (test->operand.base == OPERAND_UNKNOWN)
		return MAYBE;
	ruleset->steps += test->range_count;
	if (test->operand.base == OPERAND_FIELDS)
		return compare(test, &packet->value, &packet->known);
	list = test->operand.base == OPERAND_IN ? &packet->in : &packet->out;
	for (size_t i = 0; i < list->count && answer != MAYBE; i++, ruleset->steps++)
		answer |= compare(test, list->devices[i], all_known);
	return answer ?: MAYBE;
}

static enum answer run_tests(struct ruleset *ruleset, const struct rule *rule,
			     const struct packet *packet)
{
	enum answer all = YES;

	for (size_t i = 0; i < rule->test_count && all != NO; i++) {
		enum answer answer = run_test(ruleset, &rule->tests[i], packet);

		if (answer != YES)
			all = answer;
	}
	return all;
}

bool ruleset_exhausted(const struct ruleset *ruleset)
{
	return ruleset->steps > MAX_STEPS;
}

/* A rule that sets a mark matters only if that may be the one in question. */
static bool matters(const struct rule *rule, const struct packet *packet)
{
	return rule->action != ACTION_MARK ||
	       (packet->mark && (!rule->mark_is_known || rule->mark == packet->mark));
}

/* NOLINTNEXTLINE(misc-no-recursion): chains call chains, and @depth bounds that. */
static unsigned int run_chain(struct ruleset *ruleset, const struct chain *chain,
			      const struct packet *packet, unsigned int depth)
{
	static const unsigned int outcome_of[] = {
		[ACTION_ACCEPT] = OUTCOME_RULE_ACCEPTS,
		[ACTION_DROP] = OUTCOME_DROPS,
		[ACTION_RETURN] = MAY_RETURN,
		[ACTION_NOTRACK] = OUTCOME_UNTRACKS,
		[ACTION_MARK] = OUTCOME_MARKS,
	};
	unsigned int outcomes = 0;

	if (!chain || depth > MAX_JUMP_DEPTH)
		return OUTCOME_RULE_ACCEPTS | MAY_RETURN;
	for (size_t i = 0; i < chain->rule_count && !ruleset_exhausted(ruleset); i++) {
		const struct rule *rule = &chain->rules[i];
		enum answer matches = matters(rule, packet) ? run_tests(ruleset, rule, packet) : NO;
		bool goes_on = rule->action == ACTION_NOTRACK || rule->action == ACTION_MARK;
		unsigned int result = outcome_of[rule->action];

		ruleset->steps++;
		if (matches == NO)
			continue;
		if (rule->action == ACTION_JUMP || rule->action == ACTION_GOTO)
			result = run_chain(ruleset, rule->target, packet, depth + 1);
		if (rule->action == ACTION_JUMP) {
			goes_on = result & MAY_RETURN;
			result &= ~MAY_RETURN;
		}
		/* A packet that may have escaped this rule, here or earlier, may stay tracked. */
		if (matches == MAYBE || (outcomes & (OUTCOME_RULE_ACCEPTS | MAY_RETURN)))
			result &= ~OUTCOME_UNTRACKS;
		outcomes |= result;
		if (matches == YES && !goes_on)
			return outcomes;
	}
	return outcomes | MAY_RETURN;
}

unsigned int ruleset_evaluate(struct ruleset *ruleset, const struct chain *chain,
			      const struct packet *packet)
{
	unsigned int outcomes;

	if (chain->family != NFPROTO_INET && chain->family != NFPROTO_NETDEV &&
	    chain->family != packet->value.family)
		return 0;
	outcomes = run_chain(ruleset, chain, packet, 0);
	if (outcomes & MAY_RETURN)
		outcomes |= chain->policy_drop ? OUTCOME_DROPS : OUTCOME_POLICY_ACCEPTS;
	return ruleset_exhausted(ruleset) ? 0 : outcomes & ~MAY_RETURN;
}
