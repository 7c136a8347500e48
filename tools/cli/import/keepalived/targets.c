// SPDX-License-Identifier: GPL-2.0
#include <search.h>
#include <stdlib.h>

#include "base/memory.h"
#include "import/keepalived/groups.h"
#include "import/keepalived/targets.h"

struct finder {
	struct site *site;
	struct quotas *quotas;
	void *by_match;		/* a tree for tsearch() */
	struct ka_target **last;
};

static int compare_matches(const void *a, const void *b)
{
	return mplb_match_compare(&((const struct ka_target *)a)->match,
				  &((const struct ka_target *)b)->match);
}

static int add_target(struct finder *finder, const struct ka_virtual *virtual,
		      const struct ka_entry *entry, const struct mplb_match *match)
{
	const char *error = mplb_match_error(match);
	struct ka_target *target, *first;

	if (quota_take(&finder->quotas->services, 1) ||
	    quota_take(&finder->quotas->backends, virtual->server_count))
		return ka_blame(entry->place);
	if (error) {
		ka_note(&finder->site->notes, entry->place, "this service is left out: %s", error);
		return 0;
	}
	target = ka_alloc(finder->site, sizeof(*target));
	*target = (struct ka_target){ .match = *match, .virtual = virtual, .last_twin = target };
	first = *(struct ka_target **)must(tsearch(target, &finder->by_match, compare_matches));
	if (first == target) {
		*finder->last = target;
		finder->last = &target->next;
	} else if (first->last_twin->virtual != virtual) {
		ka_note(&finder->site->notes, virtual->place, "this repeats a service, so %s",
			"IPVS keeps the earlier settings and adds these real servers");
		first->last_twin->twin = target;
		first->last_twin = target;
	}
	return 0;
}

static void increment(union mplb_addr *address)
{
	for (size_t i = sizeof(address->bytes); i-- && !++address->bytes[i];)
		;
}

static int add_addresses(struct finder *finder, const struct ka_virtual *virtual,
			 const struct ka_entry *entry)
{
	bool ipv6 = entry->family == AF_INET6;
	struct mplb_match match = {
		.address = entry->first,
		.port = entry->port,
		.port_last = entry->port ?: UINT16_MAX,
		.prefix_len = mplb_addr_bits(ipv6),
		.protocol = virtual->protocol,
		.ipv6 = ipv6,
	};

	if (entry->prefix_len && finder->site->groups_share_mark) {
		match.prefix_len = entry->prefix_len;
		return add_target(finder, virtual, entry, &match);
	}
	for (; !add_target(finder, virtual, entry, &match); increment(&match.address))
		if (mplb_addr_equal(&match.address, &entry->last))
			return 0;
	return -1;
}

/* The defaults that only a service of an address has. */
static void complete(struct site *site, struct ka_virtual *virtual, const struct ka_entry *entry)
{
	if (!virtual->protocol) {
		ka_note(&site->notes, virtual->place,
			"keepalived has no protocol for this service, and uses UDP");
		virtual->protocol = IPPROTO_UDP;
	}
	if (!entry->port && !virtual->persistence) {
		ka_note(&site->notes, virtual->place,
			"keepalived makes a service of all ports persistent, for %d seconds",
			DEFAULT_PERSISTENCE);
		virtual->persistence = DEFAULT_PERSISTENCE;
	}
}

static int add_entries(struct finder *finder, struct ka_virtual *virtual,
		       const struct ka_entry *entries, u8 marks_family)
{
	for (const struct ka_entry *entry = entries; entry; entry = entry->next) {
		bool ipv6 = (entry->family ?: marks_family) == AF_INET6;
		struct mplb_match mark = mplb_match_of_mark(entry->mark, ipv6);

		if (entry->mark)
			ka_note(&finder->site->notes, entry->place, "%s; %s",
				"keep the firewall's rules that set this mark",
				"mplb sees it after the mangle table, and not in XDP");
		else
			complete(finder->site, virtual, entry);
		if (entry->mark ? add_target(finder, virtual, entry, &mark) :
				  add_addresses(finder, virtual, entry))
			return -1;
	}
	return 0;
}

static int add_group(struct finder *finder, struct ka_virtual *virtual)
{
	const struct ka_group *group = ka_find_group(finder->site, virtual->group);
	const char *fault = NULL;

	if (!group)
		fault = "is not defined";
	else if ((virtual->family == AF_INET && group->has_ipv6) ||
		 (virtual->family == AF_INET6 && group->has_ipv4))
		fault = "has another address family than the real servers";
	if (!fault)
		return add_entries(finder, virtual, group->entries,
				   virtual->family ?: group->has_ipv6 ? AF_INET6 : AF_INET);
	ka_note(&finder->site->notes, virtual->place,
		"the group '%s' %s, so keepalived ignores this virtual server", virtual->group,
		fault);
	return 0;
}

/* Adds @port, which is above all of @list's. False if the list is full. */
static bool join_port(struct mplb_match *list, u16 port)
{
	u16 *last = list->more_count ? &list->more[list->more_count - 1].last : &list->port_last;

	if (*last + 1 == port)
		*last = port;
	else if (list->more_count < ARRAY_SIZE(list->more))
		list->more[list->more_count++] = (struct mplb_port_range){ port, port };
	else
		return false;
	return true;
}

static int compare_for_joining(const void *left, const void *right)
{
	const struct ka_target *a = *(struct ka_target *const *)left;
	const struct ka_target *b = *(struct ka_target *const *)right;

	return mplb_match_compare(&a->match, &b->match);
}

/* @sorted are of one virtual server. A target that joins another loses its @virtual. */
static void join_ports(struct site *site, struct ka_target **sorted, size_t count)
{
	struct ka_target *list = NULL;

	for (size_t i = 0; i < count; i++) {
		struct ka_target *target = sorted[i];
		bool same = list && !mplb_match_compare_prefix(&list->match, &target->match);

		if (same && join_port(&list->match, target->match.port)) {
			target->virtual = NULL;
			continue;
		}
		if (list)
			ka_note(&site->notes, target->virtual->place,
				"clients persist for each address and each %d ranges of ports, %s",
				MPLB_MAX_PORT_RANGES, "not for the whole group");
		list = target;
	}
}

/*
 * With nftables_ipvs a group is one service of IPVS, so a client keeps its backend across the
 * ports. A list of ports does the same. Returns the first target of the next virtual server.
 */
static struct ka_target *join_group(struct site *site, struct ka_target *target)
{
	const struct ka_virtual *virtual = target->virtual;
	struct ka_target **sorted = NULL;
	size_t count = 0;

	for (; target && target->virtual == virtual; target = target->next) {
		if (!virtual->persistence || target->twin || !target->match.port)
			continue;
		sorted = array_grow(sorted, count, sizeof(void *));
		sorted[count++] = target;
	}
	array_sort(sorted, count, sizeof(void *), compare_for_joining);
	join_ports(site, sorted, count);
	free(sorted);
	return target;
}

static void join_groups(struct site *site, struct ka_target **link)
{
	for (struct ka_target *target = *link; target;)
		target = join_group(site, target);
	while (*link) {
		if ((*link)->virtual)
			link = &(*link)->next;
		else
			*link = (*link)->next;
	}
}

int ka_find_targets(struct site *site, struct quotas *quotas, struct ka_target **targets)
{
	struct finder finder = { .site = site, .quotas = quotas, .last = targets };
	int err = 0;

	*targets = NULL;
	for (struct ka_virtual *virtual = site->virtuals; virtual && !err; virtual = virtual->next)
		err = virtual->group ? add_group(&finder, virtual) :
		      add_entries(&finder, virtual, &virtual->entry, virtual->family);
	ka_tree_free(finder.by_match);
	if (!err && site->groups_share_mark)
		join_groups(site, targets);
	return err;
}
