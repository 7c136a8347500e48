// SPDX-License-Identifier: GPL-2.0
/* The family's table of commands, and what their handlers share. */
#include "netlink.h"
#include "policy.h"
#include "services/table.h"

/* Enough for the numbers in any reply. */
#define REPLY_SIZE 512

/* @extra is the room for what is longer. */
struct sk_buff *mplb_reply_begin(struct genl_info *info, size_t extra)
{
	struct sk_buff *reply = genlmsg_new(REPLY_SIZE + extra, GFP_KERNEL);

	if (reply && genlmsg_put_reply(reply, info, &mplb_family, 0, info->genlhdr->cmd))
		return reply;
	nlmsg_free(reply);
	GENL_SET_ERR_MSG(info, "the kernel has no memory for the reply");
	return NULL;
}

/* Sends the reply, or if @err is set frees it and returns @err. */
int mplb_reply_finish(struct sk_buff *reply, struct genl_info *info, int err)
{
	if (err) {
		nlmsg_free(reply);
		return err;
	}
	nlmsg_end(reply, (struct nlmsghdr *)reply->data);
	return genlmsg_reply(reply, info);
}

/* Starts one message of a dump. Returns NULL if the buffer is full. */
void *mplb_dump_begin(struct sk_buff *skb, struct netlink_callback *cb)
{
	const struct genlmsghdr *request = nlmsg_data(cb->nlh);

	return genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, &mplb_family,
			   NLM_F_MULTI, request->cmd);
}

/* Ends the message, or if @err is set takes it back. Returns @err. */
int mplb_dump_finish(struct sk_buff *skb, void *header, int err)
{
	if (err)
		genlmsg_cancel(skb, header);
	else
		genlmsg_end(skb, header);
	return err;
}

/* @nest is the request's MPLB_A_SERVICE, or NULL. Returns an ERR_PTR on failure. */
const struct mplb_table_entry *mplb_find_named_service(struct mplb_balancer *balancer,
						       const struct nlattr *nest,
						       struct netlink_ext_ack *extack)
{
	const struct nlattr *name = nest ? nla_find_nested(nest, MPLB_SERVICE_A_NAME) : NULL;
	const struct mplb_table_entry *entry;

	lockdep_assert_held(&balancer->lock);
	if (!name) {
		NL_SET_ERR_MSG(extack, "the request names no service");
		return ERR_PTR(-EINVAL);
	}
	entry = mplb_table_find_name(mplb_balancer_table(balancer), nla_data(name));
	if (!entry)
		NL_SET_ERR_MSG(extack, "there is no such service");
	return entry ?: ERR_PTR(-ENOENT);
}

/* @nest is the request's MPLB_A_BACKEND, and @flags its GET_FLAGS. Likewise an ERR_PTR. */
struct mplb_backend *mplb_find_named_backend(struct mplb_service *service,
					     const struct nlattr *nest, u32 flags,
					     struct netlink_ext_ack *extack)
{
	struct nlattr *attrs[MPLB_BACKEND_A_MAX + 1];
	struct mplb_backend *backend;
	union mplb_addr address;
	u16 port;

	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	if (!attrs[MPLB_BACKEND_A_ADDRESS]) {
		NL_SET_ERR_MSG(extack, "the request gives no address for the backend");
		return ERR_PTR(-EINVAL);
	}
	address = mplb_get_address(attrs[MPLB_BACKEND_A_ADDRESS]);
	port = mplb_identity_port(&service->match, mplb_get_u16(attrs[MPLB_BACKEND_A_PORT], 0));
	backend = mplb_backend_find(service, &address, port);
	if (backend && backend->foreign && !(flags & MPLB_GET_FOREIGN))
		backend = NULL;
	if (!backend)
		NL_SET_ERR_MSG(extack, "the service has no such backend");
	return backend ?: ERR_PTR(-ENOENT);
}

static int claim_daemon_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	const struct nlattr *contact = info->attrs[MPLB_A_CONTACT];
	u32 holder = cmpxchg(&ns->daemon_portid, 0, info->snd_portid);

	if (holder && holder != info->snd_portid) {
		GENL_SET_ERR_MSG(info, "another daemon runs in this network namespace");
		return -EBUSY;
	}
	mutex_lock(&mplb_balancer_of(ns)->lock);
	ns->contact_len = contact ? nla_memcpy(ns->contact, contact, sizeof(ns->contact)) : 0;
	ns->contact_portid = info->snd_portid;
	mutex_unlock(&mplb_balancer_of(ns)->lock);
	return 0;
}

#define OPERATION(command, attributes, ...)					\
	{									\
		.cmd = command, .flags = GENL_UNS_ADMIN_PERM,			\
		.policy = attributes, .maxattr = MPLB_A_MAX, __VA_ARGS__	\
	}

static const struct genl_ops operations[] = {
	OPERATION(MPLB_CMD_GET_INFO, mplb_get_info_policy, .doit = mplb_get_info_doit),
	OPERATION(MPLB_CMD_GET_SERVICES, mplb_get_services_policy,
		  .dumpit = mplb_get_services_dumpit, .done = mplb_get_services_done),
	OPERATION(MPLB_CMD_STAGE, mplb_stage_policy, .doit = mplb_stage_doit),
	OPERATION(MPLB_CMD_COMMIT, mplb_commit_policy, .doit = mplb_commit_doit),
	OPERATION(MPLB_CMD_ABORT, mplb_abort_policy, .doit = mplb_abort_doit),
	OPERATION(MPLB_CMD_LOOKUP, mplb_lookup_policy, .doit = mplb_lookup_doit),
	OPERATION(MPLB_CMD_CLAIM_DAEMON, mplb_claim_daemon_policy, .doit = claim_daemon_doit),
	OPERATION(MPLB_CMD_GET_VIEWS, mplb_get_views_policy, .dumpit = mplb_get_views_dumpit,
		  .done = mplb_get_views_done),
	OPERATION(MPLB_CMD_SET_VIEWS, mplb_set_views_policy, .doit = mplb_set_views_doit),
	OPERATION(MPLB_CMD_GET_PINS, mplb_get_pins_policy, .dumpit = mplb_get_pins_dumpit,
		  .done = mplb_get_pins_done),
	OPERATION(MPLB_CMD_PUT_PINS, mplb_put_pins_policy, .doit = mplb_put_pins_doit),
	OPERATION(MPLB_CMD_TAKE_NEWS, mplb_take_news_policy, .doit = mplb_take_news_doit),
	OPERATION(MPLB_CMD_GET_DENIED, mplb_get_denied_policy, .dumpit = mplb_get_denied_dumpit),
	OPERATION(MPLB_CMD_STEER_CHECK, mplb_steer_check_policy, .doit = mplb_steer_check_doit),
	OPERATION(MPLB_CMD_PUT_FOREIGN, mplb_put_foreign_policy, .doit = mplb_put_foreign_doit),
};

static const struct genl_multicast_group groups[] = {
	{ .name = MPLB_GROUP_EVENTS, .flags = GENL_MCAST_CAP_NET_ADMIN },
};

struct genl_family mplb_family __ro_after_init = {
	.name = MPLB_GENL_NAME,
	.version = MPLB_GENL_VERSION,
	.module = THIS_MODULE,
	.netnsok = true,
	.parallel_ops = true,
	.ops = operations,
	.n_ops = ARRAY_SIZE(operations),
	.mcgrps = groups,
	.n_mcgrps = ARRAY_SIZE(groups),
};
