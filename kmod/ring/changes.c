// SPDX-License-Identifier: GPL-2.0
/* Sorts a list of point changes by position, and merges it with a bucket's points. */
#include "changes.h"

/* A point whose weight changes is removed before it is added. */
static int compare_changes(const void *left, const void *right)
{
	const struct mplb_point_change *a = left, *b = right;

	/* sort() never reschedules, and a chosen key can put all points into one bin. */
	cond_resched();
	return mplb_point_compare(&a->point, &b->point) ?: b->removes - a->removes;
}

static u32 bin_of(const struct mplb_point_change *change, u32 bins)
{
	return (u64)change->point.position * bins >> 32;
}

/* A counting sort into as many bins as there are changes. Each bin ends at its @ends. */
static void fill_bins(const struct mplb_changes *changes, struct mplb_point_change *binned,
		      u32 *ends)
{
	u32 count = changes->count, start = 0, i;

	for (i = 0; i < count; i++) {
		ends[bin_of(&changes->list[i], count)]++;
		mplb_may_resched(i);
	}
	for (i = 0; i < count; i++) {
		u32 size = ends[i];

		ends[i] = start;
		start += size;
		mplb_may_resched(i);
	}
	for (i = 0; i < count; i++) {
		binned[ends[bin_of(&changes->list[i], count)]++] = changes->list[i];
		mplb_may_resched(i);
	}
}

/* Positions are hashes, so this takes linear time unless they were chosen to collide. */
int mplb_changes_sort(struct mplb_changes *changes)
{
	struct mplb_point_change *sorted;
	u32 *ends, start = 0, i;
	int err = -ENOMEM;

	sorted = mplb_pool_alloc(array_size(changes->count, sizeof(*sorted)));
	ends = mplb_pool_zalloc(array_size(changes->count, sizeof(*ends)));
	if (!sorted || !ends)
		goto out;

	fill_bins(changes, sorted, ends);
	for (i = 0; i < changes->count; start = ends[i++]) {
		if (ends[i] - start > 1)
			sort(sorted + start, ends[i] - start, sizeof(*sorted), compare_changes,
			     NULL);
		mplb_may_resched(i);
	}
	swap(changes->list, sorted);
	err = 0;
out:
	kvfree(ends);
	kvfree(sorted);
	return err;
}

/* How many points a bucket of @count points has after the changes. */
u32 mplb_changes_count_after(const struct mplb_changes *changes, u32 count)
{
	u32 i;

	for (i = 0; i < changes->count; i++)
		count += changes->list[i].removes ? -1 : 1;
	return count;
}

/* Merges the sorted @changes with the points of @old, which may be NULL, into @out. */
void mplb_changes_apply(const struct mplb_changes *changes, const struct mplb_bucket *old,
			struct mplb_point *out)
{
	u32 count = old ? old->count : 0, next = 0, i;

	for (i = 0; i < changes->count; i++) {
		const struct mplb_point_change *change = &changes->list[i];

		while (next < count && mplb_point_compare(&old->points[next], &change->point) < 0)
			*out++ = old->points[next++];
		if (change->removes)
			next++;
		else
			*out++ = change->point;
		mplb_may_resched(i);
	}
	if (next < count)
		memcpy(out, &old->points[next], (count - next) * sizeof(*out));
}
