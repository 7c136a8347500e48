// SPDX-License-Identifier: GPL-2.0
#include "netlink.h"
#include "policy.h"

/* Holds any reply to a request. */
#define REPLY_SIZE 512

struct sk_buff *mplb_reply_begin(struct genl_info *info)
{
	struct sk_buff *reply = genlmsg_new(REPLY_SIZE, GFP_KERNEL);

	if (reply)
		genlmsg_put_reply(reply, info, &mplb_family, 0, info->genlhdr->cmd);
	else
		GENL_SET_ERR_MSG(info, "the kernel has no memory for the reply");
	return reply;
}

int mplb_reply_send(struct sk_buff *reply, struct genl_info *info)
{
	nlmsg_end(reply, (struct nlmsghdr *)reply->data);
	return genlmsg_reply(reply, info);
}

/*
 * Refuses with a text that the caller has formatted. An extack holds only 80
 * such bytes, and none in Linux 6.1, so this sends the error itself. The core
 * takes -EINTR to mean that the request has been answered.
 */
int mplb_netlink_refuse(struct sk_buff *request, struct genl_info *info, int err, const char *text)
{
	info->extack->_msg = text;
	netlink_ack(request, (struct nlmsghdr *)info->nlhdr, err, info->extack);
	info->extack->_msg = NULL;
	return -EINTR;
}

static int claim_daemon_doit(struct sk_buff *skb, struct genl_info *info)
{
	if (mplb_sockets_claim_daemon(&mplb_namespace(genl_info_net(info))->sockets,
				      info->snd_portid))
		return 0;
	GENL_SET_ERR_MSG(info, "another daemon runs in this network namespace");
	return -EBUSY;
}

#define OPERATION(command, attributes, ...)					\
	{									\
		.cmd = command, .flags = GENL_UNS_ADMIN_PERM,			\
		.policy = attributes, .maxattr = MPLB_A_MAX, __VA_ARGS__	\
	}

static const struct genl_ops operations[] = {
	OPERATION(MPLB_CMD_GET_INFO, mplb_get_info_policy, .doit = mplb_get_info_doit),
	OPERATION(MPLB_CMD_GET_SERVICES, mplb_get_services_policy,
		  .dumpit = mplb_get_services_dumpit),
	OPERATION(MPLB_CMD_STAGE, mplb_stage_policy, .doit = mplb_stage_doit),
	OPERATION(MPLB_CMD_COMMIT, mplb_commit_policy, .doit = mplb_commit_doit),
	OPERATION(MPLB_CMD_ABORT, mplb_abort_policy, .doit = mplb_abort_doit),
	OPERATION(MPLB_CMD_LOOKUP, mplb_lookup_policy, .doit = mplb_lookup_doit),
	{ .cmd = MPLB_CMD_CLAIM_DAEMON, .flags = GENL_UNS_ADMIN_PERM, .doit = claim_daemon_doit },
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
