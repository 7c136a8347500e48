// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "ring/pool.h"
#include "rings.h"

static struct mplb_ring *create_ring(struct mplb_balancer *balancer, bool ipv6,
				     const struct mplb_mapping *mapping)
{
	int bits = mapping->hash == MPLB_HASH_SOURCE ? mapping->hash_bits : MPLB_HASH_WHOLE_FLOW;
	struct mplb_ring *ring;

	ring = mplb_ring_create(mapping->key, mapping->probes, mapping->points, ipv6, bits);
	if (ring)
		mplb_ring_set_lock(ring, &balancer->lock);
	return ring;
}

/* The rings are empty. */
struct mplb_rings *mplb_rings_create(struct mplb_balancer *balancer, bool ipv6,
				     const struct mplb_mapping mappings[MPLB_VIEWS])
{
	struct mplb_rings *rings = kzalloc(sizeof(*rings), GFP_KERNEL_ACCOUNT);
	int view, first;

	if (!rings)
		return NULL;
	memcpy(rings->mappings, mappings, sizeof(rings->mappings));
	for (view = 0; view < MPLB_VIEWS; view++) {
		for (first = 0; !mplb_mapping_equal(&mappings[first], &mappings[view]);)
			first++;
		rings->of[view] = rings->of[first] ?: create_ring(balancer, ipv6, &mappings[view]);
		if (!rings->of[view]) {
			mplb_rings_free(rings);
			return NULL;
		}
	}
	return rings;
}

void mplb_rings_free(struct mplb_rings *rings)
{
	int view;

	/* Backwards, so that each ring is compared only with those that are still there. */
	for (view = MPLB_VIEWS - 1; rings && view >= 0; view--)
		if (mplb_rings_first(rings, view) == (enum mplb_view)view)
			mplb_ring_destroy(rings->of[view]);
	kfree_sensitive(rings);
}

static void free_after_readers(struct work_struct *work)
{
	mplb_rings_free(container_of(to_rcu_work(work), struct mplb_rings, reclaim));
}

void mplb_rings_retire(struct mplb_rings *rings)
{
	if (rings)
		mplb_pool_reclaim(&rings->reclaim, free_after_readers);
}
