// SPDX-License-Identifier: GPL-2.0
#include "doctor/host/tc.h"

#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <stdio.h>

#include "base/memory.h"

static void add_qdisc(const struct nlmsghdr *reply, void *context)
{
	const struct tcmsg *header = mnl_nlmsg_get_payload(reply);
	struct qdisc qdisc = { .ifindex = header->tcm_ifindex, .handle = header->tcm_handle };
	const struct nlattr *table[TCA_KIND + 1];
	struct qdiscs *qdiscs = context;

	query_attributes(reply, sizeof(*header), table, TCA_KIND);
	snprintf(qdisc.kind, sizeof(qdisc.kind), "%s", attribute_string(table[TCA_KIND]));
	qdiscs->list = array_grow(qdiscs->list, qdiscs->count, sizeof(qdisc));
	qdiscs->list[qdiscs->count++] = qdisc;
}

struct qdiscs qdiscs_read(struct query *query)
{
	const struct tcmsg header = {};
	struct qdiscs qdiscs = {};

	query_begin(query, RTM_GETQDISC, NLM_F_DUMP, &header, sizeof(header));
	query_run(query, add_qdisc, &qdiscs);
	return qdiscs;
}

bool qdisc_shapes(const struct qdisc *qdisc)
{
	static const char *const kinds[] = {
		"cake", "cbq", "cbs", "drr", "etf", "ets", "hfsc", "htb", "netem", "qfq", "taprio",
		"tbf",
	};

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if (!strcmp(qdisc->kind, kinds[i]))
			return true;
	return false;
}

/* Where its filters for that direction hang, or 0 if it can have none. */
static u32 filter_parent(const struct qdisc *qdisc, bool ingress)
{
	if (!strcmp(qdisc->kind, "clsact"))
		return TC_H_MAKE(qdisc->handle, ingress ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS);
	return ingress == !strcmp(qdisc->kind, "ingress") ? qdisc->handle : 0;
}

static void note_filter(const struct nlmsghdr *reply, void *found)
{
	*(bool *)found = true;
}

bool qdisc_has_filters(struct query *query, const struct qdisc *qdisc, bool ingress)
{
	const struct tcmsg header = {
		.tcm_ifindex = (int)qdisc->ifindex, .tcm_parent = filter_parent(qdisc, ingress),
	};
	bool found = false;

	if (!header.tcm_parent)
		return false;
	query_begin(query, RTM_GETTFILTER, NLM_F_DUMP, &header, sizeof(header));
	query_run(query, note_filter, &found);
	return found;
}
