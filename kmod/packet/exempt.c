// SPDX-License-Identifier: GPL-2.0
/*
 * Stateless NAT translates what a backend sends from a served port, unless it is for this
 * host. This table has the exceptions to both halves of that rule: clients that have gone
 * to the backend's own address, and this host's UDP and SCTP clients of the service.
 *
 * Any request makes an entry, so one that was lost comes back with its client's next packet.
 * At the limit, an entry gives way unless its connection has carried traffic both ways and
 * is still open. So a flood cannot push out a connection that is in use.
 */
#include <linux/rhashtable.h>
#include <linux/slab.h>

#include "exempt.h"
#include "services/balancer.h"

#define SHORT_LIFE	(120UL * HZ)
/* For an open connection of TCP or SCTP. Their keepalives come within hours. */
#define LONG_LIFE	(24UL * 3600 * HZ)
#define SWEEP_PERIOD	(10 * HZ)
/* How many entries are looked over while the lock is held. */
#define BATCH		32

/* Packets write the flags without a lock. A race between two only shifts the entry's end. */
struct entry {
	struct rhash_head node;
	struct mplb_flow request;
	struct list_head link;
	struct rcu_head rcu;
	unsigned long last_seen;
	u8 exemption;
	bool answered;
	bool open;	/* its client has sent more than the first packet */
	bool closing;
};

static const struct rhashtable_params params = {
	.head_offset = offsetof(struct entry, node),
	.key_offset = offsetof(struct entry, request),
	.key_len = sizeof(struct mplb_flow),
	.automatic_shrinking = true,
};

static bool is_open(const struct entry *entry)
{
	return READ_ONCE(entry->open) && !READ_ONCE(entry->closing);
}

static bool has_expired(const struct entry *entry)
{
	bool lasts = entry->request.protocol != IPPROTO_UDP && is_open(entry);

	return time_after(jiffies, READ_ONCE(entry->last_seen) + (lasts ? LONG_LIFE : SHORT_LIFE));
}

static bool may_give_way(const struct entry *entry)
{
	return !is_open(entry) || !READ_ONCE(entry->answered) || has_expired(entry);
}

static bool always(const struct entry *entry)
{
	return true;
}

/* Under the lock. Another CPU may have been first. */
static void remove_entry(struct mplb_exempt_table *table, struct entry *entry)
{
	if (rhashtable_remove_fast(&table->index, &entry->node, params))
		return;
	list_del(&entry->link);
	WRITE_ONCE(table->count, table->count - 1);
	kfree_rcu(entry, rcu);
}

/* Under the lock. Looks at the head of the queue, and returns whether that was removed. */
static bool look_over_one(struct mplb_exempt_table *table, bool (*goes)(const struct entry *entry))
{
	struct entry *entry = list_first_entry_or_null(&table->queue, struct entry, link);

	if (!entry)
		return false;
	if (!goes(entry)) {
		list_move_tail(&entry->link, &table->queue);
		return false;
	}
	remove_entry(table, entry);
	return true;
}

static void look_over_all(struct mplb_exempt_table *table, bool (*goes)(const struct entry *entry))
{
	u32 left = mplb_exempt_count(table), i;

	while (left) {
		spin_lock_bh(&table->lock);
		for (i = 0; i < BATCH && left; i++, left--)
			look_over_one(table, goes);
		spin_unlock_bh(&table->lock);
		cond_resched();
	}
}

static void schedule_sweep(struct mplb_exempt_table *table)
{
	queue_delayed_work(system_dfl_wq, &table->sweep, SWEEP_PERIOD);
}

static void sweep(struct work_struct *work)
{
	struct mplb_exempt_table *table = container_of(work, struct mplb_exempt_table, sweep.work);

	look_over_all(table, has_expired);
	if (mplb_exempt_count(table))
		schedule_sweep(table);
}

static bool make_room(struct mplb_exempt_table *table)
{
	int i;

	if (table->count < READ_ONCE(mplb_limits.exempt))
		return true;
	for (i = 0; i < BATCH; i++)
		if (look_over_one(table, may_give_way))
			return true;
	return false;
}

static int insert(struct mplb_exempt_table *table, struct entry *entry)
{
	int err = -ENOSPC;

	spin_lock_bh(&table->lock);
	if (make_room(table))
		err = rhashtable_lookup_insert_fast(&table->index, &entry->node, params);
	if (!err) {
		list_add_tail(&entry->link, &table->queue);
		WRITE_ONCE(table->count, table->count + 1);
		schedule_sweep(table);
	}
	spin_unlock_bh(&table->lock);
	return err;
}

static int add(struct mplb_exempt_table *table, const struct mplb_flow *request,
	       enum mplb_step step, enum mplb_exemption exemption)
{
	struct mem_cgroup *outer;
	struct entry *entry;
	int err;

	entry = kmalloc(sizeof(*entry), mplb_balancer_charge(table->balancer, &outer));
	set_active_memcg(outer);
	if (!entry)
		return -ENOMEM;
	*entry = (struct entry){
		.request = *request,
		.last_seen = jiffies,
		.exemption = exemption,
		.open = step == MPLB_STEP_MIDDLE && request->protocol != IPPROTO_UDP,
	};
	err = insert(table, entry);
	if (err)
		kfree(entry);
	return err == -EEXIST ? 0 : err;
}

static void set_flag(bool *flag, bool value)
{
	if (READ_ONCE(*flag) != value)
		WRITE_ONCE(*flag, value);
}

static void renew(struct entry *entry, enum mplb_step step)
{
	if (step == MPLB_STEP_CLOSE)
		set_flag(&entry->closing, true);
	if (jiffies - READ_ONCE(entry->last_seen) >= HZ)
		WRITE_ONCE(entry->last_seen, jiffies);
}

/*
 * Notes a request. A reset makes no entry, since it may be the answer to a reply that has
 * escaped translation. Returns -ENOSPC at the limit, or another error without memory.
 */
int mplb_exempt_note(struct mplb_exempt_table *table, const struct mplb_flow *request,
		     enum mplb_step step, enum mplb_exemption exemption)
{
	struct entry *entry = rhashtable_lookup(&table->index, request, params);

	if (!entry)
		return step == MPLB_STEP_CLOSE ? 0 : add(table, request, step, exemption);
	if (READ_ONCE(entry->exemption) != exemption)
		WRITE_ONCE(entry->exemption, exemption);
	if (step == MPLB_STEP_OPEN) {
		set_flag(&entry->closing, false);
		set_flag(&entry->open, false);
	} else if (request->protocol != IPPROTO_UDP || READ_ONCE(entry->answered)) {
		set_flag(&entry->open, true);
	}
	renew(entry, step);
	return 0;
}

/* A client may use one port for the backend and then for the service. The later use counts. */
void mplb_exempt_forget(struct mplb_exempt_table *table, const struct mplb_flow *request)
{
	struct entry *entry = rhashtable_lookup(&table->index, request, params);

	if (!entry)
		return;
	spin_lock_bh(&table->lock);
	remove_entry(table, entry);
	spin_unlock_bh(&table->lock);
}

enum mplb_exemption mplb_exempt_find(struct mplb_exempt_table *table,
				     const struct mplb_query *reply)
{
	const struct mplb_flow request = {
		.source = reply->flow.destination,
		.destination = reply->flow.source,
		.source_port = reply->flow.destination_port,
		.destination_port = reply->flow.source_port,
		.protocol = reply->flow.protocol,
		.ipv6 = reply->flow.ipv6,
	};
	struct entry *entry = rhashtable_lookup(&table->index, &request, params);

	if (!entry || has_expired(entry))
		return MPLB_EXEMPT_NONE;
	if (reply->step != MPLB_STEP_ERROR) {
		set_flag(&entry->answered, true);
		renew(entry, reply->step);
	}
	return READ_ONCE(entry->exemption);
}

/* @table is zeroed before the first call. */
int mplb_exempt_prepare(struct mplb_exempt_table *table, const struct mplb_balancer *balancer)
{
	int err;

	if (table->ready)
		return 0;
	err = rhashtable_init(&table->index, &params);
	if (err)
		return err;
	table->balancer = balancer;
	spin_lock_init(&table->lock);
	INIT_LIST_HEAD(&table->queue);
	INIT_DELAYED_WORK(&table->sweep, sweep);
	table->ready = true;
	return 0;
}

void mplb_exempt_clear(struct mplb_exempt_table *table)
{
	look_over_all(table, always);
}

/* Called once the last packet has left the hooks. */
void mplb_exempt_uninit(struct mplb_exempt_table *table)
{
	if (!table->ready)
		return;
	cancel_delayed_work_sync(&table->sweep);
	mplb_exempt_clear(table);
	rhashtable_destroy(&table->index);
}
