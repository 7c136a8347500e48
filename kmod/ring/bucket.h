/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A bucket holds the sorted points of one arc of the ring. It never changes once
 * it is published: an update replaces it with a copy.
 */
#ifndef MPLB_RING_BUCKET_H
#define MPLB_RING_BUCKET_H

#include "pool.h"
#include "ring.h"

#define MPLB_IDENTITY_LEN	offsetofend(struct mplb_member, port)
#define MPLB_INDEX_BITS		6
#define MPLB_INDEX_LEN		64U

/* Packed, because points are most of the ring's memory. */
struct mplb_point {
	u32 position;
	u16 weight;
	struct mplb_member *member;
} __packed __aligned(2);

/**
 * struct mplb_bucket - the points of one arc of the ring
 * @index: for each 64th of the arc, how many points lie before it, capped at U8_MAX
 * @count: how many points it has, not counting the end mark
 * @points: the points, then an end mark: a sentinel at the arc's last position,
 *	with no weight and no member. That position is then stored once more. So a
 *	lookup needs no bounds check, either to find the point at or after a
 *	position or to read the position of that point's successor.
 */
struct mplb_bucket {
	u8 index[MPLB_INDEX_LEN];
	u32 count;
	struct mplb_point points[];
};

/*
 * Steps over @point if it lies before @position. Hiding the pointers from the
 * optimiser makes this a conditional move; a branch would often be mispredicted.
 */
static __always_inline const struct mplb_point *mplb_point_pass(const struct mplb_point *point,
								u32 position)
{
	const struct mplb_point *next;

	OPTIMIZER_HIDE_VAR(point);
	next = point + 1;
	OPTIMIZER_HIDE_VAR(next);
	point = point->position < position ? next : point;
	OPTIMIZER_HIDE_VAR(point);
	return point;
}

static inline int mplb_member_compare(const struct mplb_member *a, const struct mplb_member *b)
{
	return memcmp(a, b, MPLB_IDENTITY_LEN);
}

/* Of the points at one position, the one that would win a tie comes first. */
static inline int mplb_point_compare(const struct mplb_point *a, const struct mplb_point *b)
{
	if (likely(a->position != b->position))
		return a->position < b->position ? -1 : 1;
	return mplb_member_compare(a->member, b->member) ?:
	       (a->member > b->member) - (a->member < b->member);
}

struct mplb_bucket *mplb_bucket_alloc(u32 count);
void mplb_bucket_seal(struct mplb_bucket *bucket, u32 number, unsigned int index_shift);
size_t mplb_bucket_footprint(const struct mplb_bucket *bucket);
const struct mplb_point *mplb_bucket_bisect(const struct mplb_bucket *bucket, u32 position);

#endif /* MPLB_RING_BUCKET_H */
