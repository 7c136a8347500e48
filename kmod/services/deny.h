/* SPDX-License-Identifier: GPL-2.0 */
/* The clients that a service denies. A list never changes once packets can see it. */
#ifndef MPLB_DENY_H
#define MPLB_DENY_H

#include <linux/rcupdate.h>
#include <mplb/rules.h>

/* @outermost is the index of the shortest prefix that covers this one, which may be itself. */
struct mplb_deny_entry {
	struct mplb_prefix prefix;
	u32 outermost;
};

/* Once it is sealed, @entries are in the order of mplb_prefix_compare(), each only once. */
struct mplb_deny_list {
	u32 count;
	u32 capacity;
	struct rcu_head rcu;
	struct mplb_deny_entry entries[];
};

/* In all of these, NULL is the empty list. */
int mplb_deny_list_add(struct mplb_deny_list **list, const struct mplb_prefix *prefix);
void mplb_deny_list_seal(struct mplb_deny_list *list);
bool mplb_deny_lists_equal(const struct mplb_deny_list *a, const struct mplb_deny_list *b);
bool mplb_deny_list_covers(const struct mplb_deny_list *list, const union mplb_addr *client);
void mplb_deny_list_retire(struct mplb_deny_list *list);

static inline u32 mplb_deny_list_count(const struct mplb_deny_list *list)
{
	return list ? list->count : 0;
}

#endif /* MPLB_DENY_H */
