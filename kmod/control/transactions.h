/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Transactions. A netlink request holds about 200 KiB, and a change may be far
 * larger. So STAGE stores the attributes of several requests, as they came, and
 * COMMIT later turns them all into one change. A transaction belongs to the
 * socket that opened it, and is dropped when that socket is closed.
 */
#ifndef MPLB_TRANSACTIONS_H
#define MPLB_TRANSACTIONS_H

#include <linux/mutex.h>
#include <net/netlink.h>

/* The attributes of one request, which have passed the policy. */
struct mplb_batch {
	struct list_head link;
	const struct nlattr *attrs;
	int len;
};

struct mplb_transaction {
	struct list_head link;
	struct list_head batches;
	size_t bytes;
	u32 portid;
	u32 id;
};

/* The open transactions of one namespace. */
struct mplb_transactions {
	/*
	 * Closing any generic netlink socket takes this lock. The balancer's
	 * would make that wait for a whole commit.
	 */
	struct mutex lock;
	struct list_head list;
	size_t staged_bytes;
	u32 count;
	u32 last_id;
};

extern unsigned int mplb_max_transactions, mplb_max_staged_bytes;

void mplb_transactions_init(struct mplb_transactions *all);
void mplb_transactions_uninit(struct mplb_transactions *all);
void mplb_transactions_release(struct mplb_transactions *all, u32 portid);

/* When these two fail, they leave a message in @extack. */
int mplb_transaction_stage(struct mplb_transactions *all, u32 portid, u32 *id,
			   const struct mplb_batch *batch, struct netlink_ext_ack *extack);
struct mplb_transaction *mplb_transaction_take(struct mplb_transactions *all, u32 portid, u32 id,
					       struct netlink_ext_ack *extack);
void mplb_transaction_free(struct mplb_transactions *all, struct mplb_transaction *transaction);

#endif /* MPLB_TRANSACTIONS_H */
