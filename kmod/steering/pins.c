// SPDX-License-Identifier: GPL-2.0
#include <linux/rhashtable.h>
#include <linux/slab.h>

#include "services/backend.h"
#include "pins.h"
#include "steer.h"

/* For a pin that has seen only an opening, or a close. */
#define SHORT_LIFE (60 * HZ)
/* Pins that a walk visits before it lets packets have the lock. */
#define BATCH 64
/* mplb_pins_expire() visits this share of the pins, and all of a small set. */
#define EXPIRE_DIVISOR 16
#define EXPIRE_MIN_VISITS 4096U

/* The pins of a namespace. Following a pin takes no lock. */
struct mplb_pin_table {
	struct rhashtable by_flow;
	spinlock_t lock;		/* guards all lists and counts of pins */
	u32 count;
	struct list_head evictable;	/* sets that have a half-open pin */
};

/* The pins of a service. */
struct mplb_pin_set {
	struct list_head half_open;	/* longest silent first */
	struct list_head *cursor;	/* where a purge is in that list */
	struct list_head established;
	struct list_head evictable;
	u32 count;
	u32 flushed;			/* of those, how many await a purge */
	u64 refused;
	bool open;
	struct rcu_head rcu;
};

struct pin_key {
	struct mplb_flow flow;
	struct mplb_service *service;
};

struct pin {
	struct rhash_head node;
	struct pin_key key;
	struct mplb_backend *backend;
	unsigned long last_seen;
	u32 opening_number;
	bool saw_opening;
	bool half_open;
	bool closing;
	bool removed;
	union {
		struct list_head link;
		struct rcu_head rcu;
	};
};

/* Clients choose the keys, so this takes rhashtable's own hash, which it reseeds under attack. */
static const struct rhashtable_params pin_params = {
	.head_offset = offsetof(struct pin, node),
	.key_offset = offsetof(struct pin, key),
	.key_len = offsetofend(struct pin_key, service),
	.automatic_shrinking = true,
};

static struct mplb_pin_table *create_table(void)
{
	struct mplb_pin_table *table = kzalloc(sizeof(*table), GFP_KERNEL_ACCOUNT);

	if (!table || rhashtable_init(&table->by_flow, &pin_params)) {
		kfree(table);
		return NULL;
	}
	spin_lock_init(&table->lock);
	INIT_LIST_HEAD(&table->evictable);
	return table;
}

void mplb_pin_table_destroy(struct mplb_balancer *balancer)
{
	if (balancer->pins)
		rhashtable_destroy(&balancer->pins->by_flow);
	kfree(balancer->pins);
}

int mplb_pins_prepare(struct mplb_service *service)
{
	struct mplb_balancer *balancer = service->balancer;
	struct mplb_pin_set *set;

	if (service->pins)
		return 0;
	balancer->pins = balancer->pins ?: create_table();
	set = balancer->pins ? kzalloc(sizeof(*set), GFP_KERNEL_ACCOUNT) : NULL;
	if (!set)
		return -ENOMEM;
	INIT_LIST_HEAD(&set->half_open);
	set->cursor = &set->half_open;
	INIT_LIST_HEAD(&set->established);
	INIT_LIST_HEAD(&set->evictable);
	service->pins = set;
	return 0;
}

void mplb_pin_set_retire(struct mplb_service *service)
{
	if (service->pins)
		kfree_rcu(service->pins, rcu);
}

static struct mplb_pin_table *table_of(const struct mplb_service *service)
{
	return service->balancer->pins;
}

static void enlist(struct pin *pin)
{
	struct mplb_pin_set *set = pin->key.service->pins;

	list_add_tail(&pin->link, pin->half_open ? &set->half_open : &set->established);
	if (pin->half_open && list_empty(&set->evictable))
		list_add_tail(&set->evictable, &table_of(pin->key.service)->evictable);
}

static void delist(struct pin *pin)
{
	struct mplb_pin_set *set = pin->key.service->pins;

	if (set->cursor == &pin->link)
		set->cursor = pin->link.next;
	list_del(&pin->link);
	if (list_empty(&set->half_open))
		list_del_init(&set->evictable);
}

static void count(const struct pin *pin, int change)
{
	struct mplb_service *service = pin->key.service;
	struct mplb_pin_table *table = table_of(service);

	lockdep_assert_held(&table->lock);
	WRITE_ONCE(table->count, table->count + change);
	WRITE_ONCE(service->pins->count, service->pins->count + change);
	atomic_add(change, &pin->backend->pins);
	if (pin->backend->flushed)
		service->pins->flushed += change;
}

static void remove(struct pin *pin)
{
	rhashtable_remove_fast(&table_of(pin->key.service)->by_flow, &pin->node, pin_params);
	delist(pin);
	count(pin, -1);
	pin->removed = true;
	kfree_rcu(pin, rcu);
}

static bool is_dead(const struct pin *pin)
{
	unsigned long life = mplb_service_snapshot(pin->key.service)->grace;

	if (READ_ONCE(pin->half_open) || READ_ONCE(pin->closing))
		life = min_t(unsigned long, life, SHORT_LIFE);
	return READ_ONCE(pin->backend->flushed) || mplb_since(READ_ONCE(pin->last_seen)) > life;
}

static bool is_port_reused(const struct pin *pin, const struct mplb_query *query)
{
	if (query->step != MPLB_STEP_OPEN)
		return false;
	if (pin->saw_opening)
		return pin->opening_number != query->opening_number;
	return READ_ONCE(pin->closing);
}

static void forget(struct pin *pin)
{
	struct mplb_pin_table *table = table_of(pin->key.service);

	spin_lock_bh(&table->lock);
	if (!pin->removed)
		remove(pin);
	spin_unlock_bh(&table->lock);
}

/* Moves it to the end of its list. Fails if it was evicted in the meantime. */
static bool renew_half_open(struct pin *pin, const struct mplb_query *query)
{
	struct mplb_pin_table *table = table_of(pin->key.service);
	bool alive;

	spin_lock_bh(&table->lock);
	alive = !pin->removed;
	if (alive) {
		delist(pin);
		if (query->step != MPLB_STEP_OPEN)
			WRITE_ONCE(pin->half_open, false);
		enlist(pin);
	}
	spin_unlock_bh(&table->lock);
	return alive;
}

/* The backend that the packet's connection is pinned to, or NULL. */
struct mplb_backend *mplb_pin_follow(struct mplb_service *service, const struct mplb_query *query)
{
	struct pin_key key = { query->flow, service };
	struct pin *pin = rhashtable_lookup(&table_of(service)->by_flow, &key, pin_params);

	if (!pin)
		return NULL;
	if (is_dead(pin) || is_port_reused(pin, query)) {
		forget(pin);
		return NULL;
	}
	if (query->step == MPLB_STEP_ERROR)
		return pin->backend;
	if (READ_ONCE(pin->half_open) && !renew_half_open(pin, query))
		return NULL;
	if (query->step == MPLB_STEP_CLOSE)
		WRITE_ONCE(pin->closing, true);
	if (READ_ONCE(pin->last_seen) != mplb_now())
		WRITE_ONCE(pin->last_seen, mplb_now());
	return pin->backend;
}

static bool make_room(struct mplb_service *service)
{
	struct mplb_pin_table *table = table_of(service);
	struct mplb_pin_set *set = service->pins;

	if (set->count < mplb_service_snapshot(service)->settings.max_pins) {
		if (table->count < READ_ONCE(mplb_limits.pins))
			return true;
		if (list_empty(&set->half_open) && !list_empty(&table->evictable))
			set = list_first_entry(&table->evictable, struct mplb_pin_set, evictable);
	}
	if (list_empty(&set->half_open))
		return false;
	remove(list_first_entry(&set->half_open, struct pin, link));
	return true;
}

static struct mplb_backend *insert(struct mplb_backend *backend, const struct mplb_query *query)
{
	struct mplb_service *service = backend->service;
	struct mem_cgroup *outer;
	struct pin *pin, *rival;

	pin = kmalloc(sizeof(*pin), mplb_balancer_charge(service->balancer, &outer));
	set_active_memcg(outer);
	if (!pin)
		return NULL;
	*pin = (struct pin){
		.key = { query->flow, service },
		.backend = backend,
		.last_seen = mplb_now(),
		.opening_number = query->opening_number,
		.saw_opening = query->step == MPLB_STEP_OPEN,
		.half_open = query->step == MPLB_STEP_OPEN,
		.closing = query->step == MPLB_STEP_CLOSE,
	};
	rival = rhashtable_lookup_get_insert_fast(&table_of(service)->by_flow, &pin->node,
						  pin_params);
	if (rival) {
		kfree(pin);
		return IS_ERR(rival) ? NULL : rival->backend;
	}
	enlist(pin);
	count(pin, 1);
	return backend;
}

/*
 * Pins the packet's connection. Returns where the packet is to go, which is
 * elsewhere if another CPU pinned it first, or NULL if there is no room.
 */
struct mplb_backend *mplb_pin_add(struct mplb_backend *backend, const struct mplb_query *query)
{
	struct mplb_service *service = backend->service;
	struct mplb_pin_table *table = table_of(service);

	spin_lock_bh(&table->lock);
	/* The views that the packet saw may be gone, and nobody would remove this pin. */
	if (!backend->flushed && service->pins->open)
		backend = make_room(service) ? insert(backend, query) : NULL;
	if (!backend)
		service->pins->refused++;
	spin_unlock_bh(&table->lock);
	return backend;
}

/* From now on no packet follows the backend's pins, or adds one. */
void mplb_pins_flush(struct mplb_backend *backend)
{
	struct mplb_pin_table *table = table_of(backend->service);

	if (!backend->service->pins) {
		WRITE_ONCE(backend->flushed, true);
		return;
	}
	spin_lock_bh(&table->lock);
	WRITE_ONCE(backend->flushed, true);
	backend->service->pins->flushed += atomic_read(&backend->pins);
	spin_unlock_bh(&table->lock);
}

/* Living pins go to the back, so that the next batch goes on from here. */
static void sweep_established(struct mplb_pin_set *set, u32 visits)
{
	while (visits-- && !list_empty(&set->established)) {
		struct pin *pin = list_first_entry(&set->established, struct pin, link);

		if (is_dead(pin))
			remove(pin);
		else
			list_move_tail(&pin->link, &set->established);
	}
}

/* These must keep their order. The cursor passes the list's head, and starts again. */
static void sweep_half_open(struct mplb_pin_set *set, u32 visits)
{
	while (visits--) {
		struct list_head *link = set->cursor;

		set->cursor = link->next;
		if (link != &set->half_open && is_dead(list_entry(link, struct pin, link)))
			remove(list_entry(link, struct pin, link));
	}
}

static void let_packets_in(struct mplb_pin_table *table)
	__must_hold(&table->lock)
{
	spin_unlock_bh(&table->lock);
	cond_resched();
	spin_lock_bh(&table->lock);
}

/* Removes the pins of all flushed backends. */
void mplb_pins_purge(struct mplb_service *service)
{
	struct mplb_pin_table *table = table_of(service);
	struct mplb_pin_set *set = service->pins;

	if (!set)
		return;
	spin_lock_bh(&table->lock);
	while (set->flushed) {
		sweep_half_open(set, BATCH / 2);
		sweep_established(set, BATCH / 2);
		let_packets_in(table);
	}
	spin_unlock_bh(&table->lock);
}

/* Returns whether more may have expired. */
static bool expire_half_open(struct mplb_pin_set *set)
{
	int i;

	for (i = 0; i < BATCH; i++) {
		struct pin *pin = list_first_entry_or_null(&set->half_open, struct pin, link);

		if (!pin || !is_dead(pin))
			return false;
		remove(pin);
	}
	return true;
}

/* Removes expired pins. A large set takes several calls. */
void mplb_pins_expire(struct mplb_service *service)
{
	struct mplb_pin_table *table = table_of(service);
	struct mplb_pin_set *set = service->pins;
	u32 visits, left;

	if (!set)
		return;
	spin_lock_bh(&table->lock);
	visits = min(set->count, max(set->count / EXPIRE_DIVISOR, EXPIRE_MIN_VISITS));
	for (left = DIV_ROUND_UP(set->count, BATCH); left && expire_half_open(set); left--)
		let_packets_in(table);
	for (left = visits; left; left -= min_t(u32, left, BATCH)) {
		sweep_established(set, min_t(u32, left, BATCH));
		let_packets_in(table);
	}
	spin_unlock_bh(&table->lock);
}

void mplb_pins_open(struct mplb_service *service)
{
	WRITE_ONCE(service->pins->open, true);
}

/* Takes no more pins if it has none, and says so. */
bool mplb_pins_close(struct mplb_service *service)
{
	struct mplb_pin_set *set = service->pins;

	if (!set)
		return true;
	spin_lock_bh(&table_of(service)->lock);
	set->open = set->count;
	spin_unlock_bh(&table_of(service)->lock);
	return !set->open;
}

struct mplb_pin_status mplb_pins_status(const struct mplb_service *service)
{
	struct mplb_pin_status status = {};

	if (!service->pins)
		return status;
	spin_lock_bh(&table_of(service)->lock);
	status.count = service->pins->count;
	status.refused = service->pins->refused;
	spin_unlock_bh(&table_of(service)->lock);
	return status;
}

u32 mplb_pins_total(const struct mplb_balancer *balancer)
{
	return balancer->pins ? READ_ONCE(balancer->pins->count) : 0;
}
