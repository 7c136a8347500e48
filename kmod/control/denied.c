// SPDX-License-Identifier: GPL-2.0
/* Edits and dumps of the clients that a service denies. */
#include "denied.h"
#include "netlink.h"

/* So many prefixes fit the smallest buffer of a dump. */
#define PREFIXES_PER_MESSAGE 128

int mplb_check_prefix(const struct nlattr *attr, struct netlink_ext_ack *extack)
{
	int size = nla_len(attr) - 1;

	if (size == sizeof(struct in_addr) || size == sizeof(struct in6_addr))
		return 0;
	NL_SET_ERR_MSG_ATTR(extack, attr, "a prefix has 4 or 16 bytes, and one for its length");
	return -EINVAL;
}

/* The attribute has the last 4 or all 16 bytes of an address as we hold it. */
static struct mplb_prefix get_prefix(const struct nlattr *attr)
{
	const u8 *bytes = nla_data(attr);
	int size = nla_len(attr) - 1;
	struct mplb_prefix prefix = { .len = bytes[size] };

	mplb_addr_set_ipv4(&prefix.address, 0);
	memcpy(prefix.address.bytes + sizeof(prefix.address) - size, bytes, size);
	return prefix;
}

static int put_prefix(struct sk_buff *skb, const struct mplb_prefix *prefix)
{
	int skipped = mplb_addr_is_ipv4(&prefix->address) ? 12 : 0;
	u8 bytes[sizeof(prefix->address) + 1];

	memcpy(bytes, &prefix->address, sizeof(prefix->address));
	bytes[sizeof(prefix->address)] = prefix->len;
	return nla_put(skb, MPLB_DENY_A_PREFIX, sizeof(bytes) - skipped, bytes + skipped);
}

int mplb_denied_edit(struct mplb_change *change, const struct nlattr *nest)
{
	const struct nlattr *attr, *name = nla_find_nested(nest, MPLB_DENY_A_SERVICE);
	struct mplb_service *service;
	int left, err;

	if (!name)
		return mplb_change_fail(change, -EINVAL, "denied prefixes need a service");
	service = mplb_change_find_service(change, nla_data(name));
	err = PTR_ERR_OR_ZERO(service) ?: mplb_change_replace_denied(change, service);
	if (err)
		return err;
	nla_for_each_nested(attr, nest, left) {
		struct mplb_prefix prefix;

		if (nla_type(attr) != MPLB_DENY_A_PREFIX)
			continue;
		prefix = get_prefix(attr);
		err = mplb_change_deny(change, service, &prefix);
		if (err)
			return err;
	}
	return 0;
}

/* The state of one dump, between its buffers. */
struct denied_dump {
	u32 generation;
	u32 next;
};

static int put_prefixes(struct sk_buff *skb, const struct mplb_deny_entry *entries, u32 count)
{
	struct nlattr *nest = nla_nest_start(skb, MPLB_A_DENY);
	u32 i;

	if (!nest)
		return -EMSGSIZE;
	for (i = 0; i < count; i++)
		if (put_prefix(skb, &entries[i].prefix))
			return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int fill_buffer(struct sk_buff *skb, struct netlink_callback *cb,
		       const struct mplb_deny_list *list)
{
	struct denied_dump *dump = (void *)cb->ctx;

	while (dump->next < mplb_deny_list_count(list)) {
		u32 count = min_t(u32, list->count - dump->next, PREFIXES_PER_MESSAGE);
		void *header = mplb_dump_begin(skb, cb);
		int err;

		if (!header)
			return skb->len;
		genl_dump_check_consistent(cb, header);
		err = nla_put_u32(skb, MPLB_A_GENERATION, dump->generation) ?:
		      put_prefixes(skb, &list->entries[dump->next], count);
		if (mplb_dump_finish(skb, header, err))
			return skb->len ?: err;
		dump->next += count;
	}
	return 0;
}

static int continue_dump(struct sk_buff *skb, struct netlink_callback *cb,
			 struct mplb_balancer *balancer)
{
	struct denied_dump *dump = (void *)cb->ctx;
	const struct mplb_table_entry *entry;

	if (!cb->seq) {
		cb->seq = 1;
		dump->generation = balancer->generation;
	}
	if (dump->generation != (u32)balancer->generation) {
		/* Seeing another number, the core sets NLM_F_DUMP_INTR on NLMSG_DONE. */
		cb->seq++;
		return 0;
	}
	entry = mplb_find_named_service(balancer, genl_info_dump(cb)->attrs[MPLB_A_SERVICE],
					cb->extack);
	return PTR_ERR_OR_ZERO(entry) ?: fill_buffer(skb, cb, mplb_service_denied(entry->service));
}

int mplb_get_denied_dumpit(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct mplb_balancer *balancer = mplb_balancer_of(mplb_namespace(sock_net(skb->sk)));
	int ret;

	mutex_lock(&balancer->lock);
	ret = continue_dump(skb, cb, balancer);
	mutex_unlock(&balancer->lock);
	return ret;
}
