// SPDX-License-Identifier: GPL-2.0
/*
 * Finds room for a new pin under two limits, the service's and the namespace's.
 *
 * Most pins at a limit hold nothing any more: a short connection lives for a
 * fraction of a second, and its pin for a minute. Others come from floods. So
 * pins give way, in the order of least harm:
 *
 *   1. those that saw a FIN or RST, and have been silent for 3 seconds;
 *   2. half-open ones that are older than 3 seconds;
 *   3. for a SYN only, redundant ones, which repeat the settled view. Their
 *      connections stay where they are for as long as that view does, so this
 *      costs a new round and no connection.
 *
 * A younger handshake never gives way, and neither does a connection that only
 * its pin holds in place.
 *
 * Anybody can make a pin in mid-connection with one forged ACK, and it stops
 * being redundant when the round ends. So such pins may take only three quarters
 * of a limit, and new connections always have the rest.
 */
#include "pin_set.h"
#include "rounds.h"
#include "winners.h"

/* Another CPU's pin goes first only if it is older by this much, since its lock is cold. */
#define REMOTE_MARGIN (HZ / 2)
/* These bound what one packet does: the pins it checks in a shard, and the services it asks. */
#define MAX_CHECKS 8
#define MAX_DONORS 8

/* What the search for a pin to evict is for. */
struct eviction {
	enum mplb_pin_queue queue;
	bool namespace_full;
};

static bool take(atomic_t *count, u32 limit)
{
	int seen = atomic_read(count);

	do {
		if ((u32)seen >= min_t(u32, limit, INT_MAX))
			return false;
	} while (!atomic_try_cmpxchg(count, &seen, seen + 1));
	return true;
}

/*
 * How long the first pin of a queue has been silent, or -1 if there is none.
 * Without the lock this is only a hint; RCU keeps the pin readable.
 */
static long longest_silence(struct mplb_pin_shard *shard, enum mplb_pin_queue queue)
{
	const struct mplb_pin *pin = mplb_pin_first(shard, queue);

	return pin ? (long)mplb_since32(READ_ONCE(pin->last_seen)) : -1;
}

static bool has_candidate(struct mplb_pin_shard *shard, enum mplb_pin_queue queue)
{
	long silence = longest_silence(shard, queue);

	return queue == MPLB_PINS_REDUNDANT ? silence >= 0 : silence > MPLB_PIN_PROTECTED_TIME;
}

/*
 * Whether the connection keeps its backend without this pin. If it would move
 * when the round ends, this restarts the round, as refusing its pin would have.
 */
static bool can_spare(const struct mplb_pin *pin, const struct eviction *eviction)
{
	struct mplb_service *service = pin->key.service;
	u32 round = mplb_round_read(&service->views);
	struct mplb_member *winners[MPLB_VIEWS];

	mplb_views_winners(service, &pin->key.flow, winners);
	if (winners[MPLB_VIEW_SETTLED] != &pin->backend->member)
		return false;
	if (winners[MPLB_VIEW_NEXT] == winners[MPLB_VIEW_SETTLED])
		return mplb_round_is_same(&service->views, round);
	if (!mplb_round_restart(&service->views, round))
		return false;
	mplb_shortage_note(&service->pins->shortage, service, &pin->key.flow, MPLB_STEP_MIDDLE,
			   eviction->namespace_full);
	return true;
}

static struct mplb_pin *find_victim(struct mplb_pin_set *set, struct mplb_pin_shard *shard,
				    const struct eviction *eviction)
{
	int checks;

	for (checks = 0; checks < MAX_CHECKS && has_candidate(shard, eviction->queue); checks++) {
		struct mplb_pin *pin = mplb_pin_first(shard, eviction->queue);

		if (eviction->queue != MPLB_PINS_REDUNDANT || mplb_pin_is_dead(pin) ||
		    can_spare(pin, eviction))
			return pin;
		/* The settled view has changed, or is about to. The next sweep looks again. */
		pin->epoch = READ_ONCE(set->epoch) - 1;
		mplb_pin_move(pin, MPLB_PINS_ESSENTIAL);
	}
	return NULL;
}

static bool evict_in_shard(struct mplb_pin_set *set, struct mplb_pin_shard *shard,
			   const struct eviction *eviction)
{
	struct mplb_pin *victim;

	if (!has_candidate(shard, eviction->queue))
		return false;
	spin_lock_bh(&shard->lock);
	victim = find_victim(set, shard, eviction);
	if (victim) {
		mplb_pin_unlink(victim);
		shard->evicted++;
	}
	spin_unlock_bh(&shard->lock);
	return victim;
}

/*
 * Finding the very oldest pin would read every CPU's cache lines for each packet.
 * Comparing with one other shard, another in each jiffy, evens their ages out.
 */
static unsigned int first_shard(struct mplb_pin_set *set, enum mplb_pin_queue queue)
{
	unsigned int shards = mplb_pin_shard_count(), own = mplb_pin_own_shard(), other;

	if (shards == 1 || queue == MPLB_PINS_REDUNDANT)
		return own;
	other = (own + 1 + mplb_now() % (shards - 1)) % shards;
	return longest_silence(&set->shards[other], queue) >
	       longest_silence(&set->shards[own], queue) + REMOTE_MARGIN ? other : own;
}

/* Evicts one pin of the set, and leaves its room under both limits to the caller. */
static bool evict_in_set(struct mplb_pin_set *set, const struct eviction *eviction)
{
	unsigned int shards = mplb_pin_shard_count(), first, i;

	/* In an overload, only one packet a jiffy pays for looking at all shards in vain. */
	if (READ_ONCE(set->exhausted[eviction->queue]) == mplb_stamp())
		return false;
	first = first_shard(set, eviction->queue);
	for (i = 0; i < shards; i++)
		if (evict_in_shard(set, &set->shards[(first + i) % shards], eviction))
			return true;
	WRITE_ONCE(set->exhausted[eviction->queue], mplb_stamp());
	return false;
}

static struct mplb_pin_set *open_set_from(struct mplb_pin_table *table, unsigned long *id)
{
	struct mplb_pin_set *set = xa_find(&table->sets, id, ULONG_MAX, MPLB_PIN_SET_OPEN);

	if (set)
		return set;
	*id = 0;
	return xa_find(&table->sets, id, ULONG_MAX, MPLB_PIN_SET_OPEN);
}

/* Returns the set that gave a pin: @own if it can, or else one of a few others. */
static struct mplb_pin_set *evict_in_namespace(struct mplb_pin_set *own,
					       const struct eviction *eviction, unsigned long *id)
{
	struct mplb_pin_set *set, *first = NULL;
	int asked;

	if (evict_in_set(own, eviction))
		return own;
	for (asked = 0; asked < MAX_DONORS; asked++, (*id)++) {
		set = open_set_from(own->table, id);
		if (!set || set == first)
			break;
		if (set != own && evict_in_set(set, eviction))
			return set;
		first = first ?: set;
	}
	return NULL;
}

/* The caller has room in its service, and needs it in the namespace. */
static bool evict_for_namespace(struct mplb_pin_set *own, enum mplb_pin_queue last)
{
	unsigned long start = READ_ONCE(own->table->donor), id = start;
	struct eviction eviction = { .namespace_full = true };
	struct mplb_pin_set *donor = NULL;

	for (; !donor && eviction.queue <= last; eviction.queue++) {
		id = start;
		donor = evict_in_namespace(own, &eviction, &id);
	}
	/* The next packet asks the same donor, or goes on where this one gave up. */
	if (id != start)
		WRITE_ONCE(own->table->donor, id);
	if (donor)
		atomic_dec(&donor->counts.all);
	return donor;
}

static bool evict_for_service(struct mplb_pin_set *set, enum mplb_pin_queue last)
{
	struct eviction eviction = {};

	for (; eviction.queue <= last; eviction.queue++)
		if (evict_in_set(set, &eviction))
			return true;
	return false;
}

/* A victim's room passes straight to the caller, so that no other CPU can take it first. */
static enum mplb_room take_or_evict(struct mplb_pin_set *set, u32 limit, enum mplb_pin_queue last)
{
	if (!take(&set->counts.all, limit))
		return evict_for_service(set, last) ? MPLB_ROOM_TAKEN : MPLB_ROOM_SERVICE_FULL;
	if (take(&set->table->counts.all, READ_ONCE(mplb_limits.pins)) ||
	    evict_for_namespace(set, last))
		return MPLB_ROOM_TAKEN;
	atomic_dec(&set->counts.all);
	return MPLB_ROOM_NAMESPACE_FULL;
}

static u32 midstream_share(u32 limit)
{
	return limit - limit / 4;
}

static enum mplb_room take_midstream(struct mplb_pin_set *set, u32 limit)
{
	/* UDP has no SYN to keep room for. */
	u32 share = set->service->match.protocol == IPPROTO_UDP ? limit : midstream_share(limit);
	enum mplb_room room;

	if (!take(&set->counts.midstream, share))
		return MPLB_ROOM_SERVICE_FULL;
	if (!take(&set->table->counts.midstream, midstream_share(READ_ONCE(mplb_limits.pins)))) {
		atomic_dec(&set->counts.midstream);
		return MPLB_ROOM_NAMESPACE_FULL;
	}
	/* Trading one redundant pin for another would gain nothing. */
	room = take_or_evict(set, limit, MPLB_PINS_HALF_OPEN);
	if (room != MPLB_ROOM_TAKEN)
		mplb_pin_release_midstream(set);
	return room;
}

/* Takes the room for the pin that a packet of this @step would make. */
enum mplb_room mplb_pin_take_room(struct mplb_pin_set *set, enum mplb_step step)
{
	u32 limit = mplb_service_snapshot(set->service)->settings.max_pins;
	enum mplb_room room;

	if (step == MPLB_STEP_MIDDLE)
		room = take_midstream(set, limit);
	else
		room = take_or_evict(set, limit, step == MPLB_STEP_OPEN ? MPLB_PINS_REDUNDANT :
									  MPLB_PINS_HALF_OPEN);
	if (room != MPLB_ROOM_TAKEN && atomic_read(&set->counts.all) == MPLB_PIN_SET_CLOSED)
		return MPLB_ROOM_SET_CLOSED;
	return room;
}

void mplb_pin_release_room(struct mplb_pin_set *set)
{
	atomic_dec(&set->table->counts.all);
	atomic_dec(&set->counts.all);
}

void mplb_pin_release_midstream(struct mplb_pin_set *set)
{
	atomic_dec(&set->table->counts.midstream);
	atomic_dec(&set->counts.midstream);
}
