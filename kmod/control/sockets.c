// SPDX-License-Identifier: GPL-2.0
#include <linux/sizes.h>
#include <linux/slab.h>

#include "sockets.h"

unsigned int mplb_max_transactions = 64;
unsigned int mplb_max_staged_bytes = SZ_256M;

void mplb_sockets_init(struct mplb_sockets *sockets)
{
	mutex_init(&sockets->lock);
	INIT_LIST_HEAD(&sockets->transactions);
}

static void destroy(struct mplb_sockets *sockets, struct mplb_transaction *transaction)
{
	struct mplb_batch *batch, *next;

	lockdep_assert_held(&sockets->lock);
	list_for_each_entry_safe(batch, next, &transaction->batches, link) {
		/* It may hold a key. */
		kvfree_sensitive(batch, sizeof(*batch) + batch->len);
		cond_resched();
	}
	sockets->staged_bytes -= transaction->bytes;
	sockets->transaction_count--;
	list_del(&transaction->link);
	kfree(transaction);
}

/* Port 0 stands for all sockets. */
void mplb_sockets_release(struct mplb_sockets *sockets, u32 portid)
{
	struct mplb_transaction *transaction, *next;

	mutex_lock(&sockets->lock);
	list_for_each_entry_safe(transaction, next, &sockets->transactions, link)
		if (!portid || transaction->portid == portid)
			destroy(sockets, transaction);
	if (sockets->daemon == portid)
		WRITE_ONCE(sockets->daemon, 0);
	mutex_unlock(&sockets->lock);
}

void mplb_sockets_uninit(struct mplb_sockets *sockets)
{
	mplb_sockets_release(sockets, 0);
	mutex_destroy(&sockets->lock);
}

bool mplb_sockets_claim_daemon(struct mplb_sockets *sockets, u32 portid)
{
	bool vacant;

	mutex_lock(&sockets->lock);
	vacant = !sockets->daemon || sockets->daemon == portid;
	if (vacant)
		WRITE_ONCE(sockets->daemon, portid);
	mutex_unlock(&sockets->lock);
	return vacant;
}

static struct mplb_transaction *find(struct mplb_sockets *sockets, u32 portid, u32 id,
				     struct netlink_ext_ack *extack)
{
	struct mplb_transaction *transaction;

	list_for_each_entry(transaction, &sockets->transactions, link)
		if (transaction->portid == portid && transaction->id == id)
			return transaction;
	NL_SET_ERR_MSG(extack, "this socket has no such transaction");
	return ERR_PTR(-ENOENT);
}

static int no_memory(struct netlink_ext_ack *extack)
{
	NL_SET_ERR_MSG(extack, "the kernel has no memory to stage this change");
	return -ENOMEM;
}

static struct mplb_transaction *create(struct mplb_sockets *sockets, u32 portid,
				       struct netlink_ext_ack *extack)
{
	struct mplb_transaction *transaction;

	if (sockets->transaction_count >= READ_ONCE(mplb_max_transactions)) {
		NL_SET_ERR_MSG(extack,
			       "too many transactions are open: see the module's max_transactions");
		return ERR_PTR(-ENOSPC);
	}
	transaction = kzalloc(sizeof(*transaction), GFP_KERNEL_ACCOUNT);
	if (!transaction)
		return ERR_PTR(no_memory(extack));
	INIT_LIST_HEAD(&transaction->batches);
	transaction->portid = portid;
	sockets->last_id = sockets->last_id + 1 ?: 1;
	transaction->id = sockets->last_id;
	list_add(&transaction->link, &sockets->transactions);
	sockets->transaction_count++;
	return transaction;
}

static int append(struct mplb_sockets *sockets, struct mplb_transaction *transaction,
		  const struct mplb_batch *batch, struct netlink_ext_ack *extack)
{
	size_t size = sizeof(*batch) + batch->len;
	struct mplb_batch *copy;

	if ((u64)sockets->staged_bytes + size > READ_ONCE(mplb_max_staged_bytes)) {
		NL_SET_ERR_MSG(extack,
			       "the change is too large: see the module's max_staged_bytes");
		return -ENOSPC;
	}
	copy = kvmalloc(size, GFP_KERNEL_ACCOUNT);
	if (!copy)
		return no_memory(extack);
	copy->attrs = memcpy(copy + 1, batch->attrs, batch->len);
	copy->len = batch->len;
	list_add_tail(&copy->link, &transaction->batches);
	transaction->bytes += size;
	sockets->staged_bytes += size;
	return 0;
}

/* Opens a transaction if *@id is 0. One that cannot take the batch ends. */
int mplb_transaction_stage(struct mplb_sockets *sockets, u32 portid, u32 *id,
			   const struct mplb_batch *batch, struct netlink_ext_ack *extack)
{
	struct mplb_transaction *transaction;
	int err;

	mutex_lock(&sockets->lock);
	transaction = *id ? find(sockets, portid, *id, extack) : create(sockets, portid, extack);
	err = PTR_ERR_OR_ZERO(transaction);
	if (!err) {
		*id = transaction->id;
		err = append(sockets, transaction, batch, extack);
		if (err)
			destroy(sockets, transaction);
	}
	mutex_unlock(&sockets->lock);
	return err;
}

/* It is the caller's now, but counts towards the limits until it is freed. */
struct mplb_transaction *mplb_transaction_take(struct mplb_sockets *sockets, u32 portid, u32 id,
					       struct netlink_ext_ack *extack)
{
	struct mplb_transaction *transaction;

	mutex_lock(&sockets->lock);
	transaction = find(sockets, portid, id, extack);
	if (!IS_ERR(transaction))
		list_del_init(&transaction->link);
	mutex_unlock(&sockets->lock);
	return transaction;
}

void mplb_transaction_free(struct mplb_sockets *sockets, struct mplb_transaction *transaction)
{
	mutex_lock(&sockets->lock);
	destroy(sockets, transaction);
	mutex_unlock(&sockets->lock);
}
