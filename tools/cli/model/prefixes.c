// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "base/memory.h"
#include "model/prefixes.h"

void prefixes_append(struct prefixes *prefixes, const struct mplb_prefix *prefix)
{
	prefixes->list = array_grow(prefixes->list, prefixes->count, sizeof(*prefix));
	prefixes->list[prefixes->count++] = *prefix;
}

/* The copy is built by appending, since array_grow() relies on having made the array. */
static struct prefixes copy_distinct(const struct prefixes *sorted)
{
	struct prefixes copy = {};

	for (size_t i = 0; i < sorted->count; i++)
		if (!i || mplb_prefix_compare(&sorted->list[i - 1], &sorted->list[i]))
			prefixes_append(&copy, &sorted->list[i]);
	return copy;
}

void prefixes_sort(struct prefixes *prefixes)
{
	struct prefixes all = *prefixes;

	array_sort(all.list, all.count, sizeof(*all.list), mplb_prefix_compare);
	*prefixes = copy_distinct(&all);
	free(all.list);
}

void prefixes_unshare(struct prefixes *prefixes)
{
	if (prefixes->list)
		*prefixes = copy_distinct(prefixes);
}

void prefixes_free(struct prefixes *prefixes)
{
	free(prefixes->list);
	*prefixes = (struct prefixes){};
}

bool prefixes_equal(const struct prefixes *a, const struct prefixes *b)
{
	if (a->count != b->count)
		return false;
	for (size_t i = 0; a->list && b->list && i < a->count; i++)
		if (mplb_prefix_compare(&a->list[i], &b->list[i]))
			return false;
	return true;
}

struct prefixes prefixes_without(const struct prefixes *all, const struct prefixes *others)
{
	struct prefixes rest = {};
	size_t next = 0;

	for (size_t i = 0; i < all->count; i++) {
		int order = 1;

		while (next < others->count &&
		       (order = mplb_prefix_compare(&others->list[next], &all->list[i])) < 0)
			next++;
		if (order)
			prefixes_append(&rest, &all->list[i]);
	}
	return rest;
}

const struct mplb_prefix *prefixes_find(const struct prefixes *prefixes,
					const struct mplb_prefix *prefix)
{
	if (!prefixes->count)
		return NULL;
	return bsearch(prefix, prefixes->list, prefixes->count, sizeof(*prefix),
		       mplb_prefix_compare);
}

const struct mplb_prefix *prefixes_match(const struct prefixes *prefixes,
					 const union mplb_addr *address)
{
	unsigned int bits = mplb_addr_bits(!mplb_addr_is_ipv4(address));
	const struct mplb_prefix *found = NULL;

	for (unsigned int len = 0; prefixes->count && !found && len <= bits; len++) {
		const struct mplb_prefix prefix = prefix_around(address, len);

		found = prefixes_find(prefixes, &prefix);
	}
	return found;
}

struct mplb_prefix prefix_around(const union mplb_addr *address, u8 len)
{
	union mplb_addr mask = mplb_addr_mask(!mplb_addr_is_ipv4(address), len);

	return (struct mplb_prefix){ .address = mplb_addr_and(address, &mask), .len = len };
}
