// SPDX-License-Identifier: GPL-2.0
/*
 * The life of a service's set of pins, and of a namespace's table. Both are made
 * for the first round that needs them, so a service that never changes under
 * traffic has neither, and both then stay for as long as their owner does.
 */
#include <linux/random.h>
#include <linux/rhashtable.h>
#include <linux/slab.h>

#include "pin_set.h"

static struct mplb_pin_table *create_table(void)
{
	struct mplb_pin_table *table = kzalloc(sizeof(*table), GFP_KERNEL_ACCOUNT);

	if (!table)
		return NULL;
	table->slots = kvcalloc(MPLB_PIN_FILTER_SLOTS, sizeof(*table->slots), GFP_KERNEL_ACCOUNT);
	if (!table->slots || mplb_pin_index_init(&table->by_flow)) {
		kvfree(table->slots);
		kfree(table);
		return NULL;
	}
	xa_init_flags(&table->sets, XA_FLAGS_ALLOC | XA_FLAGS_ACCOUNT);
	return table;
}

/* All sets have been retired, and no packet is left. */
void mplb_pin_table_destroy(struct mplb_balancer *balancer)
{
	struct mplb_pin_table *table = balancer->pins;

	if (!table)
		return;
	WARN_ON_ONCE(atomic_read(&table->counts.all) || atomic_read(&table->counts.midstream));
	xa_destroy(&table->sets);
	rhashtable_destroy(&table->by_flow);
	kvfree(table->slots);
	kfree(table);
}

static struct mplb_pin_set *create_set(struct mplb_service *service)
{
	struct mplb_pin_set *set;
	unsigned int i, queue;

	set = kzalloc(struct_size(set, shards, mplb_pin_shard_count()), GFP_KERNEL_ACCOUNT);
	if (!set)
		return NULL;
	set->service = service;
	set->table = service->balancer->pins;
	set->filter = (struct mplb_pin_filter){ set->table->slots, get_random_u64() | 1 };
	atomic_set(&set->counts.all, MPLB_PIN_SET_CLOSED);
	for (i = 0; i < mplb_pin_shard_count(); i++) {
		spin_lock_init(&set->shards[i].lock);
		for (queue = 0; queue < MPLB_PIN_QUEUES; queue++)
			INIT_LIST_HEAD(&set->shards[i].queues[queue]);
	}
	if (xa_alloc(&set->table->sets, &set->id, set, xa_limit_32b, GFP_KERNEL)) {
		kfree(set);
		return NULL;
	}
	return set;
}

/* Allocates what mplb_pins_open() needs. Packets do not look before the phase changes. */
int mplb_pins_prepare(struct mplb_service *service)
{
	struct mplb_balancer *balancer = service->balancer;

	lockdep_assert_held(&balancer->lock);
	if (!balancer->pins)
		balancer->pins = create_table();
	if (balancer->pins && !service->pins)
		service->pins = create_set(service);
	return service->pins ? 0 : -ENOMEM;
}

static void free_after_readers(struct rcu_head *rcu)
{
	struct mplb_pin_set *set = container_of(rcu, struct mplb_pin_set, rcu);

	kfree(set->shortage);
	kfree(set);
}

/* The service's backends have all been flushed, and their pins purged. */
void mplb_pin_set_retire(struct mplb_service *service)
{
	struct mplb_pin_set *set = service->pins;

	if (!set)
		return;
	xa_erase(&set->table->sets, set->id);
	call_rcu(&set->rcu, free_after_readers);
}

/* Lets packets add pins. */
void mplb_pins_open(struct mplb_service *service)
{
	struct mplb_pin_set *set = service->pins;

	if (atomic_read(&set->counts.all) != MPLB_PIN_SET_CLOSED)
		return;
	atomic_set(&set->counts.all, 0);
	xa_set_mark(&set->table->sets, set->id, MPLB_PIN_SET_OPEN);
}

/* Whether it has pins, or packets may add some. */
bool mplb_pins_are_open(const struct mplb_service *service)
{
	return service->pins && atomic_read(&service->pins->counts.all) != MPLB_PIN_SET_CLOSED;
}

/*
 * Stops packets from adding pins if there is none, and returns whether that is so.
 * One atomic step does both, so no pin can appear in a service that is steady.
 */
bool mplb_pins_close(struct mplb_service *service)
{
	struct mplb_pin_set *set = service->pins;
	int count;

	if (!set)
		return true;
	count = atomic_cmpxchg(&set->counts.all, 0, MPLB_PIN_SET_CLOSED);
	if (count)
		return count == MPLB_PIN_SET_CLOSED;
	xa_clear_mark(&set->table->sets, set->id, MPLB_PIN_SET_OPEN);
	return true;
}

struct mplb_pin_status mplb_pins_status(const struct mplb_service *service)
{
	struct mplb_pin_set *set = service->pins;
	struct mplb_pin_status status = {};
	unsigned int i;

	if (!set)
		return status;
	status.count = max(atomic_read(&set->counts.all), 0);
	status.needed = mplb_shortage_limit(&set->shortage, service, status.count);
	for (i = 0; i < mplb_pin_shard_count(); i++) {
		struct mplb_pin_shard *shard = &set->shards[i];

		status.refused += atomic64_read(&shard->refused);
		spin_lock_bh(&shard->lock);
		status.evicted += shard->evicted;
		spin_unlock_bh(&shard->lock);
	}
	return status;
}

u32 mplb_pins_total(const struct mplb_balancer *balancer)
{
	return balancer->pins ? atomic_read(&balancer->pins->counts.all) : 0;
}
