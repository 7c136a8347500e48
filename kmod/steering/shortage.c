// SPDX-License-Identifier: GPL-2.0
/*
 * An operator whose change does not end needs to know how many pins it would
 * take. The count of refusals does not tell: it counts packets, and a connection
 * may send one or a million. Remembering the refused connections is just what
 * there is no room for.
 *
 * So this remembers a sample of them, in a table of fixed size. At level N it
 * takes the flows whose hash ends in N zero bits, and each stands for 2^N. When
 * a bucket is full the level rises, which frees half of the table. A record
 * lives for as long as a pin could not have given way. With 140 live records at
 * level 12, about 140 * 4096 = 573,440 connections lack a pin.
 *
 * A record is one word, so packets need no lock. Two of them may overwrite each
 * other's, which an estimate can bear.
 */
#include <linux/jhash.h>
#include <linux/random.h>
#include <linux/slab.h>

#include "pins.h"
#include "shortage.h"

#define BUCKETS		63	/* leaves a page room for the rest of the struct */
#define WAYS		8
#define TAG_BITS	29
#define MAX_LEVEL	24
/* Fewer live records than this make too coarse an estimate, so the level falls. */
#define SPARSE		16
/* The limit that is advised covers the sample's error and the quarter kept for SYNs. */
#define HEADROOM	2

/* All zero if it is free. */
union record {
	struct {
		u32 last_seen;	/* the low bits of the time */
		u32 tag:TAG_BITS;
		u32 step:2;	/* enum mplb_step: how far the connection has come */
		u32 used:1;
	};
	s64 word;
};

/**
 * struct mplb_shortage - a sample of a service's connections that lack a pin
 * @buckets: of union record
 * @seed: of the hash, so that clients cannot aim at the sample
 * @level: see above
 * @limit: the value of the limit that last refused a pin
 * @namespace_full: that limit was the namespace's, and not the service's
 */
struct mplb_shortage {
	atomic64_t buckets[BUCKETS][WAYS];
	u32 seed;
	u32 level;
	u32 limit;
	bool namespace_full;
};

static struct mplb_shortage *provide(struct mplb_shortage **place,
				     const struct mplb_balancer *balancer)
{
	struct mplb_shortage *shortage = READ_ONCE(*place), *rival;
	struct mem_cgroup *outer;

	if (shortage)
		return shortage;
	shortage = kzalloc(sizeof(*shortage), mplb_balancer_charge(balancer, &outer));
	set_active_memcg(outer);
	if (!shortage)
		return NULL;
	shortage->seed = get_random_u32();
	rival = cmpxchg(place, NULL, shortage);
	if (rival)
		kfree(shortage);
	return rival ?: shortage;
}

static bool is_sampled(const struct mplb_shortage *shortage, u32 tag)
{
	return !(tag & (BIT(READ_ONCE(shortage->level)) - 1));
}

static bool is_live(const struct mplb_shortage *shortage, const struct mplb_service *service,
		    union record record)
{
	unsigned long life = mplb_service_grace(service);
	s32 silence = (u32)mplb_now() - record.last_seen;

	if (record.step != MPLB_STEP_MIDDLE)
		life = min_t(unsigned long, life, MPLB_PIN_PROTECTED_TIME);
	return record.used && is_sampled(shortage, record.tag) && silence <= (long)life;
}

static union record read_record(const atomic64_t *slot)
{
	return (union record){ .word = atomic64_read(slot) };
}

/* Returns the flow's bucket and sets its @tag, or returns NULL if it is not in the sample. */
static atomic64_t *bucket_of(struct mplb_shortage *shortage, const struct mplb_flow *flow, u32 *tag)
{
	u32 hash = jhash(flow, sizeof(*flow), shortage->seed);

	*tag = hash & (BIT(TAG_BITS) - 1);
	if (!is_sampled(shortage, *tag))
		return NULL;
	return shortage->buckets[jhash_1word(hash, shortage->seed) % BUCKETS];
}

static atomic64_t *find_record(atomic64_t *bucket, u32 tag)
{
	int way;

	for (way = 0; way < WAYS; way++) {
		union record record = read_record(&bucket[way]);

		if (record.used && record.tag == tag)
			return &bucket[way];
	}
	return NULL;
}

static atomic64_t *find_free(struct mplb_shortage *shortage, const struct mplb_service *service,
			     atomic64_t *bucket)
{
	u32 level = READ_ONCE(shortage->level);
	int way;

	for (way = 0; way < WAYS; way++)
		if (!is_live(shortage, service, read_record(&bucket[way])))
			return &bucket[way];
	if (level < MAX_LEVEL)
		WRITE_ONCE(shortage->level, level + 1);
	return NULL;
}

static u32 present_limit(const struct mplb_service *service, bool namespace_full)
{
	return namespace_full ? READ_ONCE(mplb_limits.pins) :
				mplb_service_snapshot(service)->settings.max_pins;
}

static void blame(struct mplb_shortage *shortage, const struct mplb_service *service,
		  bool namespace_full)
{
	u32 limit = present_limit(service, namespace_full);

	if (READ_ONCE(shortage->limit) != limit)
		WRITE_ONCE(shortage->limit, limit);
	if (READ_ONCE(shortage->namespace_full) != namespace_full)
		WRITE_ONCE(shortage->namespace_full, namespace_full);
}

/* A limit has left this connection without a pin. */
void mplb_shortage_note(struct mplb_shortage **place, const struct mplb_service *service,
			const struct mplb_flow *flow, enum mplb_step step, bool namespace_full)
{
	struct mplb_shortage *shortage = provide(place, service->balancer);
	union record record = { .last_seen = mplb_now(), .step = step, .used = 1 };
	atomic64_t *bucket, *slot;
	u32 tag;

	if (!shortage)
		return;
	blame(shortage, service, namespace_full);
	bucket = bucket_of(shortage, flow, &tag);
	if (!bucket)
		return;
	record.tag = tag;
	slot = find_record(bucket, tag);
	/* The last ACK follows the FIN, and must not revive the connection. */
	if (slot && step == MPLB_STEP_MIDDLE && read_record(slot).step == MPLB_STEP_CLOSE)
		record.step = MPLB_STEP_CLOSE;
	slot = slot ?: find_free(shortage, service, bucket);
	if (slot)
		atomic64_set(slot, record.word);
}

/* This connection has got a pin. */
void mplb_shortage_forget(struct mplb_shortage **place, const struct mplb_flow *flow)
{
	struct mplb_shortage *shortage = READ_ONCE(*place);
	atomic64_t *bucket, *slot;
	u32 tag;

	bucket = shortage ? bucket_of(shortage, flow, &tag) : NULL;
	slot = bucket ? find_record(bucket, tag) : NULL;
	if (slot)
		atomic64_set(slot, 0);
}

/* Frees the records that have ended, before their times wrap, and counts the others. */
static u32 count_live(struct mplb_shortage *shortage, const struct mplb_service *service)
{
	bool settled = mplb_views_are_equal(&service->views);
	u32 live = 0, i;

	for (i = 0; i < BUCKETS * WAYS; i++) {
		atomic64_t *slot = &shortage->buckets[i / WAYS][i % WAYS];
		union record record = read_record(slot);

		if (!settled && is_live(shortage, service, record))
			live++;
		else if (record.used)
			atomic64_cmpxchg(slot, record.word, 0);
	}
	return live;
}

void mplb_shortage_expire(struct mplb_shortage **place, const struct mplb_service *service)
{
	struct mplb_shortage *shortage = READ_ONCE(*place);
	u32 level = shortage ? READ_ONCE(shortage->level) : 0;

	if (shortage && count_live(shortage, service) < SPARSE && level)
		WRITE_ONCE(shortage->level, level - 1);
}

/*
 * Returns a limit under which the service's @pins and the connections that lack
 * one would all fit, or 0 if none lacks one, or the limit has been raised since.
 */
u32 mplb_shortage_limit(struct mplb_shortage **place, const struct mplb_service *service,
			u32 pins)
{
	struct mplb_shortage *shortage = READ_ONCE(*place);
	bool namespace_full;
	u64 lacking, needed;
	u32 limit;

	if (!shortage)
		return 0;
	namespace_full = READ_ONCE(shortage->namespace_full);
	limit = present_limit(service, namespace_full);
	lacking = (u64)count_live(shortage, service) << READ_ONCE(shortage->level);
	if (!lacking || limit > READ_ONCE(shortage->limit))
		return 0;
	/* Pins that have gone since the refusal had filled the limit, and may come again. */
	needed = HEADROOM * (lacking + (namespace_full ? pins : max(pins, limit)));
	return min_t(u64, needed, U32_MAX);
}
