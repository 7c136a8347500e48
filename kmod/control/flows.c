// SPDX-License-Identifier: GPL-2.0
/* The commands about one flow of one service: LOOKUP and STEER_CHECK. */
#include "describe.h"
#include "netlink.h"
#include "packet/checks.h"
#include "refusal.h"
#include "services/table.h"
#include "steering/steer.h"

static const char *flow_error(const struct mplb_match *match, const struct mplb_flow *flow)
{
	if (mplb_addr_is_ipv4(&flow->source) == match->ipv6)
		return "the client is not of the service's address family";
	/* A check may use another port, so callers test that themselves. */
	if (mplb_addr_is_ipv4(&flow->destination) == match->ipv6 ||
	    !mplb_match_covers(match, &flow->destination, match->port))
		return "the destination is not one of the service's";
	if (!mplb_protocol_has_ports(flow->protocol))
		return "the protocol must be tcp, udp or sctp";
	return NULL;
}

static int refuse(struct genl_info *info, int err, const char *error)
{
	mplb_refusal_report(&mplb_namespace(genl_info_net(info))->refusals, info->extack, error);
	return err;
}

static int read_flow(struct genl_info *info, const struct mplb_match *match, struct mplb_flow *flow)
{
	struct nlattr *attrs[MPLB_FLOW_A_MAX + 1] = {};
	const char *error;

	if (info->attrs[MPLB_A_FLOW])
		mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, info->attrs[MPLB_A_FLOW]);
	if (!attrs[MPLB_FLOW_A_SOURCE])
		return refuse(info, -EINVAL, "the request gives no client address");
	*flow = (struct mplb_flow){
		.source = mplb_get_address(attrs[MPLB_FLOW_A_SOURCE]),
		.destination = match->address,
		.source_port = htons(mplb_get_u16(attrs[MPLB_FLOW_A_SOURCE_PORT], 0)),
		.destination_port = htons(mplb_get_u16(attrs[MPLB_FLOW_A_DESTINATION_PORT],
						       match->port)),
		.protocol = mplb_get_u8(attrs[MPLB_FLOW_A_PROTOCOL],
					match->protocol ?: IPPROTO_TCP),
		.ipv6 = match->ipv6,
	};
	if (attrs[MPLB_FLOW_A_DESTINATION])
		flow->destination = mplb_get_address(attrs[MPLB_FLOW_A_DESTINATION]);
	error = flow_error(match, flow);
	return error ? refuse(info, -EINVAL, error) : 0;
}

/* The nest is empty if the service has no backend to use. */
static int put_winner(struct sk_buff *reply, const struct mplb_backend *winner)
{
	struct nlattr *nest = nla_nest_start(reply, MPLB_A_BACKEND);

	if (!nest || (winner && mplb_describe_identity(reply, winner)))
		return -EMSGSIZE;
	nla_nest_end(reply, nest);
	return 0;
}

static int look_up(struct mplb_balancer *balancer, struct genl_info *info, struct sk_buff *reply)
{
	bool established = mplb_get_u32(info->attrs[MPLB_A_GET_FLAGS], 0) & MPLB_GET_ESTABLISHED;
	struct mplb_query query = { .step = established ? MPLB_STEP_MIDDLE : MPLB_STEP_OPEN };
	const struct mplb_table_entry *entry;
	const struct mplb_match *match;
	struct mplb_backend *backend;
	int err;

	entry = mplb_find_named_service(balancer, info->attrs[MPLB_A_SERVICE], info->extack);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	match = &entry->service->match;
	err = read_flow(info, match, &query.flow);
	if (err)
		return err;
	if (!mplb_match_has_port(match, ntohs(query.flow.destination_port)) ||
	    (!match->mark && query.flow.protocol != match->protocol))
		return refuse(info, -EINVAL, "the destination is not one of the service's");

	rcu_read_lock();
	backend = mplb_steer_foresee(entry->service, &query);
	rcu_read_unlock();
	return put_winner(reply, backend) ?:
	       established ? nla_put_u8(reply, MPLB_A_CAUSE, query.cause) : 0;
}

int mplb_lookup_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_balancer *balancer = mplb_balancer_of(mplb_namespace(genl_info_net(info)));
	struct sk_buff *reply = mplb_reply_begin(info, 0);
	int err;

	if (!reply)
		return -ENOMEM;
	mutex_lock(&balancer->lock);
	err = look_up(balancer, info, reply);
	mutex_unlock(&balancer->lock);
	return mplb_reply_finish(reply, info, err);
}

static int steer_check(struct mplb_datapath *datapath, struct genl_info *info)
{
	const struct nlattr *lifetime = info->attrs[MPLB_A_LIFETIME];
	const struct mplb_table_entry *entry;
	const struct mplb_backend *backend;
	struct mplb_flow flow;
	int err;

	if (!lifetime || !info->attrs[MPLB_A_BACKEND])
		return refuse(info, -EINVAL, "a check needs a backend and a lifetime");
	entry = mplb_find_named_service(&datapath->balancer, info->attrs[MPLB_A_SERVICE],
					info->extack);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	if (mplb_mode_is_nat(mplb_service_snapshot(entry->service)->settings.mode))
		return refuse(info, -EOPNOTSUPP, "in a NAT mode, check the backend's own address");
	backend = mplb_find_named_backend(entry->service, info->attrs[MPLB_A_BACKEND], 0,
					  info->extack);
	err = PTR_ERR_OR_ZERO(backend) ?: read_flow(info, &entry->service->match, &flow);
	if (err)
		return err;
	err = mplb_checks_steer(datapath, &flow, backend, msecs_to_jiffies(nla_get_u32(lifetime)));
	if (err == -ENOSPC)
		GENL_SET_ERR_MSG(info, "too many checks run through the services at once");
	else if (err)
		GENL_SET_ERR_MSG(info, "the kernel has no memory for this check");
	return err;
}

int mplb_steer_check_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_datapath *datapath = &mplb_namespace(genl_info_net(info))->datapath;
	int err;

	mutex_lock(&datapath->balancer.lock);
	err = steer_check(datapath, info);
	mutex_unlock(&datapath->balancer.lock);
	return err;
}
