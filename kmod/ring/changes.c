// SPDX-License-Identifier: GPL-2.0
#include "changes.h"

/* A point whose weight changes is removed before it is added. */
static int compare_changes(const void *left, const void *right)
{
	const struct mplb_change *a = left, *b = right;

	return mplb_point_compare(&a->point, &b->point) ?: b->removes - a->removes;
}

static u32 bin_of(const struct mplb_change *change, u32 bins)
{
	return (u64)change->point.position * bins >> 32;
}

/* Deals the changes into as many bins, and leaves the end of each in @ends. */
static void deal(const struct mplb_changes *changes, struct mplb_change *dealt, u32 *ends)
{
	u32 count = changes->count, start = 0, i;

	for (i = 0; i < count; i++) {
		ends[bin_of(&changes->list[i], count)]++;
		mplb_pace(i);
	}
	for (i = 0; i < count; i++) {
		u32 size = ends[i];

		ends[i] = start;
		start += size;
	}
	for (i = 0; i < count; i++) {
		dealt[ends[bin_of(&changes->list[i], count)]++] = changes->list[i];
		mplb_pace(i);
	}
}

/* Positions are hashes, so this takes linear time unless they were chosen to collide. */
int mplb_changes_sort(struct mplb_changes *changes)
{
	struct mplb_change *sorted = mplb_pool_alloc(array_size(changes->count, sizeof(*sorted)));
	u32 *ends = mplb_pool_zalloc(array_size(changes->count, sizeof(*ends)));
	u32 start = 0, i;
	int err = -ENOMEM;

	if (!sorted || !ends)
		goto out;

	deal(changes, sorted, ends);
	for (i = 0; i < changes->count; start = ends[i++]) {
		if (ends[i] - start > 1)
			sort(sorted + start, ends[i] - start, sizeof(*sorted), compare_changes,
			     NULL);
		mplb_pace(i);
	}
	swap(changes->list, sorted);
	err = 0;
out:
	kvfree(ends);
	kvfree(sorted);
	return err;
}

/* How many points the changes leave of @count. */
u32 mplb_changes_count_after(const struct mplb_changes *changes, u32 count)
{
	u32 i;

	for (i = 0; i < changes->count; i++)
		count += changes->list[i].removes ? -1 : 1;
	return count;
}

/* Writes the points of @old, or none if that is NULL, with the sorted changes made. */
void mplb_changes_apply(const struct mplb_changes *changes, const struct mplb_bucket *old,
			struct mplb_point *out)
{
	u32 count = old ? old->count : 0, next = 0, i;

	for (i = 0; i < changes->count; i++) {
		const struct mplb_change *change = &changes->list[i];

		while (next < count && mplb_point_compare(&old->points[next], &change->point) < 0)
			*out++ = old->points[next++];
		if (change->removes)
			next++;
		else
			*out++ = change->point;
		mplb_pace(i);
	}
	if (next < count)
		memcpy(out, &old->points[next], (count - next) * sizeof(*out));
}
