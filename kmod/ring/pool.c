// SPDX-License-Identifier: GPL-2.0
/*
 * The ring's memory. Buckets come in all sizes, and kmalloc's powers of two
 * would add two fifths to them, so they have slab caches in finer steps.
 */
#include <linux/mm.h>

#include "platform.h"
#include "ring.h"

#define CACHES (MPLB_POOL_MAX / MPLB_POOL_STEP)

static struct kmem_cache *caches[CACHES] __read_mostly;

void *mplb_pool_alloc(size_t size)
{
	const gfp_t flags = GFP_KERNEL_ACCOUNT | __GFP_NOWARN;

	/* Only SLOB's kfree() cannot take a cache's object. */
	BUILD_BUG_ON(IS_ENABLED(CONFIG_SLOB));

	if (!size || size > MPLB_POOL_MAX)
		return kvmalloc(size, flags);
	return kmem_cache_alloc(caches[(size - 1) / MPLB_POOL_STEP], flags);
}

int mplb_ring_init(void)
{
	unsigned int i;

	for (i = 0; i < CACHES; i++) {
		unsigned int size = (i + 1) * MPLB_POOL_STEP;
		char name[32];

		snprintf(name, sizeof(name), KBUILD_MODNAME "_ring_%u", size);
		caches[i] = kmem_cache_create(name, size, MPLB_POOL_STEP, SLAB_ACCOUNT, NULL);
		if (!caches[i]) {
			mplb_ring_exit();
			return -ENOMEM;
		}
	}
	return 0;
}

void mplb_ring_exit(void)
{
	unsigned int i;

	rcu_barrier();
	for (i = 0; i < CACHES; i++) {
		kmem_cache_destroy(caches[i]);
		caches[i] = NULL;
	}
}
