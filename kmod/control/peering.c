// SPDX-License-Identifier: GPL-2.0
#include "peering.h"

static bool is_key(const struct nlattr *attr)
{
	return nla_type(attr) == MPLB_PEERING_A_KEY || nla_type(attr) == MPLB_PEERING_A_OLD_KEY;
}

/* Counts the attributes of each type into @counts. */
static const char *peering_error(const struct nlattr *nest, u32 *counts)
{
	const struct nlattr *attr;
	int left;

	nla_for_each_nested(attr, nest, left) {
		counts[nla_type(attr)]++;
		if (!is_key(attr) && (!nla_find_nested(attr, MPLB_ENDPOINT_A_ADDRESS) ||
				      !nla_find_nested(attr, MPLB_ENDPOINT_A_PORT)))
			return "a peer, and the place to listen at, need an address and a port";
	}
	if (counts[MPLB_PEERING_A_PEER] > MPLB_MAX_PEERS)
		return "a balancer has at most 64 peers";
	if (counts[MPLB_PEERING_A_KEY] > MPLB_MAX_PEER_KEYS)
		return "a balancer has at most two peer keys";
	if (counts[MPLB_PEERING_A_PEER] && !counts[MPLB_PEERING_A_KEY])
		return "peers need a peer key";
	if (counts[MPLB_PEERING_A_LISTEN] > 1 || counts[MPLB_PEERING_A_OLD_KEY] > 1 ||
	    nla_len(nest) > MPLB_PEERING_SIZE)
		return "something in the peering is given twice";
	return NULL;
}

int mplb_peering_edit(struct mplb_change *change, const struct nlattr *nest)
{
	u32 counts[MPLB_PEERING_A_MAX + 1] = {};
	const char *error = peering_error(nest, counts);

	if (error)
		return mplb_change_fail(change, -EINVAL, "%s", error);
	return mplb_change_set_peering(change, nla_data(nest), nla_len(nest),
				       counts[MPLB_PEERING_A_PEER]);
}

int mplb_peering_put(struct sk_buff *skb, const struct mplb_balancer *balancer, bool with_keys)
{
	struct nlattr *nest = nla_nest_start(skb, MPLB_A_PEERING);
	const struct nlattr *attr;
	int left;

	if (!nest)
		return -EMSGSIZE;
	nla_for_each_attr(attr, balancer->peering, balancer->peering_len, left)
		if ((with_keys || !is_key(attr)) &&
		    nla_put(skb, attr->nla_type, nla_len(attr), nla_data(attr)))
			return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}
