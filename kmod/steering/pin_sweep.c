// SPDX-License-Identifier: GPL-2.0
/*
 * The control path's walks over pins. A purge removes those of flushed backends
 * at once. The timer's sweep removes those that have expired, and sorts the rest
 * into redundant and essential ones. Both hold the balancer's lock, and take a
 * shard's for a short batch at a time, because packets are waiting for it.
 */
#include "pin_set.h"
#include "winners.h"

#define BATCH 64
/* A sweep visits this fraction of the established pins, and all of a small set. */
#define SWEEP_DIVISOR 16
#define SWEEP_MIN_VISITS 4096U

/* Counts a pin that a walk has visited, and gives up the lock and the CPU after each batch. */
static void pace(struct mplb_pin_shard *shard, unsigned int *visited)
	__must_hold(&shard->lock)
{
	if (++*visited % BATCH)
		return;
	spin_unlock_bh(&shard->lock);
	cond_resched();
	spin_lock_bh(&shard->lock);
}

/* From now on no packet follows the backend's pins. mplb_pins_purge() must follow. */
void mplb_pins_flush(struct mplb_backend *backend)
{
	WRITE_ONCE(backend->flushed, true);
	if (backend->service->pins)
		backend->service->pins->needs_purge = true;
}

/* Goes from the end to the start, so that pins which packets append cannot keep it going. */
static void purge_queue(struct mplb_pin_shard *shard, struct list_head *queue)
{
	unsigned int visited = 0;

	spin_lock_bh(&shard->lock);
	shard->cursor = queue->prev;
	while (shard->cursor != queue) {
		struct mplb_pin *pin = list_entry(shard->cursor, struct mplb_pin, link);

		shard->cursor = pin->link.prev;
		if (pin->backend->flushed)
			mplb_pin_remove(pin);
		pace(shard, &visited);
	}
	spin_unlock_bh(&shard->lock);
}

/*
 * Removes the pins of all flushed backends. A packet that takes a shard's lock
 * after this has sees the flag, and neither adds such a pin nor moves one.
 */
void mplb_pins_purge(struct mplb_service *service)
{
	struct mplb_pin_set *set = service->pins;
	unsigned int i, queue;

	lockdep_assert_held(&service->balancer->lock);
	if (!set || !set->needs_purge)
		return;
	set->needs_purge = false;
	for (i = 0; i < mplb_pin_shard_count(); i++)
		for (queue = 0; queue < MPLB_PIN_QUEUES; queue++)
			purge_queue(&set->shards[i], &set->shards[i].queues[queue]);
}

/* The settled view has changed, so the sweeps are to sort each pin anew. */
void mplb_pins_recheck(struct mplb_service *service)
{
	if (service->pins)
		WRITE_ONCE(service->pins->epoch, service->pins->epoch + 1);
}

/* The queue is sorted, so its expired pins are its first. */
static void expire_sorted(struct mplb_pin_shard *shard, enum mplb_pin_queue queue)
{
	unsigned int visited = 0, most;
	struct mplb_pin *pin;

	spin_lock_bh(&shard->lock);
	most = shard->lengths[queue];
	while (visited < most && (pin = mplb_pin_first(shard, queue)) && mplb_pin_is_dead(pin)) {
		mplb_pin_remove(pin);
		pace(shard, &visited);
	}
	spin_unlock_bh(&shard->lock);
}

static enum mplb_pin_queue proper_queue(const struct mplb_pin_set *set, struct mplb_pin *pin)
{
	struct mplb_member *winners[MPLB_VIEWS];

	if (pin->epoch == set->epoch)
		return pin->queue;
	pin->epoch = set->epoch;
	rcu_read_lock();
	mplb_views_winners(set->service, &pin->key.flow, winners);
	rcu_read_unlock();
	return winners[MPLB_VIEW_SETTLED] == &pin->backend->member ? MPLB_PINS_REDUNDANT :
								     MPLB_PINS_ESSENTIAL;
}

/* Living pins go to the end, so that the next sweep goes on where this one stops. */
static void sweep_established(struct mplb_pin_set *set, struct mplb_pin_shard *shard,
			      enum mplb_pin_queue queue)
{
	unsigned int visited = 0, most;
	struct mplb_pin *pin;

	spin_lock_bh(&shard->lock);
	most = min(shard->lengths[queue], SWEEP_MIN_VISITS / mplb_pin_shard_count());
	most = max(most, shard->lengths[queue] / SWEEP_DIVISOR);
	while (visited < most && (pin = mplb_pin_first(shard, queue))) {
		if (mplb_pin_is_dead(pin))
			mplb_pin_remove(pin);
		else
			mplb_pin_move(pin, proper_queue(set, pin));
		pace(shard, &visited);
	}
	spin_unlock_bh(&shard->lock);
}

/* The timer's sweep. A large set takes several calls. */
void mplb_pins_expire(struct mplb_service *service)
{
	struct mplb_pin_set *set = service->pins;
	unsigned int i;

	lockdep_assert_held(&service->balancer->lock);
	if (!set)
		return;
	for (i = 0; i < mplb_pin_shard_count(); i++) {
		struct mplb_pin_shard *shard = &set->shards[i];

		expire_sorted(shard, MPLB_PINS_CLOSING);
		expire_sorted(shard, MPLB_PINS_HALF_OPEN);
		sweep_established(set, shard, MPLB_PINS_REDUNDANT);
		sweep_established(set, shard, MPLB_PINS_ESSENTIAL);
	}
	mplb_shortage_expire(&set->shortage, service);
}
