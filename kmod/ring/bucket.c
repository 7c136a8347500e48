// SPDX-License-Identifier: GPL-2.0
/* Builds buckets. bucket.h describes their layout. */
#include "bucket.h"

static size_t bucket_size(u32 count)
{
	return sizeof(struct mplb_bucket) + (count + 1) * sizeof(struct mplb_point) + sizeof(u32);
}

/* The caller fills in the points, and then seals the bucket. */
struct mplb_bucket *mplb_bucket_alloc(u32 count)
{
	struct mplb_bucket *bucket = mplb_pool_alloc(bucket_size(count));

	if (bucket)
		bucket->count = count;
	return bucket;
}

static void fill_index(struct mplb_bucket *bucket, unsigned int index_shift)
{
	u32 indexed = min_t(u32, bucket->count, U8_MAX);
	u8 tally[MPLB_INDEX_LEN] = {};
	unsigned int before = 0, i;

	for (i = 0; i < indexed; i++)
		tally[(bucket->points[i].position >> index_shift) % MPLB_INDEX_LEN]++;
	for (i = 0; i < MPLB_INDEX_LEN; i++) {
		bucket->index[i] = before;
		before += tally[i];
	}
}

/* Writes the end mark and the index of the bucket that has @number in its directory. */
void mplb_bucket_seal(struct mplb_bucket *bucket, u32 number, unsigned int index_shift)
{
	u32 last = ((u64)(number + 1) << (index_shift + MPLB_INDEX_BITS)) - 1;
	struct mplb_point *end = &bucket->points[bucket->count];

	*end = (struct mplb_point){ .position = last };
	memcpy(end + 1, &last, sizeof(last));
	fill_index(bucket, index_shift);
}

size_t mplb_bucket_footprint(const struct mplb_bucket *bucket)
{
	return mplb_pool_footprint(bucket_size(bucket->count));
}

/* The first point at or after @position, which may be the end mark. */
const struct mplb_point *mplb_bucket_bisect(const struct mplb_bucket *bucket, u32 position)
{
	u32 low = 0, high = bucket->count;

	while (low < high) {
		u32 middle = (low + high) / 2;

		if (bucket->points[middle].position < position)
			low = middle + 1;
		else
			high = middle;
	}
	return &bucket->points[low];
}
