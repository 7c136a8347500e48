// SPDX-License-Identifier: GPL-2.0
/* The commands that change something: STAGE, COMMIT and ABORT. */
#include "edits.h"
#include "events.h"
#include "netlink.h"
#include "packet/hook.h"
#include "timer.h"

struct commit {
	struct mplb_namespace *ns;
	struct nlattr **attrs;
	struct list_head *batches;
	struct sk_buff *reply;
	bool tried_to_load_nat;
	struct mplb_change change;
};

/* Never reaches the user: the lock must be dropped to load mplb_nat. */
#define NEEDS_NAT_MODULE 1

static struct mplb_batch batch_of(const struct genl_info *info)
{
	return (struct mplb_batch){
		.attrs = genlmsg_data(info->genlhdr),
		.len = genlmsg_len(info->genlhdr),
	};
}

/* The request is freed unwiped, and an error echoes it. */
static void wipe_key(const struct genl_info *info)
{
	struct mplb_batch batch = batch_of(info);
	const struct nlattr *attr;
	int left;

	nla_for_each_attr(attr, batch.attrs, batch.len, left)
		if (nla_type(attr) == MPLB_A_KEY)
			memzero_explicit(nla_data(attr), nla_len(attr));
}

int mplb_stage_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	u32 id = mplb_get_u32(info->attrs[MPLB_A_TRANSACTION], 0);
	struct sk_buff *reply = mplb_reply_begin(info);
	struct mplb_batch batch = batch_of(info);
	int err = -ENOMEM;

	if (reply)
		err = mplb_transaction_stage(&ns->sockets, info->snd_portid, &id, &batch,
					     info->extack);
	wipe_key(info);
	if (err) {
		nlmsg_free(reply);
		return err;
	}
	nla_put_u32(reply, MPLB_A_TRANSACTION, id);
	return mplb_reply_send(reply, info);
}

static struct mplb_transaction *take_transaction(struct mplb_namespace *ns, struct genl_info *info)
{
	if (!info->attrs[MPLB_A_TRANSACTION])
		return NULL;
	return mplb_transaction_take(&ns->sockets, info->snd_portid,
				     nla_get_u32(info->attrs[MPLB_A_TRANSACTION]), info->extack);
}

int mplb_abort_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	struct mplb_transaction *transaction = take_transaction(ns, info);

	if (!transaction) {
		GENL_SET_ERR_MSG(info, "name the transaction to abort");
		return -EINVAL;
	}
	if (IS_ERR(transaction))
		return PTR_ERR(transaction);
	mplb_transaction_free(&ns->sockets, transaction);
	return 0;
}

/* Services that lost the module to an unload do not stand in the way of other changes. */
static int check_nat_module(struct commit *commit)
{
	const struct mplb_totals *before = &commit->change.balancer->totals;
	const struct mplb_totals *after = &commit->change.totals;

	if (commit->ns->nat->ops || !mplb_totals_use_conntrack(after))
		return 0;
	if (!commit->tried_to_load_nat)
		return NEEDS_NAT_MODULE;
	if (after->conntrack[0] <= before->conntrack[0] && after->conntrack[1] <= before->conntrack[1])
		return 0;
	return mplb_change_fail(&commit->change, -ENOPKG,
				"the NAT modes need the module mplb_nat, which could not be loaded; try 'modprobe mplb_nat'");
}

static int prepare(struct commit *commit)
{
	struct mplb_change *change = &commit->change;
	u32 generation = change->balancer->generation;

	if (mplb_get_u32(commit->attrs[MPLB_A_GENERATION], generation) != generation)
		return mplb_change_fail(change, -EAGAIN,
					"the configuration has changed since it was read");
	return mplb_edit_services(change, commit->batches) ?: check_nat_module(commit) ?:
	       mplb_edit_backends(change, commit->batches) ?: mplb_change_prepare(change);
}

static int hook(struct mplb_namespace *ns, struct mplb_change *change)
{
	int err = change->totals.untracked ? mplb_hooks_register(&ns->datapath) : 0;

	if (!err)
		err = mplb_nat_hook(ns->nat, &change->totals);
	if (err == -ENOMEM)
		return mplb_change_fail_memory(change);
	return err ? mplb_change_fail(change, err, "netfilter refused the hooks") : 0;
}

static void unhook_unused(struct mplb_namespace *ns)
{
	const struct mplb_totals *totals = &mplb_balancer_of(ns)->totals;

	if (!totals->untracked)
		mplb_hooks_unregister(&ns->datapath);
	mplb_nat_unhook_unused(ns->nat, totals);
}

static int publish(struct mplb_namespace *ns, struct mplb_change *change)
{
	struct mplb_balancer *balancer = change->balancer;
	const struct mplb_table *old_table = mplb_balancer_table(balancer);
	int err = hook(ns, change);

	if (!err) {
		/* Whoever can make a user namespace can get here, and must not get free memory. */
		if (ns->datapath.net->user_ns != &init_user_ns)
			mplb_balancer_charge_current(balancer);
		mplb_change_publish(change);
		mplb_nat_sweep(ns->nat, old_table);
		mplb_events_announce(ns, change);
		mplb_timer_arm(ns);
	}
	unhook_unused(ns);
	return err;
}

static int attempt(struct commit *commit)
{
	u32 flags = mplb_get_u32(commit->attrs[MPLB_A_COMMIT_FLAGS], 0);
	struct mplb_balancer *balancer = mplb_balancer_of(commit->ns);
	struct mplb_change *change = &commit->change;
	int err;

	mutex_lock(&balancer->lock);
	mplb_change_begin(change, balancer);
	change->at_once = flags & MPLB_COMMIT_NOW;
	err = prepare(commit);
	if (!err && change->changed && !(flags & MPLB_COMMIT_DRY_RUN))
		err = publish(commit->ns, change);
	mplb_change_end(change);
	if (!err) {
		nla_put_u32(commit->reply, MPLB_A_GENERATION, balancer->generation);
		nla_put_u8(commit->reply, MPLB_A_CHANGED, change->changed);
	}
	mutex_unlock(&balancer->lock);
	return err;
}

static int run(struct commit *commit, struct sk_buff *request, struct genl_info *info)
{
	int err;

	/* First, so that a change that was made is never reported as a failure. */
	commit->reply = mplb_reply_begin(info);
	if (!commit->reply)
		return -ENOMEM;
	err = attempt(commit);
	if (err == NEEDS_NAT_MODULE) {
		mplb_nat_load();
		commit->tried_to_load_nat = true;
		err = attempt(commit);
	}
	if (!err) {
		mplb_reply_send(commit->reply, info);
		return 0;
	}
	nlmsg_free(commit->reply);
	wipe_key(info);
	return mplb_netlink_refuse(request, info, err, commit->change.error);
}

int mplb_commit_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	struct mplb_transaction *transaction = take_transaction(ns, info);
	struct commit commit = { .ns = ns, .attrs = info->attrs };
	struct mplb_batch batch = batch_of(info);
	int err = PTR_ERR_OR_ZERO(transaction);
	LIST_HEAD(unstaged);

	if (!err) {
		commit.batches = transaction ? &transaction->batches : &unstaged;
		list_add_tail(&batch.link, commit.batches);
		err = run(&commit, skb, info);
		list_del(&batch.link);
	}
	if (!IS_ERR_OR_NULL(transaction))
		mplb_transaction_free(&ns->sockets, transaction);
	wipe_key(info);
	return err;
}
