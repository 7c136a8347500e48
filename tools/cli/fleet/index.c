// SPDX-License-Identifier: GPL-2.0
/* A sorted array, since its users walk it from any place, which tsearch() cannot do. */
#include <stdlib.h>

#include "base/memory.h"
#include "fleet/summary.h"
#include "model/matches.h"

size_t index_seek(const struct index *index, const struct mplb_match *match)
{
	size_t low = 0, high = index->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (mplb_match_compare(index->items[middle], match) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void *item_at(const struct index *index, size_t position, const struct mplb_match *match)
{
	if (position == index->count || mplb_match_compare(index->items[position], match))
		return NULL;
	return index->items[position];
}

void *index_find(const struct index *index, const struct mplb_match *match)
{
	return item_at(index, index_seek(index, match), match);
}

/* The first item that may be @match after an edit, and that is no item of @taken. */
static struct mplb_match *first_edited(const struct index *among, const struct index *taken,
				       const struct mplb_match *match)
{
	struct mplb_match widest = *match;

	widest.port = 0;
	widest.port_last = UINT16_MAX;
	for (size_t i = index_seek(among, &widest); i < among->count; i++) {
		struct mplb_match *item = among->items[i];

		if (mplb_match_compare_prefix(item, match))
			break;
		if (match_may_be_edited(item, match) && !index_find(taken, item))
			return item;
	}
	return NULL;
}

/* Each must be the other's first choice, so that two members always agree on the pair. */
void *index_find_counterpart(const struct index *index, const struct index *others,
			     const struct mplb_match *match)
{
	struct mplb_match *found = index_find(index, match), *back;

	if (found)
		return found;
	found = first_edited(index, others, match);
	back = found ? first_edited(others, index, found) : NULL;
	return back && !mplb_match_compare(back, match) ? found : NULL;
}

void *index_put(struct index *index, void *item)
{
	size_t position = index_seek(index, item);
	void *old = item_at(index, position, item);

	if (!old) {
		index->items = array_grow(index->items, index->count, sizeof(item));
		memmove(&index->items[position + 1], &index->items[position],
			(index->count++ - position) * sizeof(item));
	}
	index->items[position] = item;
	return old;
}

void *index_remove(struct index *index, const struct mplb_match *match)
{
	size_t position = index_seek(index, match);
	void *old = item_at(index, position, match);

	if (old)
		memmove(&index->items[position], &index->items[position + 1],
			(--index->count - position) * sizeof(old));
	return old;
}

void index_clear(struct index *index, void (*release)(void *item))
{
	for (size_t i = 0; i < index->count; i++)
		release(index->items[i]);
	free(index->items);
	*index = (struct index){};
}
