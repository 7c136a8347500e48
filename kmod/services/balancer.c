// SPDX-License-Identifier: GPL-2.0
/* Sets up and frees a namespace's balancer. */
#include <linux/memcontrol.h>
#include <linux/random.h>
#include <linux/rhashtable.h>
#include <linux/slab.h>

#include "backend.h"
#include "balancer.h"

struct mplb_limits mplb_limits = {
	.services = MPLB_DEFAULT_MAX_SERVICES,
	.backends = MPLB_DEFAULT_MAX_BACKENDS,
	.points = MPLB_DEFAULT_MAX_POINTS,
	.pins = MPLB_DEFAULT_MAX_PINS,
	.denied = MPLB_DEFAULT_MAX_DENIED,
	.exempt = MPLB_DEFAULT_MAX_EXEMPT,
};

/* @balancer is zeroed. */
int mplb_balancer_init(struct mplb_balancer *balancer)
{
	int err;

	err = mplb_backend_index_init(&balancer->backends);
	if (err)
		return err;
	mutex_init(&balancer->lock);
	INIT_LIST_HEAD(&balancer->busy);
	get_random_bytes(balancer->key, sizeof(balancer->key));
	/* Random, so that a generation read before a module reload matches none after it. */
	balancer->generation = get_random_u32();
	return 0;
}

/* A grace period must have passed since its last service was deleted. */
void mplb_balancer_uninit(struct mplb_balancer *balancer)
{
	rhashtable_destroy(&balancer->backends);
	kvfree(balancer->served);
	mem_cgroup_put(balancer->memcg);
	memzero_explicit(balancer->key, sizeof(balancer->key));
	kfree_sensitive(balancer->peering);
	mutex_destroy(&balancer->lock);
}

/* Charges what packets allocate to the caller's cgroup, unless one has been chosen before. */
void mplb_balancer_charge_current(struct mplb_balancer *balancer)
{
	lockdep_assert_held(&balancer->lock);
	if (!balancer->memcg)
		WRITE_ONCE(balancer->memcg, get_mem_cgroup_from_mm(current->mm));
}
