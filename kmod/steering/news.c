// SPDX-License-Identifier: GPL-2.0
/*
 * Each shard of pins has a circular queue, so packets on different CPUs share no
 * lock. Forwarding never waits for the daemon: a full queue only notes the loss,
 * and the daemon then sends its peers all pins.
 */
#include <linux/slab.h>

#include "news.h"
#include "pin_set.h"

/* The records of all queues together. The daemon comes 50 times a second. */
#define CAPACITY 32768U
/* How long the daemon's word counts, which it renews several times a second. */
#define HEARD_TIME (5 * HZ)

/* While a record waits, its age holds the time at which it was added. */
struct queue {
	spinlock_t lock;	/* guards the rest */
	struct mplb_pin_record *records;
	u32 first;
	u32 count;
	bool lost;
} ____cacheline_aligned_in_smp;

/**
 * struct mplb_news - what a namespace has to tell its peers
 * @records: the memory of all queues
 * @length: of each queue
 * @turn: the queue that is read first, so that a busy one starves no other
 * @heard: when the daemon last said that all members hear it, or 0
 * @queues: mplb_pin_shard_count() of them
 */
struct mplb_news {
	struct mplb_pin_record *records;
	u32 length;
	u32 turn;
	unsigned long heard;
	struct queue queues[];
};

int mplb_news_prepare(struct mplb_balancer *balancer)
{
	unsigned int shards = mplb_pin_shard_count(), i;
	struct mplb_news *news;

	lockdep_assert_held(&balancer->lock);
	if (balancer->news)
		return 0;
	news = kzalloc(struct_size(news, queues, shards), GFP_KERNEL_ACCOUNT);
	if (news)
		news->records = kvmalloc_array(CAPACITY, sizeof(*news->records),
					       GFP_KERNEL_ACCOUNT);
	if (!news || !news->records) {
		kfree(news);
		return -ENOMEM;
	}
	news->length = CAPACITY / shards;
	for (i = 0; i < shards; i++) {
		spin_lock_init(&news->queues[i].lock);
		news->queues[i].records = &news->records[i * news->length];
	}
	balancer->news = news;
	return 0;
}

/* No packet is left. */
void mplb_news_destroy(struct mplb_balancer *balancer)
{
	if (balancer->news)
		kvfree(balancer->news->records);
	kfree(balancer->news);
}

void mplb_news_add(struct mplb_balancer *balancer, const struct mplb_pin_record *record)
{
	struct mplb_news *news = balancer->news;
	struct queue *queue = &news->queues[mplb_pin_own_shard()];
	struct mplb_pin_record *slot;

	spin_lock_bh(&queue->lock);
	if (queue->count < news->length) {
		slot = &queue->records[(queue->first + queue->count++) % news->length];
		*slot = *record;
		slot->age = mplb_now();
	} else {
		queue->lost = true;
	}
	spin_unlock_bh(&queue->lock);
}

bool mplb_news_reach_all(const struct mplb_balancer *balancer)
{
	unsigned long heard = READ_ONCE(balancer->news->heard);

	return heard && mplb_since(heard) < HEARD_TIME;
}

static u32 take_from(const struct mplb_news *news, struct queue *queue,
		     struct mplb_pin_record *records, u32 most, bool *lost)
{
	u32 taken;

	spin_lock_bh(&queue->lock);
	for (taken = 0; taken < most && queue->count; taken++, queue->count--) {
		records[taken] = queue->records[queue->first];
		records[taken].age = jiffies_to_msecs(mplb_since32(records[taken].age));
		queue->first = (queue->first + 1) % news->length;
	}
	*lost |= queue->lost;
	queue->lost = false;
	spin_unlock_bh(&queue->lock);
	return taken;
}

u32 mplb_news_take(struct mplb_balancer *balancer, bool all_heard, struct mplb_pin_record *records,
		   u32 most, bool *lost)
{
	unsigned int shards = mplb_pin_shard_count(), i;
	struct mplb_news *news = balancer->news;
	u32 taken = 0;

	lockdep_assert_held(&balancer->lock);
	if (!news)
		return 0;
	WRITE_ONCE(news->heard, all_heard ? mplb_stamp() : 0);
	news->turn = (news->turn + 1) % shards;
	for (i = 0; i < shards; i++)
		taken += take_from(news, &news->queues[(news->turn + i) % shards], records + taken,
				   most - taken, lost);
	return taken;
}
