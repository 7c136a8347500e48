/* SPDX-License-Identifier: GPL-2.0 */
/* What a netlink socket holds until it is closed: transactions, and the daemon's place. */
#ifndef MPLB_SOCKETS_H
#define MPLB_SOCKETS_H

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

struct mplb_sockets {
	/* Its own, since closing any generic netlink socket takes it, and a commit is slow. */
	struct mutex lock;
	struct list_head transactions;
	size_t staged_bytes;
	u32 transaction_count;
	u32 last_id;
	u32 daemon;	/* its port, or 0 */
};

extern unsigned int mplb_max_transactions, mplb_max_staged_bytes;

void mplb_sockets_init(struct mplb_sockets *sockets);
void mplb_sockets_uninit(struct mplb_sockets *sockets);
void mplb_sockets_release(struct mplb_sockets *sockets, u32 portid);
bool mplb_sockets_claim_daemon(struct mplb_sockets *sockets, u32 portid);

/* These return an ERR_PTR or an error with a message in @extack. */
int mplb_transaction_stage(struct mplb_sockets *sockets, u32 portid, u32 *id,
			   const struct mplb_batch *batch, struct netlink_ext_ack *extack);
struct mplb_transaction *mplb_transaction_take(struct mplb_sockets *sockets, u32 portid, u32 id,
					       struct netlink_ext_ack *extack);
void mplb_transaction_free(struct mplb_sockets *sockets, struct mplb_transaction *transaction);

#endif /* MPLB_SOCKETS_H */
