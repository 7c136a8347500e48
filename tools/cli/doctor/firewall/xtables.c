// SPDX-License-Identifier: GPL-2.0
#include "doctor/firewall/xtables.h"

#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/xt_CT.h>
#include <linux/netfilter/xt_conntrack.h>
#include <linux/netfilter/xt_mark.h>
#include <linux/netfilter/xt_multiport.h>
#include <linux/netfilter/xt_tcpudp.h>

static struct test *add_port_test(struct rule *rule, bool destination, bool invert)
{
	return rule_add_test(rule, operand_within(FIELD_OPERAND(transport), destination ? 2 : 0, 2),
			     invert);
}

static void add_port_range(struct test *test, u16 first, u16 last)
{
	__be16 low = htons(first), high = htons(last);

	test_add_range(test, &low, &high);
}

static void add_udp(struct rule *rule, const struct xt_udp *udp)
{
	add_port_range(add_port_test(rule, false, udp->invflags & XT_UDP_INV_SRCPT),
		       udp->spts[0], udp->spts[1]);
	add_port_range(add_port_test(rule, true, udp->invflags & XT_UDP_INV_DSTPT),
		       udp->dpts[0], udp->dpts[1]);
}

static void add_tcp(struct rule *rule, const struct xt_tcp *tcp)
{
	struct operand flags = operand_within(FIELD_OPERAND(transport), TCP_FLAGS_OFFSET, 1);

	add_port_range(add_port_test(rule, false, tcp->invflags & XT_TCP_INV_SRCPT),
		       tcp->spts[0], tcp->spts[1]);
	add_port_range(add_port_test(rule, true, tcp->invflags & XT_TCP_INV_DSTPT),
		       tcp->dpts[0], tcp->dpts[1]);
	test_add_range(rule_add_test(rule, operand_masked(flags, &tcp->flg_mask),
				     tcp->invflags & XT_TCP_INV_FLAGS),
		       &tcp->flg_cmp, &tcp->flg_cmp);
	if (tcp->option)
		rule_add_unknown(rule);
}

static void add_multiport(struct rule *rule, const struct xt_multiport_v1 *ports)
{
	struct test *test;

	if (ports->flags == XT_MULTIPORT_EITHER || ports->count > XT_MULTI_PORTS) {
		rule_add_unknown(rule);
		return;
	}
	test = add_port_test(rule, ports->flags == XT_MULTIPORT_DESTINATION, ports->invert);
	for (size_t i = 0; i < ports->count; i++) {
		u16 first = ports->ports[i];

		/* This flag makes a port the start of a range, which the next one ends. */
		if (ports->pflags[i] && i + 1 < ports->count)
			i++;
		add_port_range(test, first, ports->ports[i]);
	}
}

/* "In one of these states" is "not in none of them". */
static void add_states(struct rule *rule, u16 states, bool invert)
{
	const u16 none = 0;

	test_add_range(rule_add_test(rule, operand_masked(FIELD_OPERAND(xt_state), &states),
				     !invert), &none, &none);
}

/* Revision 3 only appends to this structure. */
static void add_conntrack(struct rule *rule, const struct xt_conntrack_mtinfo2 *info)
{
	if (info->match_flags & XT_CONNTRACK_STATE)
		add_states(rule, info->state_mask, info->invert_flags & XT_CONNTRACK_STATE);
	if (info->match_flags & XT_CONNTRACK_ORIGDST)
		rule_add_masked(rule, FIELD_OPERAND(ct_destination), &info->origdst_addr,
				&info->origdst_mask, info->invert_flags & XT_CONNTRACK_ORIGDST);
	if (info->match_flags &
	    ~(XT_CONNTRACK_STATE | XT_CONNTRACK_STATE_ALIAS | XT_CONNTRACK_ORIGDST))
		rule_add_unknown(rule);
}

/* Whether the extension has that name, and enough data to be read as @size bytes. */
static bool is(const struct extension *extension, const char *name, size_t size)
{
	return !strcmp(extension->name, name) && extension->size >= size;
}

void xtables_add_match(struct rule *rule, const struct extension *match)
{
	if (is(match, "tcp", sizeof(struct xt_tcp)) && !match->revision)
		add_tcp(rule, match->data);
	else if (is(match, "udp", sizeof(struct xt_udp)) && !match->revision)
		add_udp(rule, match->data);
	else if (is(match, "multiport", sizeof(struct xt_multiport_v1)) && match->revision == 1)
		add_multiport(rule, match->data);
	else if (is(match, "conntrack", sizeof(struct xt_conntrack_mtinfo2)) &&
		 (match->revision == 2 || match->revision == 3))
		add_conntrack(rule, match->data);
	else if (!is(match, "comment", 0))
		rule_add_unknown(rule);
}

static enum action action_of(const struct extension *target)
{
	if (is(target, "REJECT", 0))
		return ACTION_DROP;
	/* Each revision of CT starts with its flags. */
	if (is(target, "NOTRACK", 0) ||
	    (is(target, "CT", sizeof(u16)) && (*(const u16 *)target->data & XT_CT_NOTRACK)))
		return ACTION_NOTRACK;
	/* These hand the packet to something else, which may well let it pass. */
	if (is(target, "NFQUEUE", 0) || is(target, "SYNPROXY", 0) || is(target, "TPROXY", 0))
		return ACTION_ACCEPT;
	if (is(target, "MARK", 0) || is(target, "CONNMARK", 0) || is(target, "HMARK", 0))
		return ACTION_MARK;
	return ACTION_CONTINUE;
}

void xtables_set_action(struct rule *rule, const struct extension *target)
{
	const struct xt_mark_tginfo2 *info = target->data;

	rule->action = action_of(target);
	/* With a mask, the outcome depends on the mark that the packet had. */
	rule->mark_is_known = is(target, "MARK", sizeof(*info)) && target->revision == 2 &&
			      info->mask == UINT32_MAX;
	rule->mark = rule->mark_is_known ? info->mark : 0;
}
