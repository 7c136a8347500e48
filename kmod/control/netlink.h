/* SPDX-License-Identifier: GPL-2.0 */
/* The generic netlink family, as include/uapi/linux/mplb.h describes it. */
#ifndef MPLB_NETLINK_H
#define MPLB_NETLINK_H

#include <net/genetlink.h>

#include "namespace.h"

extern struct genl_family mplb_family;

int mplb_get_info_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_get_services_dumpit(struct sk_buff *skb, struct netlink_callback *cb);
int mplb_get_services_done(struct netlink_callback *cb);
int mplb_stage_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_commit_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_abort_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_lookup_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_steer_check_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_get_views_dumpit(struct sk_buff *skb, struct netlink_callback *cb);
int mplb_get_views_done(struct netlink_callback *cb);
int mplb_set_views_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_set_views_run(struct mplb_namespace *ns, struct genl_info *info,
		       struct list_head *batches);
int mplb_put_foreign_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_get_pins_dumpit(struct sk_buff *skb, struct netlink_callback *cb);
int mplb_get_pins_done(struct netlink_callback *cb);
int mplb_put_pins_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_take_news_doit(struct sk_buff *skb, struct genl_info *info);
int mplb_get_denied_dumpit(struct sk_buff *skb, struct netlink_callback *cb);

struct sk_buff *mplb_reply_begin(struct genl_info *info, size_t extra);
int mplb_reply_finish(struct sk_buff *reply, struct genl_info *info, int err);
void *mplb_dump_begin(struct sk_buff *skb, struct netlink_callback *cb);
int mplb_dump_finish(struct sk_buff *skb, void *header, int err);
const struct mplb_table_entry *mplb_find_named_service(struct mplb_balancer *balancer,
						       const struct nlattr *nest,
						       struct netlink_ext_ack *extack);
struct mplb_backend *mplb_find_named_backend(struct mplb_service *service,
					     const struct nlattr *nest, u32 flags,
					     struct netlink_ext_ack *extack);

/* Not a command: the timer's commit of the deletions that are due. Under the balancer's lock. */
void mplb_commit_leavers(struct mplb_namespace *ns);

static inline struct mplb_batch mplb_batch_of(const struct genl_info *info)
{
	return (struct mplb_batch){
		.attrs = genlmsg_data(info->genlhdr),
		.len = genlmsg_len(info->genlhdr),
	};
}

/* Indexes a nest. This cannot fail, because the command's policy has validated the nest. */
static inline void mplb_parse_nest(struct nlattr **attrs, int max_type, const struct nlattr *nest)
{
	nla_parse_nested(attrs, max_type, nest, NULL, NULL);
}

static inline union mplb_addr mplb_get_address(const struct nlattr *attr)
{
	union mplb_addr address;

	if (nla_len(attr) == sizeof(address))
		address.in6 = nla_get_in6_addr(attr);
	else
		mplb_addr_set_ipv4(&address, nla_get_in_addr(attr));
	return address;
}

static inline int mplb_put_address(struct sk_buff *skb, int type, const union mplb_addr *address)
{
	if (mplb_addr_is_ipv4(address))
		return nla_put_in_addr(skb, type, address->words[3]);
	return nla_put_in6_addr(skb, type, &address->in6);
}

/* These leave out a number that is 0, or a string that is empty. */
static inline int mplb_put_u16_if(struct sk_buff *skb, int type, u16 value)
{
	return value ? nla_put_u16(skb, type, value) : 0;
}

static inline int mplb_put_u32_if(struct sk_buff *skb, int type, u32 value)
{
	return value ? nla_put_u32(skb, type, value) : 0;
}

static inline int mplb_put_string_if(struct sk_buff *skb, int type, const char *string)
{
	return string[0] ? nla_put_string(skb, type, string) : 0;
}

static inline const char *mplb_get_string(const struct nlattr *attr, const char *absent)
{
	return attr ? nla_data(attr) : absent;
}

static inline u64 mplb_get_u64(const struct nlattr *attr, u64 absent)
{
	return attr ? nla_get_u64(attr) : absent;
}

static inline u32 mplb_get_u32(const struct nlattr *attr, u32 absent)
{
	return attr ? nla_get_u32(attr) : absent;
}

static inline u16 mplb_get_u16(const struct nlattr *attr, u16 absent)
{
	return attr ? nla_get_u16(attr) : absent;
}

static inline u8 mplb_get_u8(const struct nlattr *attr, u8 absent)
{
	return attr ? nla_get_u8(attr) : absent;
}

#endif /* MPLB_NETLINK_H */
