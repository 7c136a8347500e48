// SPDX-License-Identifier: GPL-2.0
/* Stores staged edits, within the limits on open transactions and on their size. */
#include <linux/sizes.h>
#include <linux/slab.h>

#include "transactions.h"

unsigned int mplb_max_transactions = 64;
unsigned int mplb_max_staged_bytes = SZ_256M;

void mplb_transactions_init(struct mplb_transactions *all)
{
	mutex_init(&all->lock);
	INIT_LIST_HEAD(&all->list);
}

static void destroy(struct mplb_transactions *all, struct mplb_transaction *transaction)
{
	struct mplb_batch *batch, *next;

	lockdep_assert_held(&all->lock);
	list_for_each_entry_safe(batch, next, &transaction->batches, link) {
		/* A batch may hold the hash key. */
		kvfree_sensitive(batch, sizeof(*batch) + batch->len);
		cond_resched();
	}
	all->staged_bytes -= transaction->bytes;
	all->count--;
	list_del(&transaction->link);
	kfree(transaction);
}

/* Drops the transactions of the socket with @portid, or with 0 those of every socket. */
void mplb_transactions_release(struct mplb_transactions *all, u32 portid)
{
	struct mplb_transaction *transaction, *next;

	mutex_lock(&all->lock);
	list_for_each_entry_safe(transaction, next, &all->list, link)
		if (!portid || transaction->portid == portid)
			destroy(all, transaction);
	mutex_unlock(&all->lock);
}

void mplb_transactions_uninit(struct mplb_transactions *all)
{
	mplb_transactions_release(all, 0);
	mutex_destroy(&all->lock);
}

static struct mplb_transaction *find(struct mplb_transactions *all, u32 portid, u32 id,
				     struct netlink_ext_ack *extack)
{
	struct mplb_transaction *transaction;

	list_for_each_entry(transaction, &all->list, link)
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

static struct mplb_transaction *create(struct mplb_transactions *all, u32 portid,
				       struct netlink_ext_ack *extack)
{
	struct mplb_transaction *transaction;

	if (all->count >= READ_ONCE(mplb_max_transactions)) {
		NL_SET_ERR_MSG(extack,
			       "too many transactions are open: see the module's max_transactions");
		return ERR_PTR(-ENOSPC);
	}
	transaction = kzalloc(sizeof(*transaction), GFP_KERNEL_ACCOUNT);
	if (!transaction)
		return ERR_PTR(no_memory(extack));
	INIT_LIST_HEAD(&transaction->batches);
	transaction->portid = portid;
	all->last_id = all->last_id + 1 ?: 1;
	transaction->id = all->last_id;
	list_add(&transaction->link, &all->list);
	all->count++;
	return transaction;
}

static int append(struct mplb_transactions *all, struct mplb_transaction *transaction,
		  const struct mplb_batch *batch, struct netlink_ext_ack *extack)
{
	size_t size = sizeof(*batch) + batch->len;
	struct mplb_batch *copy;

	if ((u64)all->staged_bytes + size > READ_ONCE(mplb_max_staged_bytes)) {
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
	all->staged_bytes += size;
	return 0;
}

/*
 * Adds @batch to the transaction *@id, or opens one if that is 0. A transaction
 * that cannot take the batch is dropped, so that it cannot be committed in part.
 */
int mplb_transaction_stage(struct mplb_transactions *all, u32 portid, u32 *id,
			   const struct mplb_batch *batch, struct netlink_ext_ack *extack)
{
	struct mplb_transaction *transaction;
	int err;

	mutex_lock(&all->lock);
	transaction = *id ? find(all, portid, *id, extack) : create(all, portid, extack);
	err = PTR_ERR_OR_ZERO(transaction);
	if (!err) {
		*id = transaction->id;
		err = append(all, transaction, batch, extack);
		if (err)
			destroy(all, transaction);
	}
	mutex_unlock(&all->lock);
	return err;
}

/* Hands a transaction to the caller. It counts towards the limits until it is freed. */
struct mplb_transaction *mplb_transaction_take(struct mplb_transactions *all, u32 portid, u32 id,
					       struct netlink_ext_ack *extack)
{
	struct mplb_transaction *transaction;

	mutex_lock(&all->lock);
	transaction = find(all, portid, id, extack);
	if (!IS_ERR(transaction))
		list_del_init(&transaction->link);
	mutex_unlock(&all->lock);
	return transaction;
}

void mplb_transaction_free(struct mplb_transactions *all, struct mplb_transaction *transaction)
{
	mutex_lock(&all->lock);
	destroy(all, transaction);
	mutex_unlock(&all->lock);
}
