// SPDX-License-Identifier: GPL-2.0
/*
 * The commands that take part in transactions: STAGE, COMMIT, ABORT and SET_VIEWS.
 *
 * COMMIT turns its transaction's edits into a change (change/change.h) and
 * publishes it. Around that it does what the rest of the module needs: it loads
 * mplb_nat, registers netfilter hooks, sends events and starts the timer.
 */
#include "devices.h"
#include "edits.h"
#include "events.h"
#include "netlink.h"
#include "packet/hook.h"
#include "refusal.h"
#include "timer.h"

struct commit {
	struct mplb_namespace *ns;
	struct genl_info *info;
	struct list_head *batches;
	struct mplb_xdp_list *devices;	/* from the edits, until it is published */
	u32 generation;		/* after the commit */
	bool tried_to_load_nat;
	struct mplb_change change;
};

/* Never reaches the user: the lock must be dropped to load mplb_nat. */
#define NEEDS_NAT_MODULE 1

/* Netlink frees a request without wiping it, and copies it into the ack of an error. */
static void wipe_keys(const struct genl_info *info)
{
	struct mplb_batch batch = mplb_batch_of(info);
	const struct nlattr *attr;
	int left;

	nla_for_each_attr(attr, batch.attrs, batch.len, left)
		if (nla_type(attr) == MPLB_A_KEY || nla_type(attr) == MPLB_A_PEERING ||
		    nla_type(attr) == MPLB_A_VIEWS)
			memzero_explicit(nla_data(attr), nla_len(attr));
}

int mplb_stage_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	u32 id = mplb_get_u32(info->attrs[MPLB_A_TRANSACTION], 0);
	struct sk_buff *reply = mplb_reply_begin(info, 0);
	struct mplb_batch batch = mplb_batch_of(info);
	int err = -ENOMEM;

	if (reply)
		err = mplb_transaction_stage(&ns->transactions, info->snd_portid, &id, &batch,
					     info->extack);
	wipe_keys(info);
	if (!reply)
		return err;
	return mplb_reply_finish(reply, info, err ?: nla_put_u32(reply, MPLB_A_TRANSACTION, id));
}

static struct mplb_transaction *take_transaction(struct mplb_namespace *ns, struct genl_info *info)
{
	if (!info->attrs[MPLB_A_TRANSACTION])
		return NULL;
	return mplb_transaction_take(&ns->transactions, info->snd_portid,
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
	mplb_transaction_free(&ns->transactions, transaction);
	return 0;
}

/*
 * NAT services need mplb_nat. If it cannot be loaded, a change is refused only if
 * it adds such services: those left from before it was unloaded block nothing.
 */
static int check_nat_module(struct commit *commit)
{
	const struct mplb_totals *before = &commit->change.balancer->totals;
	const struct mplb_totals *after = &commit->change.totals;

	if (commit->ns->nat->ops || !mplb_totals_use_conntrack(after))
		return 0;
	if (!commit->tried_to_load_nat)
		return NEEDS_NAT_MODULE;
	if (after->conntrack[0] <= before->conntrack[0] &&
	    after->conntrack[1] <= before->conntrack[1])
		return 0;
	return mplb_change_fail(&commit->change, -ENOPKG,
				"the NAT modes need the module mplb_nat, which could not be loaded; try 'modprobe mplb_nat'");
}

static int prepare(struct commit *commit)
{
	struct mplb_change *change = &commit->change;
	u32 generation = change->balancer->generation;

	if (mplb_get_u32(commit->info->attrs[MPLB_A_GENERATION], generation) != generation)
		return mplb_change_fail(change, -EAGAIN,
					"the configuration has changed since it was read");
	return mplb_edit_services(change, commit->batches) ?: check_nat_module(commit) ?:
	       mplb_edit_backends(change, commit->batches) ?:
	       mplb_devices_edit(change, &commit->ns->xdp, commit->batches, &commit->devices) ?:
	       mplb_change_prepare(change);
}

static int register_hooks(struct mplb_namespace *ns, struct mplb_change *change)
{
	int err = mplb_hooks_register(&ns->datapath, &change->totals);

	if (!err)
		err = mplb_nat_hook(ns->nat, &change->totals);
	if (err == -ENOMEM)
		return mplb_change_fail_memory(change);
	return err ? mplb_change_fail(change, err, "netfilter refused the hooks") : 0;
}

static void unregister_unused_hooks(struct mplb_namespace *ns)
{
	const struct mplb_totals *totals = &mplb_balancer_of(ns)->totals;

	mplb_hooks_unregister_unused(&ns->datapath, totals);
	mplb_nat_unhook_unused(ns->nat, totals);
}

static int publish(struct commit *commit)
{
	struct mplb_change *change = &commit->change;
	struct mplb_namespace *ns = commit->ns;
	struct mplb_balancer *balancer = change->balancer;
	const struct mplb_table *old_table = mplb_balancer_table(balancer);
	int err = register_hooks(ns, change);

	if (!err) {
		/* Unprivileged users can own such a namespace, so its memory must be charged. */
		if (ns->datapath.net->user_ns != &init_user_ns)
			mplb_balancer_charge_current(balancer);
		mplb_change_publish(change);
		if (change->new_devices) {
			mplb_xdp_list_publish(commit->devices, &ns->xdp);
			commit->devices = NULL;
		}
		mplb_nat_sweep(ns->nat, old_table);
		mplb_datapath_changed(&ns->datapath, old_table);
		mplb_events_announce(ns, change);
	}
	unregister_unused_hooks(ns);
	return err;
}

/* Without memory the backends stay, until the timer's next call. */
void mplb_commit_leavers(struct mplb_namespace *ns)
{
	struct commit commit = { .ns = ns };
	struct mplb_change *change = &commit.change;

	mplb_change_begin(change, mplb_balancer_of(ns));
	if (!mplb_change_delete_leavers(change) && !list_empty(&change->services) &&
	    !mplb_change_prepare(change))
		publish(&commit);
	mplb_change_end(change);
}

static void explain_refusal(struct commit *commit, int err)
{
	/* This message is constant, and so needs no memory itself. */
	if (err == -ENOMEM)
		GENL_SET_ERR_MSG(commit->info, MPLB_CHANGE_NO_MEMORY);
	else
		mplb_refusal_report(&commit->ns->refusals, commit->info->extack,
				    commit->change.error);
}

static int attempt(struct commit *commit)
{
	u32 flags = mplb_get_u32(commit->info->attrs[MPLB_A_COMMIT_FLAGS], 0);
	struct mplb_balancer *balancer = mplb_balancer_of(commit->ns);
	struct mplb_change *change = &commit->change;
	int err;

	mutex_lock(&balancer->lock);
	mplb_change_begin(change, balancer);
	change->at_once = flags & MPLB_COMMIT_NOW;
	change->takes_over = flags & MPLB_COMMIT_TAKE_OVER;
	err = prepare(commit);
	if (!err && change->changed && !(flags & MPLB_COMMIT_DRY_RUN))
		err = publish(commit);
	mplb_change_end(change);
	mplb_xdp_list_discard(commit->devices, &commit->ns->xdp);
	commit->devices = NULL;
	mplb_timer_arm(commit->ns);
	if (err < 0)
		explain_refusal(commit, err);
	commit->generation = balancer->generation;
	mutex_unlock(&balancer->lock);
	return err;
}

static int put_outcome(struct sk_buff *reply, const struct commit *commit)
{
	return nla_put_u32(reply, MPLB_A_GENERATION, commit->generation) ?:
	       nla_put_u8(reply, MPLB_A_CHANGED, commit->change.changed);
}

/*
 * A change that was made must never be reported as a failure. So the reply is
 * allocated first, and the result stays 0 even if the reply cannot be delivered.
 */
static int run_commit(struct mplb_namespace *ns, struct genl_info *info, struct list_head *batches)
{
	struct commit commit = { .ns = ns, .info = info, .batches = batches };
	struct sk_buff *reply = mplb_reply_begin(info, 0);
	int err;

	if (!reply)
		return -ENOMEM;
	err = attempt(&commit);
	if (err == NEEDS_NAT_MODULE) {
		mplb_nat_load();
		commit.tried_to_load_nat = true;
		err = attempt(&commit);
	}
	mplb_reply_finish(reply, info, err ?: put_outcome(reply, &commit));
	return err;
}

/* Ends the request's transaction, if it names one, with @run on its batches and the request's. */
static int conclude(struct genl_info *info, typeof(run_commit) run)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	struct mplb_transaction *transaction = take_transaction(ns, info);
	struct mplb_batch batch = mplb_batch_of(info);
	int err = PTR_ERR_OR_ZERO(transaction);
	LIST_HEAD(unstaged);

	if (!err) {
		struct list_head *batches = transaction ? &transaction->batches : &unstaged;

		list_add_tail(&batch.link, batches);
		err = run(ns, info, batches);
		list_del(&batch.link);
	}
	if (!IS_ERR_OR_NULL(transaction))
		mplb_transaction_free(&ns->transactions, transaction);
	wipe_keys(info);
	return err;
}

int mplb_commit_doit(struct sk_buff *skb, struct genl_info *info)
{
	return conclude(info, run_commit);
}

int mplb_set_views_doit(struct sk_buff *skb, struct genl_info *info)
{
	return conclude(info, mplb_set_views_run);
}
