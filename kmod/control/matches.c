// SPDX-License-Identifier: GPL-2.0
#include "matches.h"
#include "netlink.h"

int mplb_check_port_ranges(const struct nlattr *attr, struct netlink_ext_ack *extack)
{
	if (nla_len(attr) % sizeof(struct mplb_port_range) ||
	    nla_len(attr) > sizeof_field(struct mplb_match, more)) {
		NL_SET_ERR_MSG_ATTR(extack, attr, "a list has up to 16 ranges of two ports each");
		return -EINVAL;
	}
	return 0;
}

static bool has_prefix(struct nlattr **attrs)
{
	return attrs[MPLB_SERVICE_A_PROTOCOL] || attrs[MPLB_SERVICE_A_ADDRESS] ||
	       attrs[MPLB_SERVICE_A_PREFIX_LEN];
}

static bool has_ports(struct nlattr **attrs)
{
	return attrs[MPLB_SERVICE_A_PORT] || attrs[MPLB_SERVICE_A_PORT_LAST] ||
	       attrs[MPLB_SERVICE_A_MORE_PORTS];
}

static const char *new_match_error(struct nlattr **attrs)
{
	if (attrs[MPLB_SERVICE_A_FWMARK])
		return has_prefix(attrs) || has_ports(attrs) ?
		       "a mark's service takes no protocol, address or port" : NULL;
	if (!attrs[MPLB_SERVICE_A_PROTOCOL] || !attrs[MPLB_SERVICE_A_ADDRESS] ||
	    !attrs[MPLB_SERVICE_A_PORT])
		return "a new service needs a protocol, an address and a port";
	return NULL;
}

const char *mplb_match_attrs_error(struct nlattr **attrs, u8 action)
{
	bool replaces_ports = action == MPLB_ACTION_SET && attrs[MPLB_SERVICE_A_MORE_PORTS];

	if (attrs[MPLB_SERVICE_A_IPV6] && !attrs[MPLB_SERVICE_A_FWMARK])
		return "a family comes only with a mark";
	if (action == MPLB_ACTION_ADD)
		return new_match_error(attrs);
	if (attrs[MPLB_SERVICE_A_FWMARK])
		return "only a new service takes a mark";
	if (has_prefix(attrs) || (has_ports(attrs) && !replaces_ports))
		return "only a new service takes a protocol, an address or a port";
	if (replaces_ports && !attrs[MPLB_SERVICE_A_PORT])
		return "a list of ports needs its first port";
	return NULL;
}

void mplb_match_read_ports(struct nlattr **attrs, struct mplb_match *match)
{
	const struct nlattr *more = attrs[MPLB_SERVICE_A_MORE_PORTS];

	match->port = nla_get_u16(attrs[MPLB_SERVICE_A_PORT]);
	match->port_last = mplb_get_u16(attrs[MPLB_SERVICE_A_PORT_LAST], match->port);
	if (more)
		match->more_count = nla_memcpy(match->more, more, sizeof(match->more)) /
				    sizeof(*match->more);
}

struct mplb_match mplb_match_read(struct nlattr **attrs)
{
	struct mplb_match match = {};

	if (attrs[MPLB_SERVICE_A_FWMARK])
		return mplb_match_of_mark(nla_get_u32(attrs[MPLB_SERVICE_A_FWMARK]),
					  attrs[MPLB_SERVICE_A_IPV6]);
	match.address = mplb_get_address(attrs[MPLB_SERVICE_A_ADDRESS]);
	match.protocol = nla_get_u8(attrs[MPLB_SERVICE_A_PROTOCOL]);
	match.ipv6 = !mplb_addr_is_ipv4(&match.address);
	match.prefix_len = mplb_get_u8(attrs[MPLB_SERVICE_A_PREFIX_LEN],
				       mplb_addr_bits(match.ipv6));
	mplb_match_read_ports(attrs, &match);
	return match;
}

/* A mark's service shows no address, or an older daemon would announce a default route for it. */
bool mplb_match_put(struct sk_buff *skb, const struct mplb_match *match)
{
	if (match->mark)
		return nla_put_u32(skb, MPLB_SERVICE_A_FWMARK, match->mark) ||
		       (match->ipv6 && nla_put_flag(skb, MPLB_SERVICE_A_IPV6));
	return nla_put_u8(skb, MPLB_SERVICE_A_PROTOCOL, match->protocol) ||
	       mplb_put_address(skb, MPLB_SERVICE_A_ADDRESS, &match->address) ||
	       nla_put_u8(skb, MPLB_SERVICE_A_PREFIX_LEN, match->prefix_len) ||
	       nla_put_u16(skb, MPLB_SERVICE_A_PORT, match->port) ||
	       nla_put_u16(skb, MPLB_SERVICE_A_PORT_LAST, match->port_last) ||
	       (match->more_count &&
		nla_put(skb, MPLB_SERVICE_A_MORE_PORTS, match->more_count * sizeof(*match->more),
			match->more));
}
