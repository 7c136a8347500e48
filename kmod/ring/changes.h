/* SPDX-License-Identifier: GPL-2.0 */
/* The points that an update adds to one layer, and those that it removes. */
#ifndef MPLB_RING_CHANGES_H
#define MPLB_RING_CHANGES_H

#include "bucket.h"

struct mplb_point_change {
	struct mplb_point point;
	bool removes;
} __aligned(8);

struct mplb_changes {
	struct mplb_point_change *list;
	u32 count;
};

int mplb_changes_sort(struct mplb_changes *changes);
u32 mplb_changes_count_after(const struct mplb_changes *changes, u32 count);
void mplb_changes_apply(const struct mplb_changes *changes, const struct mplb_bucket *old,
			struct mplb_point *out);

#endif /* MPLB_RING_CHANGES_H */
