// SPDX-License-Identifier: GPL-2.0
/* The commands that only read: GET_INFO, GET_SERVICES and LOOKUP. */
#include "describe.h"
#include "netlink.h"
#include "services/table.h"
#include "steering/pins.h"

int mplb_get_info_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	struct mplb_drops drops = mplb_datapath_read_drops(&ns->datapath);
	struct mplb_balancer *balancer = mplb_balancer_of(ns);
	struct sk_buff *reply = mplb_reply_begin(info);

	if (!reply)
		return -ENOMEM;
	mutex_lock(&balancer->lock);
	nla_put_u32(reply, MPLB_A_GENERATION, balancer->generation);
	nla_put_u8(reply, MPLB_A_KEY_SHARED, balancer->key_shared);
	nla_put_u8(reply, MPLB_A_WITHDRAWN, balancer->withdrawn);
	nla_put_u8(reply, MPLB_A_DAEMON, !!READ_ONCE(ns->sockets.daemon));
	nla_put_u8(reply, MPLB_A_NAT_MISSING,
		   !ns->nat->ops && mplb_totals_use_conntrack(&balancer->totals));
	nla_put_u32(reply, MPLB_A_PINS, mplb_pins_total(balancer));
	nla_put_u32(reply, MPLB_A_MAX_PINS, READ_ONCE(mplb_limits.pins));
	nla_put_64bit(reply, MPLB_A_DROPS, sizeof(drops), &drops, MPLB_A_PAD);
	if (mplb_get_u32(info->attrs[MPLB_A_GET_FLAGS], 0) & MPLB_GET_KEY)
		nla_put(reply, MPLB_A_KEY, sizeof(balancer->key), balancer->key);
	mutex_unlock(&balancer->lock);
	return mplb_reply_send(reply, info);
}

static const struct mplb_table_entry *find_service(struct mplb_balancer *balancer,
						   const struct nlattr *nest,
						   struct netlink_ext_ack *extack)
{
	const struct nlattr *name = nest ? nla_find_nested(nest, MPLB_SERVICE_A_NAME) : NULL;
	const struct mplb_table_entry *entry;

	if (!name) {
		NL_SET_ERR_MSG(extack, "the request names no service");
		return ERR_PTR(-EINVAL);
	}
	entry = mplb_table_find_name(mplb_balancer_table(balancer), nla_data(name));
	if (!entry)
		NL_SET_ERR_MSG(extack, "there is no such service");
	return entry ?: ERR_PTR(-ENOENT);
}

/* What it points to stays for as long as the generation does. */
struct cursor {
	u64 generation;
	const struct mplb_table_entry *entry;
	const struct mplb_table_entry *end;
	struct mplb_backend *backend;	/* the next to send; NULL for the service itself */
	struct mplb_backend *only;	/* if one was asked for */
	u32 flags;
	bool started;
};

static int select_backend(struct cursor *cursor, const struct nlattr *nest,
			  struct netlink_ext_ack *extack)
{
	struct mplb_service *service = cursor->entry->service;
	struct nlattr *attrs[MPLB_BACKEND_A_PORT + 1];
	union mplb_addr address;
	u16 port;

	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	if (!attrs[MPLB_BACKEND_A_ADDRESS]) {
		NL_SET_ERR_MSG(extack, "the request gives no address for the backend");
		return -EINVAL;
	}
	address = mplb_get_address(attrs[MPLB_BACKEND_A_ADDRESS]);
	port = mplb_identity_port(&service->match, mplb_get_u16(attrs[MPLB_BACKEND_A_PORT], 0));
	cursor->only = mplb_backend_find(service, &address, port);
	if (!cursor->only)
		NL_SET_ERR_MSG(extack, "the service has no such backend");
	return cursor->only ? 0 : -ENOENT;
}

static int start_dump(struct mplb_balancer *balancer, struct cursor *cursor,
		      struct netlink_callback *cb)
{
	const struct mplb_table *table = mplb_balancer_table(balancer);
	struct nlattr **attrs = genl_info_dump(cb)->attrs;

	cursor->started = true;
	cursor->generation = balancer->generation;
	cursor->flags = mplb_get_u32(attrs[MPLB_A_GET_FLAGS], 0);
	cb->seq = 1;
	if (!attrs[MPLB_A_SERVICE] && !attrs[MPLB_A_BACKEND]) {
		cursor->entry = table ? table->by_name : NULL;
		cursor->end = table ? table->by_name + table->count : NULL;
		return 0;
	}
	cursor->entry = find_service(balancer, attrs[MPLB_A_SERVICE], cb->extack);
	if (IS_ERR(cursor->entry))
		return PTR_ERR(cursor->entry);
	cursor->end = cursor->entry + 1;
	if (!attrs[MPLB_A_BACKEND])
		return 0;
	return select_backend(cursor, attrs[MPLB_A_BACKEND], cb->extack);
}

static void advance(struct cursor *cursor)
{
	struct list_head *backends = &cursor->entry->service->backends;
	struct list_head *next = cursor->backend ? cursor->backend->link.next : backends->next;

	if (cursor->only)
		next = cursor->backend ? backends : &cursor->only->link;
	if (next == backends || (cursor->flags & MPLB_GET_NO_BACKENDS)) {
		cursor->backend = NULL;
		cursor->entry++;
	} else {
		cursor->backend = list_entry(next, struct mplb_backend, link);
	}
}

static int dump_one(struct sk_buff *skb, struct netlink_callback *cb, const struct cursor *cursor)
{
	enum mplb_detail detail = cursor->flags & MPLB_GET_ROUTES ? MPLB_DETAIL_ROUTE :
								    MPLB_DETAIL_NONE;
	void *header = genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq,
				   &mplb_family, NLM_F_MULTI, MPLB_CMD_GET_SERVICES);
	int err;

	if (!header)
		return -EMSGSIZE;
	genl_dump_check_consistent(cb, header);
	err = nla_put_u32(skb, MPLB_A_GENERATION, cursor->generation);
	if (!err && cursor->backend)
		err = mplb_describe_backend(skb, sock_net(skb->sk), cursor->backend, detail);
	else if (!err)
		err = mplb_describe_service(skb, cursor->entry->service);
	if (err)
		genlmsg_cancel(skb, header);
	else
		genlmsg_end(skb, header);
	return err;
}

static int continue_dump(struct sk_buff *skb, struct netlink_callback *cb, struct cursor *cursor,
			 u64 generation)
{
	if (cursor->generation != generation) {
		/* The core flags NLMSG_DONE as interrupted. */
		cb->seq++;
		return 0;
	}
	for (; cursor->entry != cursor->end; advance(cursor))
		if (dump_one(skb, cb, cursor))
			return skb->len ?: -EMSGSIZE;
	return 0;
}

int mplb_get_services_dumpit(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct mplb_balancer *balancer = mplb_balancer_of(mplb_namespace(sock_net(skb->sk)));
	struct cursor *cursor = (struct cursor *)cb->ctx;
	int ret;

	BUILD_BUG_ON(sizeof(*cursor) > sizeof(cb->ctx));
	mutex_lock(&balancer->lock);
	ret = cursor->started ? 0 : start_dump(balancer, cursor, cb);
	if (!ret)
		ret = continue_dump(skb, cb, cursor, balancer->generation);
	mutex_unlock(&balancer->lock);
	return ret;
}

static const char *read_flow(const struct nlattr *nest, const struct mplb_match *match,
			     struct mplb_flow *flow)
{
	struct nlattr *attrs[MPLB_FLOW_A_MAX + 1] = {};
	u16 port;

	if (nest)
		mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	if (!attrs[MPLB_FLOW_A_SOURCE])
		return "the request gives no client address";
	port = mplb_get_u16(attrs[MPLB_FLOW_A_DESTINATION_PORT], match->port);
	*flow = (struct mplb_flow){
		.source = mplb_get_address(attrs[MPLB_FLOW_A_SOURCE]),
		.destination = match->address,
		.source_port = htons(mplb_get_u16(attrs[MPLB_FLOW_A_SOURCE_PORT], 0)),
		.destination_port = htons(port),
		.protocol = match->protocol,
		.ipv6 = match->ipv6,
	};
	if (attrs[MPLB_FLOW_A_DESTINATION])
		flow->destination = mplb_get_address(attrs[MPLB_FLOW_A_DESTINATION]);
	if (mplb_addr_is_ipv4(&flow->source) == match->ipv6)
		return "the client is not of the service's address family";
	if (!mplb_match_covers(match, &flow->destination, port))
		return "the destination is not one of the service's";
	return NULL;
}

static int look_up(struct mplb_balancer *balancer, struct genl_info *info, struct sk_buff *reply)
{
	struct mplb_member *winners[MPLB_VIEWS];
	const struct mplb_table_entry *entry;
	struct mplb_ring *ring;
	struct mplb_flow flow;
	struct nlattr *nest;

	entry = find_service(balancer, info->attrs[MPLB_A_SERVICE], info->extack);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	info->extack->_msg = read_flow(info->attrs[MPLB_A_FLOW], &entry->service->match, &flow);
	if (info->extack->_msg)
		return -EINVAL;

	ring = mplb_service_snapshot(entry->service)->ring;
	rcu_read_lock();
	mplb_ring_lookup_views(ring, mplb_ring_hash(ring, &flow), winners);
	rcu_read_unlock();
	nest = nla_nest_start(reply, MPLB_A_BACKEND);
	if (winners[MPLB_VIEW_CURRENT])
		mplb_describe_identity(reply, mplb_backend_of(winners[MPLB_VIEW_CURRENT]));
	nla_nest_end(reply, nest);
	return 0;
}

int mplb_lookup_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_balancer *balancer = mplb_balancer_of(mplb_namespace(genl_info_net(info)));
	struct sk_buff *reply = mplb_reply_begin(info);
	int err;

	if (!reply)
		return -ENOMEM;
	mutex_lock(&balancer->lock);
	err = look_up(balancer, info, reply);
	mutex_unlock(&balancer->lock);
	if (!err)
		return mplb_reply_send(reply, info);
	nlmsg_free(reply);
	return err;
}
