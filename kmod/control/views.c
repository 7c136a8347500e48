// SPDX-License-Identifier: GPL-2.0
/* GET_VIEWS, SET_VIEWS and PUT_FOREIGN: a service's views, for peers and for exports. */
#include "describe.h"
#include "events.h"
#include "netlink.h"
#include "refusal.h"
#include "services/table.h"
#include "steering/foreign.h"
#include "steering/steering.h"
#include "steering/views.h"
#include "timer.h"

/**
 * struct view_dump - the state of one dump, between its buffers
 * @state: a copy of the views of the service that was sent last, so that they are of one moment
 * @sent: how many of its weights have been sent
 * @since: services with no later serial are left out
 * @flags: enum mplb_get_flags
 * @one_service: the request named a service
 * @last_service: the name of the one that was sent last, or "" at the start
 */
struct view_dump {
	struct mplb_view_state state;
	u32 sent;
	u64 since;
	u32 flags;
	bool one_service;
	char last_service[MPLB_MAX_NAME_LEN + 1];
};

static struct view_dump **dump_of(struct netlink_callback *cb)
{
	return (struct view_dump **)cb->ctx;
}

static bool put_mapping(struct sk_buff *skb, int type, const struct mplb_mapping *mapping,
			bool with_key)
{
	struct nlattr *nest = nla_nest_start(skb, type);

	if (!nest || (with_key && nla_put(skb, MPLB_MAPPING_A_KEY, MPLB_KEY_LEN, mapping->key)) ||
	    nla_put_u16(skb, MPLB_MAPPING_A_PROBES, mapping->probes) ||
	    nla_put_u16(skb, MPLB_MAPPING_A_POINTS, mapping->points) ||
	    nla_put_u8(skb, MPLB_MAPPING_A_HASH, mapping->hash) ||
	    nla_put_u8(skb, MPLB_MAPPING_A_HASH_BITS, mapping->hash_bits) ||
	    (mapping->ipvs && nla_put_flag(skb, MPLB_MAPPING_A_IPVS)))
		return true;
	nla_nest_end(skb, nest);
	return false;
}

static int put_views(struct sk_buff *skb, const struct mplb_view_state *state, bool with_keys)
{
	const struct mplb_mapping *mappings = state->mappings;
	struct nlattr *nest = nla_nest_start(skb, MPLB_A_VIEWS);

	if (!nest ||
	    put_mapping(skb, MPLB_VIEWS_A_SETTLED, &mappings[MPLB_VIEW_SETTLED], with_keys) ||
	    put_mapping(skb, MPLB_VIEWS_A_NEXT, &mappings[MPLB_VIEW_NEXT], with_keys) ||
	    put_mapping(skb, MPLB_VIEWS_A_CURRENT, &mappings[MPLB_VIEW_CURRENT], with_keys) ||
	    nla_put_u32(skb, MPLB_VIEWS_A_FLAGS, state->flags) ||
	    nla_put_u64_64bit(skb, MPLB_VIEWS_A_RANK, state->rank, MPLB_VIEWS_A_PAD) ||
	    nla_put_u32(skb, MPLB_VIEWS_A_FLEET_GRACE, state->fleet_grace) ||
	    nla_put_u32(skb, MPLB_VIEWS_A_HELD, state->held) ||
	    (state->idle != MPLB_NEVER_USED && nla_put_u32(skb, MPLB_VIEWS_A_IDLE, state->idle)) ||
	    nla_put_u64_64bit(skb, MPLB_VIEWS_A_SERIAL, state->serial, MPLB_VIEWS_A_PAD) ||
	    nla_put_u64_64bit(skb, MPLB_VIEWS_A_AGE, state->age, MPLB_VIEWS_A_PAD))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_stamp(struct sk_buff *skb, int type, u64 stamp)
{
	return stamp ? nla_put_u64_64bit(skb, type, stamp, MPLB_WEIGHTS_A_PAD) : 0;
}

static int put_weights(struct sk_buff *skb, const struct mplb_weights *weights)
{
	struct nlattr *nest = nla_nest_start(skb, MPLB_A_WEIGHTS);

	if (!nest || mplb_put_address(skb, MPLB_WEIGHTS_A_ADDRESS, &weights->address) ||
	    mplb_put_u16_if(skb, MPLB_WEIGHTS_A_PORT, weights->port) ||
	    (weights->mode && nla_put_u8(skb, MPLB_WEIGHTS_A_MODE, weights->mode)) ||
	    mplb_put_u16_if(skb, MPLB_WEIGHTS_A_GUE_PORT, weights->gue_port) ||
	    mplb_put_u16_if(skb, MPLB_WEIGHTS_A_SETTLED, weights->of[MPLB_VIEW_SETTLED]) ||
	    mplb_put_u16_if(skb, MPLB_WEIGHTS_A_NEXT, weights->of[MPLB_VIEW_NEXT]) ||
	    mplb_put_u16_if(skb, MPLB_WEIGHTS_A_CURRENT, weights->of[MPLB_VIEW_CURRENT]) ||
	    mplb_put_u32_if(skb, MPLB_WEIGHTS_A_FLAGS, weights->flags) ||
	    mplb_put_u32_if(skb, MPLB_WEIGHTS_A_DEADLINE, weights->deadline) ||
	    put_stamp(skb, MPLB_WEIGHTS_A_DRAIN_STAMP, weights->drain_stamp) ||
	    put_stamp(skb, MPLB_WEIGHTS_A_DOWN_STAMP, weights->down_stamp))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int send_weights(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct view_dump *dump = *dump_of(cb);

	for (; dump->sent < dump->state.count; dump->sent++) {
		const struct mplb_weights *weights = &dump->state.weights[dump->sent];
		void *header = mplb_dump_begin(skb, cb);

		if (!header || mplb_dump_finish(skb, header, put_weights(skb, weights)))
			return -EMSGSIZE;
	}
	return 0;
}

static void forget_service(struct view_dump *dump)
{
	kvfree(dump->state.weights);
	memzero_explicit(&dump->state, sizeof(dump->state));
	dump->sent = 0;
}

static int send_service(struct sk_buff *skb, struct netlink_callback *cb,
			const struct mplb_table_entry *entry)
{
	struct view_dump *dump = *dump_of(cb);
	void *header;

	if (entry->service->views.serial <= dump->since)
		return 0;
	forget_service(dump);
	if (mplb_views_get(entry->service, &dump->state, !(dump->flags & MPLB_GET_NO_BACKENDS))) {
		NL_SET_ERR_MSG(cb->extack, "the kernel has no memory for the reply");
		forget_service(dump);
		return -ENOMEM;
	}
	header = mplb_dump_begin(skb, cb);
	if (!header ||
	    mplb_dump_finish(skb, header, mplb_describe_service(skb, entry->service) ?:
			     put_views(skb, &dump->state, dump->flags & MPLB_GET_KEY))) {
		forget_service(dump);
		return -EMSGSIZE;
	}
	strscpy(dump->last_service, entry->name, sizeof(dump->last_service));
	return send_weights(skb, cb);
}

static int start_dump(struct sk_buff *skb, struct netlink_callback *cb,
		      struct mplb_balancer *balancer)
{
	struct view_dump *dump = kzalloc(sizeof(*dump), GFP_KERNEL_ACCOUNT);
	struct nlattr **attrs = genl_info_dump(cb)->attrs;
	const struct mplb_table_entry *entry;

	if (!dump) {
		NL_SET_ERR_MSG(cb->extack, "the kernel has no memory for the reply");
		return -ENOMEM;
	}
	*dump_of(cb) = dump;
	dump->flags = mplb_get_u32(attrs[MPLB_A_GET_FLAGS], 0);
	dump->since = mplb_get_u64(attrs[MPLB_A_SERIAL], 0);
	dump->one_service = attrs[MPLB_A_SERVICE];
	if (!dump->one_service)
		return 0;
	entry = mplb_find_named_service(balancer, attrs[MPLB_A_SERVICE], cb->extack);
	return PTR_ERR_OR_ZERO(entry) ?: send_service(skb, cb, entry);
}

static int fill_buffer(struct sk_buff *skb, struct netlink_callback *cb,
		       struct mplb_balancer *balancer)
{
	const struct mplb_table *table = mplb_balancer_table(balancer);
	int err = *dump_of(cb) ? send_weights(skb, cb) : start_dump(skb, cb, balancer);
	u32 i;

	if (err || (*dump_of(cb))->one_service)
		return err;
	for (i = mplb_table_after_name(table, (*dump_of(cb))->last_service);
	     !err && i < mplb_table_count(table); i++) {
		err = send_service(skb, cb, &table->by_name[i]);
		cond_resched();
	}
	return err;
}

int mplb_get_views_dumpit(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct mplb_balancer *balancer = mplb_balancer_of(mplb_namespace(sock_net(skb->sk)));
	int err;

	mutex_lock(&balancer->lock);
	err = fill_buffer(skb, cb, balancer);
	mutex_unlock(&balancer->lock);
	return err == -EMSGSIZE && skb->len ? skb->len : err;
}

int mplb_get_views_done(struct netlink_callback *cb)
{
	if (*dump_of(cb))
		forget_service(*dump_of(cb));
	kfree(*dump_of(cb));
	return 0;
}

static bool read_mapping(const struct nlattr *nest, struct mplb_mapping *mapping)
{
	struct nlattr *attrs[MPLB_MAPPING_A_MAX + 1];

	if (!nest)
		return false;
	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	mapping->probes = mplb_get_u16(attrs[MPLB_MAPPING_A_PROBES], 0);
	mapping->points = mplb_get_u16(attrs[MPLB_MAPPING_A_POINTS], 0);
	mapping->hash = mplb_get_u8(attrs[MPLB_MAPPING_A_HASH], MPLB_HASH_FLOW);
	mapping->hash_bits = mplb_get_u8(attrs[MPLB_MAPPING_A_HASH_BITS], 0);
	mapping->ipvs = nla_get_flag(attrs[MPLB_MAPPING_A_IPVS]);
	return attrs[MPLB_MAPPING_A_KEY] &&
	       nla_memcpy(mapping->key, attrs[MPLB_MAPPING_A_KEY], sizeof(mapping->key));
}

static bool read_views(const struct nlattr *nest, struct mplb_view_state *state)
{
	struct nlattr *attrs[MPLB_VIEWS_A_MAX + 1];

	if (!nest)
		return false;
	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	state->flags = mplb_get_u32(attrs[MPLB_VIEWS_A_FLAGS], 0);
	state->rank = mplb_get_u64(attrs[MPLB_VIEWS_A_RANK], 0);
	state->fleet_grace = mplb_get_u32(attrs[MPLB_VIEWS_A_FLEET_GRACE], 0);
	state->held = mplb_get_u32(attrs[MPLB_VIEWS_A_HELD], 0);
	state->idle = mplb_get_u32(attrs[MPLB_VIEWS_A_IDLE], MPLB_NEVER_USED);
	return read_mapping(attrs[MPLB_VIEWS_A_SETTLED], &state->mappings[MPLB_VIEW_SETTLED]) &&
	       read_mapping(attrs[MPLB_VIEWS_A_NEXT], &state->mappings[MPLB_VIEW_NEXT]);
}

static bool read_weights(const struct nlattr *nest, struct mplb_weights *weights)
{
	struct nlattr *attrs[MPLB_WEIGHTS_A_MAX + 1];

	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	if (!attrs[MPLB_WEIGHTS_A_ADDRESS])
		return false;
	*weights = (struct mplb_weights){
		.address = mplb_get_address(attrs[MPLB_WEIGHTS_A_ADDRESS]),
		.port = mplb_get_u16(attrs[MPLB_WEIGHTS_A_PORT], 0),
		.mode = mplb_get_u8(attrs[MPLB_WEIGHTS_A_MODE], MPLB_MODE_SERVICE),
		.gue_port = mplb_get_u16(attrs[MPLB_WEIGHTS_A_GUE_PORT], 0),
		.of[MPLB_VIEW_SETTLED] = mplb_get_u16(attrs[MPLB_WEIGHTS_A_SETTLED], 0),
		.of[MPLB_VIEW_NEXT] = mplb_get_u16(attrs[MPLB_WEIGHTS_A_NEXT], 0),
		.flags = mplb_get_u32(attrs[MPLB_WEIGHTS_A_FLAGS], 0),
	};
	return true;
}

/* The last batch is the request itself, whose other attributes are no edits. */
static bool is_staged_edit(const struct list_head *batches, const struct mplb_batch *batch,
			   const struct nlattr *attr)
{
	return !list_is_last(&batch->link, batches) && nla_type(attr) != MPLB_A_WEIGHTS &&
	       nla_type(attr) != MPLB_A_TRANSACTION;
}

/* With @weights NULL, this only counts them. Returns their number, or a negative errno. */
static int gather_weights(const struct list_head *batches, struct mplb_weights *weights,
			  struct netlink_ext_ack *extack)
{
	const struct mplb_batch *batch;
	const struct nlattr *attr;
	int left, count = 0;

	list_for_each_entry(batch, batches, link) {
		nla_for_each_attr(attr, batch->attrs, batch->len, left) {
			if (is_staged_edit(batches, batch, attr)) {
				NL_SET_ERR_MSG(extack, "staged edits need a commit");
				return -EINVAL;
			}
			if (nla_type(attr) != MPLB_A_WEIGHTS)
				continue;
			/* Each view may have a full set of backends, and more may have stamps. */
			if (count == 4 * MPLB_MAX_SERVICE_BACKENDS) {
				NL_SET_ERR_MSG(extack, "the views have too many backends");
				return -ENOSPC;
			}
			if (weights && !read_weights(attr, &weights[count])) {
				NL_SET_ERR_MSG(extack, "a backend of the views has no address");
				return -EINVAL;
			}
			count++;
		}
		cond_resched();
	}
	return count;
}

static int read_request(struct genl_info *info, const struct list_head *batches,
			struct mplb_view_state *state)
{
	int count = gather_weights(batches, NULL, info->extack);

	if (!read_views(info->attrs[MPLB_A_VIEWS], state)) {
		GENL_SET_ERR_MSG(info, "the settled and next views each need a mapping with a key");
		return -EINVAL;
	}
	if (count <= 0)
		return count;
	state->count = count;
	state->weights = kvmalloc_array(count, sizeof(*state->weights), GFP_KERNEL_ACCOUNT);
	if (!state->weights) {
		GENL_SET_ERR_MSG(info, "the kernel has no memory for these views");
		return -ENOMEM;
	}
	return min(gather_weights(batches, state->weights, info->extack), 0);
}

static int set_views(struct mplb_namespace *ns, struct genl_info *info,
		     const struct mplb_view_state *state)
{
	const struct mplb_table_entry *entry;
	const char *error;
	bool was_settled;
	int err;

	entry = mplb_find_named_service(mplb_balancer_of(ns), info->attrs[MPLB_A_SERVICE],
					info->extack);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	was_settled = mplb_views_are_equal(&entry->service->views);
	err = mplb_views_set(entry->service, state, &error);
	if (err)
		mplb_refusal_report(&ns->refusals, info->extack, error);
	else if (!was_settled && mplb_views_are_equal(&entry->service->views))
		mplb_event_service(ns, MPLB_EVENT_SETTLED, entry->service);
	mplb_timer_arm(ns);
	return err;
}

static int put_foreign(struct mplb_service *service, const struct genl_info *info,
		       const char **error)
{
	struct mplb_batch batch = mplb_batch_of(info);
	struct mplb_backend *backend;
	struct mplb_weights named;
	const struct nlattr *attr;
	int left;

	nla_for_each_attr(attr, batch.attrs, batch.len, left) {
		if (nla_type(attr) != MPLB_A_WEIGHTS)
			continue;
		*error = "a backend has no address";
		if (!read_weights(attr, &named))
			return -EINVAL;
		backend = mplb_backend_provide(service, &named.address, named.port, named.mode,
					       named.gue_port, error);
		if (IS_ERR(backend))
			return PTR_ERR(backend);
		backend->last_named = mplb_now();
		cond_resched();
	}
	return 0;
}

int mplb_put_foreign_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	struct mplb_balancer *balancer = mplb_balancer_of(ns);
	const struct mplb_table_entry *entry;
	const char *error;
	int err;

	mutex_lock(&balancer->lock);
	entry = mplb_find_named_service(balancer, info->attrs[MPLB_A_SERVICE], info->extack);
	err = PTR_ERR_OR_ZERO(entry);
	if (!err) {
		err = put_foreign(entry->service, info, &error);
		if (err)
			mplb_refusal_report(&ns->refusals, info->extack, error);
		mplb_service_update_phase(entry->service);
		mplb_timer_arm(ns);
	}
	mutex_unlock(&balancer->lock);
	return err;
}

int mplb_set_views_run(struct mplb_namespace *ns, struct genl_info *info, struct list_head *batches)
{
	struct mplb_view_state state = {};
	int err = read_request(info, batches, &state);

	if (!err) {
		mutex_lock(&mplb_balancer_of(ns)->lock);
		err = set_views(ns, info, &state);
		mutex_unlock(&mplb_balancer_of(ns)->lock);
	}
	kvfree(state.weights);
	memzero_explicit(&state, sizeof(state));
	return err;
}
