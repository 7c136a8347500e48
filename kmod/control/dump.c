// SPDX-License-Identifier: GPL-2.0
/*
 * GET_SERVICES: dumps each service in the order of names, followed by its backends.
 *
 * Netlink asks for a dump one buffer at a time, and the balancer's lock is
 * dropped in between, so anything may be deleted meanwhile. The dump's place is
 * therefore kept in a form that survives this: the name of the last service sent,
 * and a bookmark on the next backend to send.
 *
 * By default a dump is a snapshot, and ends as interrupted if the generation has
 * moved. With MPLB_GET_UNINTERRUPTED it goes on from its place, so that a large
 * configuration can be read however often it changes.
 */
#include "describe.h"
#include "netlink.h"
#include "services/bookmark.h"
#include "services/table.h"

/**
 * struct dump - the state of one dump, between its buffers
 * @balancer: of the socket's namespace, which the socket keeps alive
 * @generation: when the dump started
 * @flags: enum mplb_get_flags
 * @one_service: the request named a service
 * @one_backend: the request named a backend of that service too
 * @next_backend: of the service that was sent last
 * @last_service: that service's name, or "" at the start
 */
struct dump {
	struct mplb_balancer *balancer;
	u64 generation;
	u32 flags;
	bool one_service;
	bool one_backend;
	struct mplb_bookmark next_backend;
	char last_service[MPLB_MAX_NAME_LEN + 1];
};

static struct dump **dump_of(struct netlink_callback *cb)
{
	return (struct dump **)cb->ctx;
}

/* Adds a message for @backend, or if that is NULL for @service. */
static int put_message(struct sk_buff *skb, struct netlink_callback *cb,
		       struct mplb_service *service, const struct mplb_backend *backend)
{
	const struct dump *dump = *dump_of(cb);
	enum mplb_detail detail = dump->flags & MPLB_GET_ROUTES ? MPLB_DETAIL_ROUTE :
								  MPLB_DETAIL_NONE;
	void *header = mplb_dump_begin(skb, cb);
	int err;

	if (!header)
		return -EMSGSIZE;
	genl_dump_check_consistent(cb, header);
	err = nla_put_u32(skb, MPLB_A_GENERATION, dump->balancer->generation);
	if (!err && backend)
		err = mplb_describe_backend(skb, sock_net(skb->sk), backend, detail);
	else if (!err)
		err = mplb_describe_service(skb, service);
	return mplb_dump_finish(skb, header, err);
}

/* Sends a service, and makes @only, or else its first backend, the next to send. */
static int put_service(struct sk_buff *skb, struct netlink_callback *cb,
		       const struct mplb_table_entry *entry, struct mplb_backend *only)
{
	struct mplb_service *service = entry->service;
	int err = put_message(skb, cb, service, NULL);
	struct dump *dump = *dump_of(cb);
	struct mplb_backend *first;

	if (err)
		return err;
	strscpy(dump->last_service, entry->name, sizeof(dump->last_service));
	first = only ?: list_first_entry_or_null(&service->backends, struct mplb_backend, link);
	if (!(dump->flags & MPLB_GET_NO_BACKENDS))
		mplb_bookmark_set(&dump->next_backend, first);
	return 0;
}

static int put_backends(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct dump *dump = *dump_of(cb);
	struct mplb_bookmark *next = &dump->next_backend;

	while (next->backend) {
		if (put_message(skb, cb, NULL, next->backend))
			return -EMSGSIZE;
		if (dump->one_backend)
			mplb_bookmark_set(next, NULL);
		else
			mplb_bookmark_advance(next);
	}
	return 0;
}

/* Returns -EMSGSIZE when the buffer is full, and 0 at the end of the dump. */
static int fill_buffer(struct sk_buff *skb, struct netlink_callback *cb)
{
	const struct dump *dump = *dump_of(cb);
	const struct mplb_table *table = mplb_balancer_table(dump->balancer);
	int err = put_backends(skb, cb);
	u32 i;

	if (dump->one_service)
		return err;
	for (i = mplb_table_after_name(table, dump->last_service);
	     !err && i < mplb_table_count(table); i++)
		err = put_service(skb, cb, &table->by_name[i], NULL) ?: put_backends(skb, cb);
	return err;
}

/* The first buffer is empty, so it has room for the service with all of its texts. */
static int put_named_service(struct sk_buff *skb, struct netlink_callback *cb,
			     struct nlattr **attrs)
{
	const struct mplb_table_entry *entry;
	struct mplb_backend *only = NULL;

	entry = mplb_find_named_service((*dump_of(cb))->balancer, attrs[MPLB_A_SERVICE],
					cb->extack);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	if (attrs[MPLB_A_BACKEND])
		only = mplb_find_named_backend(entry->service, attrs[MPLB_A_BACKEND],
					       (*dump_of(cb))->flags, cb->extack);
	return PTR_ERR_OR_ZERO(only) ?: put_service(skb, cb, entry, only);
}

/* Not the operation's .start, whose errors would come in an ack and not in NLMSG_DONE. */
static int start_dump(struct sk_buff *skb, struct netlink_callback *cb,
		      struct mplb_balancer *balancer)
{
	struct dump *dump = kzalloc(sizeof(*dump), GFP_KERNEL_ACCOUNT);
	struct nlattr **attrs = genl_info_dump(cb)->attrs;

	if (!dump) {
		NL_SET_ERR_MSG(cb->extack, "the kernel has no memory for the reply");
		return -ENOMEM;
	}
	dump->balancer = balancer;
	dump->generation = balancer->generation;
	dump->flags = mplb_get_u32(attrs[MPLB_A_GET_FLAGS], 0);
	dump->one_backend = attrs[MPLB_A_BACKEND];
	dump->one_service = attrs[MPLB_A_SERVICE] || dump->one_backend;
	*dump_of(cb) = dump;
	cb->seq = 1;
	return dump->one_service ? put_named_service(skb, cb, attrs) : 0;
}

static int continue_dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	const struct dump *dump = *dump_of(cb);

	if (dump->generation != dump->balancer->generation &&
	    !(dump->flags & MPLB_GET_UNINTERRUPTED)) {
		/* Seeing another number, the core sets NLM_F_DUMP_INTR on NLMSG_DONE. */
		cb->seq++;
		return 0;
	}
	if (fill_buffer(skb, cb))
		return skb->len ?: -EMSGSIZE;
	return 0;
}

int mplb_get_services_dumpit(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct mplb_balancer *balancer = mplb_balancer_of(mplb_namespace(sock_net(skb->sk)));
	int ret;

	mutex_lock(&balancer->lock);
	ret = *dump_of(cb) ? 0 : start_dump(skb, cb, balancer);
	if (!ret)
		ret = continue_dump(skb, cb);
	mutex_unlock(&balancer->lock);
	return ret;
}

int mplb_get_services_done(struct netlink_callback *cb)
{
	struct dump *dump = *dump_of(cb);

	if (!dump)
		return 0;
	mutex_lock(&dump->balancer->lock);
	mplb_bookmark_set(&dump->next_backend, NULL);
	mutex_unlock(&dump->balancer->lock);
	kfree(dump);
	return 0;
}
