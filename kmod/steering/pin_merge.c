// SPDX-License-Identifier: GPL-2.0
/*
 * Takes in pins from peers or from an export. They come in any order and any number
 * of times, so each is weighed against the pin that its flow may have already.
 */
#include <linux/rhashtable.h>

#include "foreign.h"
#include "pin_set.h"
#include "rounds.h"
#include "services/table.h"
#include "steering.h"

/* News take time on their way, so one event is clearly after another only by this much. */
#define MARGIN (3 * HZ)

/* A record, in the terms of this balancer. */
struct arrival {
	struct mplb_pin_key key;
	const struct mplb_pin_record *record;
	enum mplb_pin_queue queue;
	unsigned long age;
	bool saw_opening;
	bool is_over;		/* it only tells that its connection needs no pin any more */
};

enum verdict {
	KEEP,
	UPDATE,
	REPLACE,
};

static bool has_same_backend(const struct mplb_pin *pin, const struct mplb_pin_record *record)
{
	return mplb_addr_equal(&pin->backend->member.address, &record->backend) &&
	       ntohs(pin->backend->member.port) == record->backend_port;
}

static enum verdict judge(const struct mplb_pin *pin, const struct arrival *new)
{
	bool was_closing = pin->queue == MPLB_PINS_CLOSING;
	bool closing = new->queue == MPLB_PINS_CLOSING;
	bool same_backend = has_same_backend(pin, new->record);
	bool same = same_backend && pin->saw_opening == new->saw_opening &&
		    (!pin->saw_opening || pin->opening_number == new->record->opening_number);
	bool later = new->age + MARGIN < mplb_pin_age(pin);
	bool earlier = mplb_pin_age(pin) + MARGIN < new->age;

	if (mplb_pin_is_dead(pin))
		return REPLACE;
	if (new->is_over)
		return same && !earlier ? REPLACE : KEEP;
	/* In doubt, a close comes after its own connection's other news and before another's. */
	if (closing && !was_closing)
		return same && !earlier ? UPDATE : !same && later ? REPLACE : KEEP;
	if (was_closing && !closing)
		return (same ? later : !earlier) ? REPLACE : KEEP;
	if (same)
		return UPDATE;
	if (pin->saw_opening == new->saw_opening)
		return new->age < mplb_pin_age(pin) ? REPLACE : KEEP;
	/* A pin that saw its SYN wins, but a member without it may be the one that has packets. */
	return new->saw_opening ? REPLACE : same_backend ? UPDATE : KEEP;
}

static void update(struct mplb_pin *pin, const struct arrival *new)
{
	bool advances = new->queue == MPLB_PINS_CLOSING ||
			(pin->queue == MPLB_PINS_HALF_OPEN && new->queue != MPLB_PINS_HALF_OPEN);

	if (new->age < mplb_pin_age(pin)) {
		WRITE_ONCE(pin->renewed, mplb_now() - new->age);
		WRITE_ONCE(pin->last_seen, pin->renewed);
	}
	if (advances)
		mplb_pin_move(pin, new->queue);
}

/* Returns whether the flow is left without a pin. */
static bool make_way(const struct arrival *new)
{
	enum verdict verdict = REPLACE;
	struct mplb_pin_shard *shard;
	struct mplb_pin *pin;

	rcu_read_lock();
	pin = mplb_pin_find(new->key.service, &new->key.flow);
	if (pin) {
		shard = mplb_pin_shard_of(pin);
		spin_lock_bh(&shard->lock);
		if (pin->queue != MPLB_PIN_REMOVED) {
			verdict = judge(pin, new);
			if (verdict == UPDATE)
				update(pin, new);
			else if (verdict == REPLACE)
				mplb_pin_remove(pin);
		}
		spin_unlock_bh(&shard->lock);
	}
	rcu_read_unlock();
	return verdict == REPLACE;
}

static bool insert(struct mplb_backend *backend, const struct arrival *new)
{
	struct mplb_pin pin = {
		.key = new->key,
		.backend = backend,
		.last_seen = mplb_now() - new->age,
		.renewed = mplb_now() - new->age,
		.opening_number = new->record->opening_number,
		.saw_opening = new->saw_opening,
		.queue = new->queue,
	};
	struct rhashtable *index = &new->key.service->pins->table->by_flow;

	/* A peer's whole table comes faster than the worker that grows ours would run. */
	flush_work(&index->run_work);
	rcu_read_lock();
	backend = mplb_pin_place(&pin);
	rcu_read_unlock();
	return backend;
}

static bool add(const struct arrival *new)
{
	const struct mplb_pin_record *record = new->record;
	struct mplb_service *service = new->key.service;
	struct mplb_backend *backend;
	bool added = false;

	backend = mplb_backend_provide(service, &record->backend, record->backend_port,
				       record->mode, record->gue_port, NULL);
	if (!IS_ERR(backend) && backend->flushed)
		return true;
	if (!IS_ERR(backend) && !mplb_pins_prepare(service)) {
		mplb_pins_open(service);
		added = insert(backend, new);
	}
	mplb_service_update_phase(service);
	/* Its connection may come here, so the round must wait as for any refused pin. */
	if (!added && !mplb_views_are_equal(&service->views))
		mplb_round_restart(&service->views, 0);
	return added;
}

static enum mplb_pin_queue queue_of(u8 flags)
{
	if (flags & MPLB_PIN_CLOSING)
		return MPLB_PINS_CLOSING;
	if ((flags & MPLB_PIN_HALF_OPEN) && (flags & MPLB_PIN_SAW_OPENING))
		return MPLB_PINS_HALF_OPEN;
	return MPLB_PINS_ESSENTIAL;
}

static struct mplb_service *service_of(const struct mplb_table *table,
				       const struct mplb_pin_record *record)
{
	const struct mplb_flow *flow = &record->flow;

	if (record->mark)
		return mplb_table_find_mark(table, record->mark, flow->ipv6);
	if (!(record->flags & MPLB_PIN_CLIENT))
		return mplb_table_find(table, flow);
	return mplb_table_find_match(table, &(struct mplb_match){
		.address = flow->destination,
		.port = ntohs(flow->destination_port),
		.port_last = record->port_last,
		.prefix_len = record->prefix_len,
		.protocol = flow->protocol,
		.ipv6 = flow->ipv6,
	});
}

/* Completes @new, and returns whether its service can have such a pin. */
static bool read_record(struct arrival *new)
{
	const struct mplb_snapshot *snapshot = mplb_service_snapshot(new->key.service);
	const struct mplb_pin_record *record = new->record;

	if (record->flags & MPLB_PIN_CLIENT) {
		new->key.flow.source = record->flow.source;
		new->key.flow.ipv6 = record->flow.ipv6;
		new->queue = MPLB_PINS_ESSENTIAL;
		return snapshot->persist;
	}
	new->key.flow = record->flow;
	new->queue = queue_of(record->flags);
	new->saw_opening = record->flags & MPLB_PIN_SAW_OPENING;
	return mplb_snapshot_pins_connections(snapshot) && !mplb_pin_is_client(&new->key);
}

/* Returns false if the pin was wanted, but found no room. */
bool mplb_pins_merge(struct mplb_balancer *balancer, const struct mplb_pin_record *record)
{
	const struct mplb_table *table = mplb_balancer_table(balancer);
	struct arrival new = {
		.key.service = table ? service_of(table, record) : NULL,
		.record = record,
		.age = msecs_to_jiffies(min_t(u32, record->age, 2 * MPLB_MAX_TIME_MS)),
	};

	lockdep_assert_held(&balancer->lock);
	if (!new.key.service || !read_record(&new))
		return true;
	new.is_over = (record->flags & MPLB_PIN_ENDED) ||
		      mplb_pin_age_ends(&new.key, new.queue, new.age);
	return !make_way(&new) || new.is_over || add(&new);
}
