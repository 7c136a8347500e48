// SPDX-License-Identifier: GPL-2.0
/* GET_INFO: what belongs to the whole namespace. */
#include "devices.h"
#include "lacks.h"
#include "netlink.h"
#include "peering.h"
#include "steering/pins.h"
#include "xdp/kfunc.h"

/* It has all, up to the latest. */
#define FEATURES (2 * MPLB_FEATURE_NAT_STATELESS - 1)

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
	    nla_put_u32(reply, MPLB_A_EXEMPT, mplb_exempt_count(&ns->datapath.exempt)) ||
	    nla_put_u32(reply, MPLB_A_MAX_EXEMPT, READ_ONCE(mplb_limits.exempt)) ||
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
