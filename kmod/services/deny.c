// SPDX-License-Identifier: GPL-2.0
/*
 * A lookup bisects the sorted list for the last prefix that starts at or before
 * the client. Two prefixes are either apart or nested, so if any prefix covers the
 * client, the outermost one around that last prefix does too. With 10.0.0.0/8 and
 * 10.1.0.0/16, the search for 10.2.0.1 ends at the second, and tests the first.
 */
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/sort.h>

#include "deny.h"

/* The list may move. If memory runs out, it stays as it was. */
int mplb_deny_list_add(struct mplb_deny_list **list, const struct mplb_prefix *prefix)
{
	struct mplb_deny_list *old = *list, *new = old;
	u32 count = mplb_deny_list_count(old);

	if (!old || count == old->capacity) {
		u32 capacity = max(2 * count, 4U);

		new = kvzalloc(struct_size(new, entries, capacity), GFP_KERNEL_ACCOUNT);
		if (!new)
			return -ENOMEM;
		if (old)
			memcpy(new->entries, old->entries, count * sizeof(*old->entries));
		new->capacity = capacity;
		kvfree(old);
		*list = new;
	}
	new->entries[count].prefix = *prefix;
	new->count = count + 1;
	return 0;
}

static int compare_entries(const void *left, const void *right)
{
	const struct mplb_deny_entry *a = left, *b = right;

	/* sort() never reschedules, and a list can be long. */
	cond_resched();
	return mplb_prefix_compare(&a->prefix, &b->prefix);
}

static bool covers(const struct mplb_prefix *prefix, const union mplb_addr *address)
{
	union mplb_addr mask = mplb_addr_mask(!mplb_addr_is_ipv4(&prefix->address), prefix->len);
	union mplb_addr start = mplb_addr_and(address, &mask);

	return mplb_addr_equal(&start, &prefix->address);
}

/* Sorts the list, merges repeated prefixes, and makes it ready for lookups. */
void mplb_deny_list_seal(struct mplb_deny_list *list)
{
	u32 kept = 0, outermost = 0, i;

	if (!list)
		return;
	sort(list->entries, list->count, sizeof(*list->entries), compare_entries, NULL);
	for (i = 0; i < list->count; i++) {
		struct mplb_deny_entry *entry = &list->entries[kept];

		if (kept && !compare_entries(&list->entries[i], entry - 1))
			continue;
		entry->prefix = list->entries[i].prefix;
		if (!covers(&list->entries[outermost].prefix, &entry->prefix.address))
			outermost = kept;
		entry->outermost = outermost;
		kept++;
	}
	list->count = kept;
}

bool mplb_deny_lists_equal(const struct mplb_deny_list *a, const struct mplb_deny_list *b)
{
	u32 count = mplb_deny_list_count(a), i;

	if (count != mplb_deny_list_count(b))
		return false;
	for (i = 0; i < count; i++)
		if (compare_entries(&a->entries[i], &b->entries[i]))
			return false;
	return true;
}

/* Faster than memcmp(), which goes byte by byte in the kernel. */
static bool is_after(const union mplb_addr *a, const union mplb_addr *b)
{
	int word = 0;

	while (word < 3 && a->words[word] == b->words[word])
		word++;
	return ntohl(a->words[word]) > ntohl(b->words[word]);
}

bool mplb_deny_list_covers(const struct mplb_deny_list *list, const union mplb_addr *client)
{
	u32 low = 0, high = mplb_deny_list_count(list);

	while (low < high) {
		u32 middle = (low + high) / 2;

		if (is_after(&list->entries[middle].prefix.address, client))
			high = middle;
		else
			low = middle + 1;
	}
	return low && covers(&list->entries[list->entries[low - 1].outermost].prefix, client);
}

static void free_after_readers(struct rcu_head *rcu)
{
	kvfree(container_of(rcu, struct mplb_deny_list, rcu));
}

/* Frees a list that packets may still be reading, after a grace period. */
void mplb_deny_list_retire(struct mplb_deny_list *list)
{
	if (list)
		call_rcu(&list->rcu, free_after_readers);
}
