// SPDX-License-Identifier: GPL-2.0
/* The commands that read and have a single reply: GET_INFO and LOOKUP. */
#include "describe.h"
#include "devices.h"
#include "lacks.h"
#include "netlink.h"
#include "peering.h"
#include "services/table.h"
#include "steering/pins.h"
#include "steering/steer.h"
#include "steering/winners.h"
#include "xdp/kfunc.h"

#define FEATURES (MPLB_FEATURE_CHECK_ERROR | MPLB_FEATURE_UNINTERRUPTED | \
		  MPLB_FEATURE_MAPPINGS | MPLB_FEATURE_STATE | MPLB_FEATURE_PEERS | \
		  MPLB_FEATURE_TAKE_OVER | MPLB_FEATURE_XDP | MPLB_FEATURE_DENY)

static int put_contact(struct sk_buff *reply, const struct mplb_namespace *ns)
{
	if (!ns->contact_len || ns->contact_portid != READ_ONCE(ns->daemon_portid))
		return 0;
	return nla_put(reply, MPLB_A_CONTACT, ns->contact_len, ns->contact);
}

static int put_info(struct sk_buff *reply, struct mplb_namespace *ns, u32 flags)
{
	struct mplb_drops drops = mplb_datapath_read_drops(&ns->datapath);
	struct mplb_balancer *balancer = mplb_balancer_of(ns);
	bool nat_missing = !ns->nat->ops && mplb_totals_use_conntrack(&balancer->totals);

	if (nla_put_u32(reply, MPLB_A_GENERATION, balancer->generation) ||
	    nla_put_u8(reply, MPLB_A_KEY_SHARED, balancer->key_shared) ||
	    nla_put_u8(reply, MPLB_A_WITHDRAWN, balancer->withdrawn) ||
	    nla_put_u8(reply, MPLB_A_DAEMON, !!READ_ONCE(ns->daemon_portid)) ||
	    nla_put_u8(reply, MPLB_A_NAT_MISSING, nat_missing) ||
	    nla_put_u32(reply, MPLB_A_PINS, mplb_pins_total(balancer)) ||
	    nla_put_u32(reply, MPLB_A_MAX_PINS, READ_ONCE(mplb_limits.pins)) ||
	    nla_put_64bit(reply, MPLB_A_DROPS, sizeof(drops), &drops, MPLB_A_PAD) ||
	    nla_put_u32(reply, MPLB_A_FEATURES, FEATURES) ||
	    nla_put_u64_64bit(reply, MPLB_A_SERIAL, balancer->serial, MPLB_A_PAD) ||
	    mplb_peering_put(reply, balancer, flags & MPLB_GET_KEY) || put_contact(reply, ns) ||
	    mplb_devices_put(reply, &ns->xdp) ||
	    mplb_put_u32_if(reply, MPLB_A_XDP_FUNCTION, mplb_xdp_kfunc_id()) ||
	    mplb_put_u32_if(reply, MPLB_A_LACKS, MPLB_LACKS))
		return -EMSGSIZE;
	if (flags & MPLB_GET_KEY)
		return nla_put(reply, MPLB_A_KEY, sizeof(balancer->key), balancer->key);
	return 0;
}

int mplb_get_info_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	struct mplb_balancer *balancer = mplb_balancer_of(ns);
	struct sk_buff *reply = mplb_reply_begin(info, MPLB_PEERING_SIZE + mplb_devices_size());
	int err;

	if (!reply)
		return -ENOMEM;
	mutex_lock(&balancer->lock);
	err = put_info(reply, ns, mplb_get_u32(info->attrs[MPLB_A_GET_FLAGS], 0));
	mutex_unlock(&balancer->lock);
	return mplb_reply_finish(reply, info, err);
}

static int read_flow(struct genl_info *info, const struct mplb_match *match, struct mplb_flow *flow)
{
	struct nlattr *attrs[MPLB_FLOW_A_MAX + 1] = {};
	u16 port;

	if (info->attrs[MPLB_A_FLOW])
		mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, info->attrs[MPLB_A_FLOW]);
	if (!attrs[MPLB_FLOW_A_SOURCE]) {
		GENL_SET_ERR_MSG(info, "the request gives no client address");
		return -EINVAL;
	}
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
	if (mplb_addr_is_ipv4(&flow->source) == match->ipv6) {
		GENL_SET_ERR_MSG(info, "the client is not of the service's address family");
		return -EINVAL;
	}
	if (!mplb_match_covers(match, &flow->destination, port)) {
		GENL_SET_ERR_MSG(info, "the destination is not one of the service's");
		return -EINVAL;
	}
	return 0;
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
	struct mplb_query query = { .step = MPLB_STEP_MIDDLE };
	struct mplb_member *winners[MPLB_VIEWS];
	const struct mplb_table_entry *entry;
	struct mplb_backend *backend;
	int err;

	entry = mplb_find_named_service(balancer, info->attrs[MPLB_A_SERVICE], info->extack);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	err = read_flow(info, &entry->service->match, &query.flow);
	if (err)
		return err;

	rcu_read_lock();
	if (established) {
		backend = mplb_steer_foresee(entry->service, &query);
	} else {
		mplb_views_winners(entry->service, &query.flow, winners);
		backend = mplb_backend_of(winners[MPLB_VIEW_CURRENT]);
	}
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
