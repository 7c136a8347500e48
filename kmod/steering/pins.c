// SPDX-License-Identifier: GPL-2.0
/*
 * A hash alone would move some established connections whenever the backends
 * change, and a table of all connections would cost every packet. So mplb
 * remembers a connection only while the views disagree about it. That record is
 * a pin: a flow, and the backend that its packets keep going to.
 *
 * A SYN makes a half-open pin, and the client's next packet confirms it. A
 * connection that is older than the change gets its pin in mid-connection, from
 * whichever packet comes first. A FIN or RST only marks the pin as closing,
 * because the other direction may go on for hours, and in direct mode the
 * balancer never sees it. Silence ends every pin.
 *
 * This file is what packets do with pins. pin_set.h has the data and the locks,
 * pin_life.c says how long a pin lasts, pin_limits.c finds room for a new one,
 * pin_merge.c takes in those of peers, and pin_sweep.c removes dead ones.
 */
#include <linux/rhashtable.h>
#include <linux/slab.h>

#include "pin_set.h"

/* Clients choose the keys, so this takes rhashtable's own hash, which it reseeds under attack. */
static const struct rhashtable_params index_params = {
	.head_offset = offsetof(struct mplb_pin, node),
	.key_offset = offsetof(struct mplb_pin, key),
	.key_len = offsetofend(struct mplb_pin_key, service),
	/* A change starts with a rush of pins, which must fit until a worker grows the table. */
	.min_size = 4096,
	.automatic_shrinking = true,
};

int mplb_pin_index_init(struct rhashtable *index)
{
	return rhashtable_init(index, &index_params);
}

static struct mplb_pin_set *set_of(const struct mplb_pin *pin)
{
	return pin->key.service->pins;
}

static atomic_t *slot_of(const struct mplb_pin *pin)
{
	return mplb_pin_filter_slot(&set_of(pin)->filter, &pin->key.flow);
}

static void enqueue(struct mplb_pin *pin, enum mplb_pin_queue queue)
{
	struct mplb_pin_shard *shard = mplb_pin_shard_of(pin);

	lockdep_assert_held(&shard->lock);
	WRITE_ONCE(pin->queue, queue);
	list_add_tail(&pin->link, &shard->queues[queue]);
	shard->lengths[queue]++;
	/* A redundant pin can give way at once, whereas the others have to age first. */
	if (queue == MPLB_PINS_REDUNDANT && READ_ONCE(set_of(pin)->exhausted[queue]))
		WRITE_ONCE(set_of(pin)->exhausted[queue], 0);
}

static void dequeue(struct mplb_pin *pin)
{
	struct mplb_pin_shard *shard = mplb_pin_shard_of(pin);

	lockdep_assert_held(&shard->lock);
	if (shard->cursor == &pin->link)
		shard->cursor = pin->link.prev;
	list_del(&pin->link);
	shard->lengths[pin->queue]--;
}

static bool is_midstream(const struct mplb_pin *pin)
{
	return !pin->saw_opening && pin->queue != MPLB_PINS_CLOSING;
}

/* Puts the pin at the end of a queue, which may be the one that it is in. */
void mplb_pin_move(struct mplb_pin *pin, enum mplb_pin_queue queue)
{
	if (queue == MPLB_PINS_CLOSING && is_midstream(pin))
		mplb_pin_release_midstream(set_of(pin));
	dequeue(pin);
	enqueue(pin, queue);
}

/* Frees the pin, and leaves its room under the limits to the caller. */
void mplb_pin_unlink(struct mplb_pin *pin)
{
	struct mplb_pin_set *set = set_of(pin);

	rhashtable_remove_fast(&set->table->by_flow, &pin->node, index_params);
	atomic_dec(slot_of(pin));
	dequeue(pin);
	if (is_midstream(pin))
		mplb_pin_release_midstream(set);
	atomic_dec(&pin->backend->pins);
	WRITE_ONCE(pin->queue, MPLB_PIN_REMOVED);
	kfree_rcu(pin, rcu);
}

void mplb_pin_remove(struct mplb_pin *pin)
{
	struct mplb_pin_set *set = set_of(pin);

	mplb_pin_unlink(pin);
	mplb_pin_release_room(set);
}

/* Whether the packet opens another connection on the ports of the pinned one. */
static bool is_port_reused(const struct mplb_pin *pin, const struct mplb_query *query)
{
	if (query->step != MPLB_STEP_OPEN)
		return false;
	if (pin->saw_opening)
		return pin->opening_number != query->opening_number;
	return READ_ONCE(pin->queue) == MPLB_PINS_CLOSING;
}

static void forget(struct mplb_pin *pin)
{
	struct mplb_pin_shard *shard = mplb_pin_shard_of(pin);

	spin_lock_bh(&shard->lock);
	if (pin->queue != MPLB_PIN_REMOVED)
		mplb_pin_remove(pin);
	spin_unlock_bh(&shard->lock);
}

/* A confirmed pin counts as essential until a sweep has compared it with the settled view. */
static enum mplb_pin_queue queue_after(enum mplb_pin_queue queue, enum mplb_step step)
{
	if (step == MPLB_STEP_CLOSE)
		return MPLB_PINS_CLOSING;
	if (step == MPLB_STEP_MIDDLE && queue == MPLB_PINS_HALF_OPEN)
		return MPLB_PINS_ESSENTIAL;
	return queue;
}

/* Returns false if the pin has gone, or lost its backend, since it was found. */
static bool requeue(struct mplb_pin *pin, enum mplb_step step)
{
	struct mplb_pin_shard *shard = mplb_pin_shard_of(pin);
	bool alive;

	spin_lock_bh(&shard->lock);
	/* The pins of a flushed backend must stay in place, or a purge could miss them. */
	alive = pin->queue != MPLB_PIN_REMOVED && !READ_ONCE(pin->backend->flushed);
	if (alive) {
		WRITE_ONCE(pin->last_seen, mplb_now());
		mplb_pin_move(pin, queue_after(pin->queue, step));
	}
	spin_unlock_bh(&shard->lock);
	return alive;
}

/* Notes a sign of life. In the middle of a connection this takes no lock. */
static bool note_packet(struct mplb_pin *pin, enum mplb_step step)
{
	enum mplb_pin_queue queue = READ_ONCE(pin->queue);
	bool aged = READ_ONCE(pin->last_seen) != (u32)mplb_now();
	bool moves = queue_after(queue, step) != queue;

	if (moves || (aged && mplb_pin_queue_is_sorted(queue))) {
		if (!requeue(pin, step))
			return false;
	} else if (aged) {
		WRITE_ONCE(pin->last_seen, mplb_now());
	}
	if (moves || aged)
		mplb_pin_renew(pin, moves);
	return true;
}

/* Under the RCU read lock. */
struct mplb_pin *mplb_pin_find(struct mplb_service *service, const struct mplb_flow *flow)
{
	struct mplb_pin_key key = { *flow, service };

	if (!service->pins)
		return NULL;
	return rhashtable_lookup(&service->pins->table->by_flow, &key, index_params);
}

/*
 * Returns the backend that the packet's connection is pinned to, or NULL. If the packet
 * ends a pin that peers may still hold, *@replaced becomes that pin's backend.
 */
struct mplb_backend *mplb_pin_follow(struct mplb_service *service, const struct mplb_query *query,
				     struct mplb_backend **replaced)
{
	struct mplb_pin *pin = mplb_pin_find(service, &query->flow);

	if (!pin)
		return NULL;
	if (query->step == MPLB_STEP_ERROR)
		return mplb_pin_has_lapsed(pin) ? NULL : pin->backend;
	if (!mplb_pin_has_lapsed(pin) && !is_port_reused(pin, query))
		return note_packet(pin, query->step) ? pin->backend : NULL;

	if (mplb_service_is_shared(service) && !mplb_pin_is_dead(pin)) {
		mplb_pin_announce(pin, MPLB_PIN_ENDED);
		*replaced = pin->backend;
	}
	forget(pin);
	return NULL;
}

/* As mplb_pin_follow(), but it is no sign of life. It needs the RCU read lock too. */
struct mplb_backend *mplb_pin_peek(struct mplb_service *service, const struct mplb_flow *flow)
{
	const struct mplb_pin *pin = mplb_pin_find(service, flow);

	return pin && !mplb_pin_has_lapsed(pin) ? pin->backend : NULL;
}

/* Whether the flow has a pin that has seen nothing but its SYN. */
bool mplb_pin_is_half_open(struct mplb_service *service, const struct mplb_flow *flow)
{
	const struct mplb_pin *pin = mplb_pin_find(service, flow);

	return pin && READ_ONCE(pin->queue) == MPLB_PINS_HALF_OPEN;
}

static struct mplb_pin *create(const struct mplb_pin *model)
{
	struct mplb_service *service = model->key.service;
	struct mem_cgroup *outer;
	struct mplb_pin *pin;

	pin = kmalloc(sizeof(*pin), mplb_balancer_charge(service->balancer, &outer));
	set_active_memcg(outer);
	if (!pin)
		return NULL;
	*pin = *model;
	pin->shard = mplb_pin_own_shard();
	/* A past epoch has the first sweep check it, as the views may just be changing. */
	pin->epoch = READ_ONCE(service->pins->epoch) - 1;
	return pin;
}

/* Returns whether the pin is in. If it is not, *@backend may change as in mplb_pin_add(). */
static bool insert(struct mplb_pin *pin, struct mplb_backend **backend)
{
	struct mplb_pin *rival;

	/* Under the lock, so that a purge either finds this pin or has set the flag. */
	if (READ_ONCE(pin->backend->flushed))
		return false;
	/* The table publishes the pin with a release, so it is counted before it can be found. */
	atomic_inc(slot_of(pin));
	rival = rhashtable_lookup_get_insert_fast(&set_of(pin)->table->by_flow, &pin->node,
						  index_params);
	if (rival) {
		atomic_dec(slot_of(pin));
		*backend = IS_ERR(rival) ? NULL : rival->backend;
		return false;
	}
	enqueue(pin, pin->queue);
	atomic_inc(&pin->backend->pins);
	return true;
}

/* Uses the room that the caller has taken, or gives it back. */
static struct mplb_backend *fill_room(const struct mplb_pin *model)
{
	struct mplb_pin_set *set = set_of(model);
	struct mplb_pin *pin = create(model);
	struct mplb_backend *backend = NULL;
	bool inserted = false;

	if (pin) {
		struct mplb_pin_shard *shard = mplb_pin_shard_of(pin);

		backend = pin->backend;
		spin_lock_bh(&shard->lock);
		inserted = insert(pin, &backend);
		spin_unlock_bh(&shard->lock);
	}
	if (inserted) {
		mplb_shortage_forget(&set->shortage, &model->key.flow);
		return backend;
	}
	kfree(pin);
	if (is_midstream(model))
		mplb_pin_release_midstream(set);
	mplb_pin_release_room(set);
	return backend;
}

/* The packet that makes such a pin, which decides the room that it may take. */
static enum mplb_step step_of(const struct mplb_pin *model)
{
	if (model->queue == MPLB_PINS_CLOSING)
		return MPLB_STEP_CLOSE;
	return model->saw_opening ? MPLB_STEP_OPEN : MPLB_STEP_MIDDLE;
}

/*
 * Adds a copy of @model. Returns where its connection is pinned, which is elsewhere if
 * another CPU came first, or NULL if there is no room or no memory.
 */
struct mplb_backend *mplb_pin_place(const struct mplb_pin *model)
{
	struct mplb_pin_set *set = set_of(model);
	enum mplb_room room = mplb_pin_take_room(set, step_of(model));
	struct mplb_backend *backend = NULL;

	/* The service has settled since this packet looked, and nobody would remove its pin. */
	if (room == MPLB_ROOM_SET_CLOSED)
		return model->backend;
	if (room == MPLB_ROOM_TAKEN)
		backend = fill_room(model);
	else
		mplb_shortage_note(&set->shortage, set->service, &model->key.flow, step_of(model),
				   room == MPLB_ROOM_NAMESPACE_FULL);
	if (!backend)
		atomic64_inc(&set->shards[mplb_pin_own_shard()].refused);
	return backend;
}

/* Pins the packet's connection to @backend. Returns as mplb_pin_place() does. */
struct mplb_backend *mplb_pin_add(struct mplb_backend *backend, const struct mplb_query *query)
{
	bool opens = query->step == MPLB_STEP_OPEN;
	const struct mplb_pin model = {
		.key = { query->flow, backend->service },
		.backend = backend,
		.last_seen = mplb_now(),
		.renewed = mplb_now(),
		.opening_number = query->opening_number,
		.saw_opening = opens,
		/* A pin made in mid-connection normally takes its backend from the settled view. */
		.queue = opens ? MPLB_PINS_HALF_OPEN :
				 queue_after(MPLB_PINS_REDUNDANT, query->step),
	};
	struct mplb_backend *placed = mplb_pin_place(&model);

	if (placed == backend)
		mplb_pin_announce(&model, 0);
	return placed;
}

/* A packet that has just been refused a pin will be steered again, and must count only once. */
void mplb_pin_retract_refusal(struct mplb_service *service)
{
	atomic64_dec(&service->pins->shards[mplb_pin_own_shard()].refused);
}
