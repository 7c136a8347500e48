// SPDX-License-Identifier: GPL-2.0
/*
 * The ring's memory. Buckets come in all sizes, and rounding them up to
 * kmalloc's powers of two would add 40%, so they have slab caches in finer steps.
 */
#include <linux/mm.h>

#include "pool.h"
#include "ring.h"

#define CACHES (MPLB_POOL_MAX / MPLB_POOL_STEP)

static struct kmem_cache *caches[CACHES] __read_mostly;
/* Our own, so that unloading can wait for exactly the frees that it must. */
static struct workqueue_struct *reclaim_wq __read_mostly;

void *mplb_pool_alloc(size_t size)
{
	const gfp_t flags = GFP_KERNEL_ACCOUNT | __GFP_NOWARN;

	/* Callers free a cache's objects with kvfree(), which all allocators but SLOB allow. */
	BUILD_BUG_ON(IS_ENABLED(CONFIG_SLOB));

	if (!size || size > MPLB_POOL_MAX)
		return kvmalloc(size, flags);
	return kmem_cache_alloc(caches[(size - 1) / MPLB_POOL_STEP], flags);
}

void mplb_pool_reclaim(struct rcu_work *work, work_func_t release)
{
	INIT_RCU_WORK(work, release);
	queue_rcu_work(reclaim_wq, work);
}

int mplb_ring_init(void)
{
	unsigned int i;

	reclaim_wq = alloc_workqueue(KBUILD_MODNAME "_reclaim", WQ_UNBOUND, 0);
	if (!reclaim_wq)
		return -ENOMEM;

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

	/* After the barrier all reclaim work is on the queue, and destroying that runs it. */
	rcu_barrier();
	destroy_workqueue(reclaim_wq);
	for (i = 0; i < CACHES; i++) {
		kmem_cache_destroy(caches[i]);
		caches[i] = NULL;
	}
}
